// One time step of nonlinear equations, within each neuron's tolerance.
//
// Most steps are smooth, and a neuron first tries to take one whole, by magnus.h or runge_kutta.h.
// Only if that fails does it take the substeps of cash_karp.h. Its neighbours have no say in this.
#pragma once

#include "dynamics/cash_karp.h"
#include "dynamics/magnus.h"
#include "dynamics/runge_kutta.h"

namespace nestcov {

template <class System>
[[gnu::noinline]] void solve_alone(TaskOf<System>& task, Context& context) {
  if constexpr (!System::is_linear_in_itself) {
    RungeKutta<System>::try_whole_steps(std::array{&task}, context);
  }
  if (task.on.any()) {
    CashKarp<System> substeps;
    for (substeps.start(task, task.on, context); task.on.any();) {
      substeps.take(task, context);
    }
  }
}

/// Advances one block, and adds the spikes within the step to `output`.
template <class System, class Code = typename System::Code>
[[gnu::always_inline]] inline void solve(typename Code::State& v, const typename Code::Variables& p,
                                         Context& context, Mask on, const auto& input,
                                         Real& output) {
  if constexpr (System::is_linear_in_itself) {
    auto values = System::values(v);
    const Mask good = try_magnus_step<System>(v, p, context, input, on, values);
    if ((on & ~good).any()) [[unlikely]] {
      System::handle_events(v, p, context, input, good, values, output);
      System::store(v, good, values);
      on = on & ~good;
    } else { // the next step need not wait for the test
      System::handle_events(v, p, context, input, on, values, output);
      return System::store(v, on, values);
    }
  }
  // The call gets copies, so that the originals can stay in registers.
  auto own_state = std::move(v);
  const typename Code::Input own_input = input;
  Context own_context = context;
  own_context.random = Code::draws_later ? context.random : nullptr;
  TaskOf<System> task{&own_state, &p, &own_input, context.time, on, Real{}};
  solve_alone<System>(task, own_context);
  v = std::move(own_state);
  context.fault = own_context.fault;
  context.has_spiked = own_context.has_spiked;
  output += task.output;
}

// A model's update() hands its equations to one of these three. It goes on if that returns true.

/// Solves them where they stand.
struct SolveInPlace {
  template <class System, class... Arguments>
  [[gnu::always_inline]] bool advance(Arguments&&... arguments) const {
    solve<System>(arguments...);
    return true;
  }
};

/// Stops at the model's main system, and notes which lanes have come there.
template <class Code>
struct StopAtMainSystem {
  SolverTask<Code>& task;

  template <class System>
  [[gnu::always_inline]] bool advance(auto& v, const auto& p, Context& context, Mask on,
                                      const auto& input, Real& output) const {
    if constexpr (std::is_same_v<System, typename Code::MainSystem>) {
      task.on = on;
      return false;
    } else {
      return SolveInPlace{}.advance<System>(v, p, context, on, input, output);
    }
  }
};

/// Takes the main system's solution from a task that is done.
template <class Code>
struct TakeSolution {
  const SolverTask<Code>& task;

  template <class System>
  [[gnu::always_inline]] bool advance(auto& v, const auto& p, Context& context, Mask on,
                                      const auto& input, Real& output) const {
    if constexpr (std::is_same_v<System, typename Code::MainSystem>) {
      v = *task.state;
      output += task.output;
      return true;
    } else {
      return SolveInPlace{}.advance<System>(v, p, context, on, input, output);
    }
  }
};

} // namespace nestcov
