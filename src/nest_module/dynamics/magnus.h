// One whole step of equations y' = a(t) - b(t) y, such as a potential's under conductances.
//
// It is the expansion of Magnus (1954) to the fourth order, with exact integrals of a and b. The
// estimate of its error is ours, and tests/extension/test_solvers.py holds it against SciPy.
#pragma once

#include "dynamics/solver_task.h"

namespace nestcov {

/// Over the step h: the integrals of a and of b, and of each times (t / h - 1/2).
struct Integrals {
  Real source;
  Real source_moment;
  Real decay;
  Real decay_moment;
};

struct MagnusLimits {
  Real squared_decay;
  Real commutator;
  Real pace; ///< the sum of the squares of the drivers' rates, per step
};

/// Advances `values`, and returns the lanes in which they are within the tolerance.
template <class System, class Code = typename System::Code>
[[gnu::always_inline]] inline Mask
try_magnus_step(const typename Code::State& v, const typename Code::Variables& p, Context& context,
                const auto& input, Mask on, typename System::Values& values) {
  const auto integrals = System::integrals(v, p, context, input, on);
  const MagnusLimits limits = System::limits(v, p, context, input, on);
  for (size_t n = 0; n < System::numeric_count; ++n) {
    const auto& [source, source_moment, decay, decay_moment] = integrals[n];
    const Real commutator = decay * source_moment - source * decay_moment;
    const Real square = decay * decay;
    // The series of (1 - exp(-decay)) / decay, whose next term is its sixth power over 5040.
    const Real tail = (1.0 / 6 - decay * (1.0 / 24)) + square * (1.0 / 120 - decay * (1.0 / 720));
    const Real share = (1.0 - 0.5 * decay) + square * tail;
    const Real drift = (source + commutator) - decay * values[n];
    // The other terms left out are the commutator times the rates' squares, over 60 or more.
    const Real allowed = limits.commutator + limits.commutator * abs(values[n]);
    on = on & Mask::at_most(square, limits.squared_decay) &
         Mask::at_most(abs(commutator) * (square + limits.pace), allowed);
    if (System::has_cap[n]) {
      // The integrals ignore the cap. That changes nothing if the value stays below it, or rises
      // through it to be reset. A bend could only take it there and back from nearer than this.
      const Real reach = 8.0 * abs(source_moment - decay_moment * values[n]);
      on = on & Mask::less(values[n] + reach, System::caps(v, p, context, input, on)[n]);
    }
    values[n] = fused(drift, share, values[n]);
  }
  return on;
}

} // namespace nestcov
