// One time step of nonlinear equations in substeps, by Cash and Karp's pair of orders 5 and 4.
//
// Each neuron chooses its own substeps, so that its result does not depend on its neighbours.
#pragma once

#include "dynamics/solver_task.h"

namespace nestcov {

/// Advance `values` by a substep of `h` from `time`, and return its error over the tolerance.
/// Only the first `Controlled` values count for that. The others have an exact solution.
template <size_t Controlled, size_t Size, class Slopes>
[[gnu::always_inline]] inline Real try_substep(std::array<Real, Size>& values, Slopes& slopes,
                                               Real time, Real h, Real whole_step, Real tolerance) {
  using State = std::array<Real, Size>;
  const auto moved = [&](auto change) __attribute__((always_inline)) {
    State result;
    for (size_t n = 0; n < Size; ++n) {
      result[n] = values[n] + h * change(n);
    }
    return result;
  };
  const State a = slopes(values, time);
  const State b = slopes(moved([&](size_t n) { return 0.2 * a[n]; }), time + 0.2 * h);
  const State c =
      slopes(moved([&](size_t n) { return 0.075 * a[n] + 0.225 * b[n]; }), time + 0.3 * h);
  const State d =
      slopes(moved([&](size_t n) { return 0.3 * a[n] - 0.9 * b[n] + 1.2 * c[n]; }), time + 0.6 * h);
  const auto to_end = [&](size_t n) {
    return -11.0 / 54 * a[n] + 2.5 * b[n] - 70.0 / 27 * c[n] + 35.0 / 27 * d[n];
  };
  const State e = slopes(moved(to_end), time + h);
  const auto to_last = [&](size_t n) {
    return 1631.0 / 55296 * a[n] + 175.0 / 512 * b[n] + 575.0 / 13824 * c[n] +
           44275.0 / 110592 * d[n] + 253.0 / 4096 * e[n];
  };
  const State f = slopes(moved(to_last), time + 0.875 * h);

  Real error{};
  for (size_t n = 0; n < Controlled; ++n) {
    const Real gap = (37.0 / 378 - 2825.0 / 27648) * a[n] + (250.0 / 621 - 18575.0 / 48384) * c[n] +
                     (125.0 / 594 - 13525.0 / 55296) * d[n] - 277.0 / 14336 * e[n] +
                     (512.0 / 1771 - 0.25) * f[n];
    // Where a value races, as towards a spike, an error only shifts it by a sliver of the step.
    constexpr double max_leeway = 1000.0;
    const Real size = 1.0 + abs(values[n]);
    const Real scale = clip(abs(a[n]) * whole_step, size, max_leeway * size);
    error += abs(h * gap) / (tolerance * scale); // a sum keeps any NaN
  }
  values = moved([&](size_t n) {
    return 37.0 / 378 * a[n] + 250.0 / 621 * c[n] + 125.0 / 594 * d[n] + 512.0 / 1771 * f[n];
  });
  return error;
}

/// The next substep's length over that of one with this error. `is_retry` if the one before failed.
inline Real growth(Real error, Mask is_retry) {
  const Real ideal = 0.85 / square_root(square_root(error));
  // Before a spike, substeps must keep shrinking, and a bold growth would fail every second one.
  const Real cautious = select(is_retry, splat(1.0), splat(2.0));
  const Real most = select(Mask::less(error, splat(1e-9)), splat(100.0), cautious);
  const Real least = splat(0.25);
  return select(Mask::less(least, ideal), min(ideal, most), least); // the least for NaN
}

/// How far each lane of a task has come.
template <class System>
class CashKarp {
public:
  /// Puts these lanes at the beginning of the step.
  void start(TaskOf<System>& task, Mask lanes, const Context& context) {
    const Values first = System::values(*task.state);
    for (size_t n = 0; n < values_.size(); ++n) {
      assign(values_[n], lanes, first[n]);
    }
    assign(left_, lanes, context.resolution);
    assign(count_, lanes, Real{});
    has_failed_ = has_failed_ & ~lanes;
    Real& substep = task.state->substep; // the length to try first, and zero in a new neuron
    assign(substep, lanes & ~truth(substep), context.resolution);
  }

  /// Tries one substep, and takes the lanes that reach the end out of the task.
  [[gnu::noinline]] void take(TaskOf<System>& task, Context& context) {
    context.time = task.time;
    const Mask on = task.on;
    const Real whole_step = context.resolution;
    Real& substep = task.state->substep;
    const Real h = min(substep, left_);
    const auto slopes = [&](const Values& values, Real time) __attribute__((always_inline)) {
      auto powers = exponents_at<System>(task, context, values, time);
      raise_two_to(powers);
      return slopes_at<System>(task, context, values, time, powers);
    };
    Values tried = values_;
    const Real error = try_substep<System::numeric_count>(
        tried, slopes, context.time - left_, h, whole_step, task.parameters->error_tolerance);
    Mask is_good = Mask::at_most(error, splat(1.0));
    if (const Mask is_stuck = on & Mask::less(h, 1e-30 * whole_step) & ~is_good;
        context.carries_on && is_stuck.any()) [[unlikely]] {
      is_good = is_good | is_stuck;
      assign(left_, is_stuck, h);
    }
    for (size_t n = 0; n < values_.size(); ++n) {
      assign(values_[n], on & is_good, tried[n]);
    }
    System::handle_events(*task.state, *task.parameters, context, *task.input, on & is_good,
                          values_, task.output);
    // The end of the step may have cut a substep short, which says nothing of the next.
    const Mask keeps_length = is_good & (Mask::less(h, substep) | Mask::equal(h, whole_step));
    assign(substep, on & ~keeps_length, min(h * growth(error, has_failed_), whole_step));
    assign(left_, on & is_good, left_ - h);
    has_failed_ = ~is_good;
    count_ += 1.0;
    System::store(*task.state, on & ~truth(left_), values_);
    task.on = on & truth(left_);
    const Mask is_endless = task.on & Mask::at_most(splat(max_substeps), count_);
    if (is_endless.any() && !context.carries_on) [[unlikely]] {
      context.fail(System::fault);
    }
    task.on = context.fault ? Mask{} : task.on;
  }

private:
  using Values = typename System::Values;
  static constexpr double max_substeps = 100'000;

  Values values_{};
  Real left_{};
  Real count_{};
  Mask has_failed_;
};

} // namespace nestcov
