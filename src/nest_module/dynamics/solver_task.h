// What the solvers of nonlinear equations work on.
//
// Each takes a `System`, which is the struct that templates/system.jinja2 writes.
#pragma once

#include "dynamics/language.h"

#include <array>

namespace nestcov {

/// A block of neurons that has come to integrate_odes().
template <class Code>
struct SolverTask {
  typename Code::State* state;
  const typename Code::Variables* parameters;
  const typename Code::Input* input;
  Real time;   ///< at the end of the step
  Mask on;     ///< the lanes that have yet to take the step
  Real output; ///< the spikes within the step
};

template <class System>
using TaskOf = SolverTask<typename System::Code>;

template <class System>
[[gnu::always_inline]] inline auto exponents_at(const TaskOf<System>& task, Context& context,
                                                const typename System::Values& values, Real time) {
  return System::exponents(*task.state, *task.parameters, context, *task.input, task.on, values,
                           time);
}

/// Turns the exponents into powers of 2.
template <size_t Size>
[[gnu::always_inline]] inline void raise_two_to(std::array<Real, Size>& exponents) {
  for (Real& each : exponents) {
    each = rough_exp2(each);
  }
}

template <class System>
[[gnu::always_inline]] inline auto slopes_at(const TaskOf<System>& task, Context& context,
                                             const typename System::Values& values, Real time,
                                             const typename System::Exponents& powers) {
  return System::slopes(*task.state, *task.parameters, context, *task.input, task.on, values, time,
                        powers);
}

} // namespace nestcov
