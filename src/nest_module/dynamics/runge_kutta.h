// One whole step by the classical Runge–Kutta method, for the neurons for which that is enough.
//
// The drivers have their exact values in each stage. The estimate of the error is ours, and
// tests/extension/test_solvers.py holds it against SciPy.
#pragma once

#include "dynamics/solver_task.h"

#include <span>

namespace nestcov {

template <class System>
class RungeKutta {
public:
  using Task = TaskOf<System>;

  /// A stage waits for the one before, so the CPU gets the same stage of several blocks in a row.
  static constexpr size_t max_tasks = 8;

  /// Takes the lanes that succeed out of each task, and leaves the others as they were.
  [[gnu::noinline]] static void try_whole_steps(std::span<Task* const> tasks, Context& given) {
    Context context = given;
    std::array<Attempt, max_tasks> group;
    size_t count = 0;
    for (Task* task : tasks) {
      group[count].task = task;
      group[count].on = worth_trying(*task, context);
      count += group[count].on.any();
    }
    attempt({group.data(), count}, context);
    given.fault = context.fault;
    given.has_spiked = context.has_spiked;
  }

private:
  using Values = typename System::Values;
  static constexpr size_t numeric_count = System::numeric_count;
  static constexpr size_t driver_count = std::tuple_size_v<Values> - numeric_count;
  using Numeric = std::array<Real, numeric_count>;
  using Drivers = std::array<Real, driver_count>;

  /// Five slopes can hide a kink behind a smooth trend, which matters to a finer tolerance.
  static constexpr double finest_tolerance = 1e-7;

  struct Attempt {
    std::array<Numeric, 4> slopes;
    Values values; ///< at which the next slopes are taken
    typename System::Exponents powers;
    Task* task;
    Mask on;
  };

  [[gnu::always_inline]] static Mask worth_trying(const Task& task, const Context& context) {
    const Real substep = task.state->substep;
    return task.on & (~truth(substep) | Mask::at_most(context.resolution, substep)) &
           Mask::at_most(splat(finest_tolerance), task.parameters->error_tolerance);
  }

  /// The CPU overlaps only short pieces of work, so the exponentials have loops of their own.
  [[gnu::always_inline]] static void attempt(std::span<Attempt> group, Context& context) {
    const Real h = context.resolution;
    for (Attempt& each : group) {
      move_to(each, System::values(*each.task->state), each.task->time - h, context);
    }
    raise_all(group);
    for (Attempt& each : group) {
      const Task& task = *each.task;
      const Numeric slope = each.slopes[0] = slopes(each, task.time - h, context);
      const Drivers drivers =
          System::drivers_halfway(*task.state, *task.parameters, context, *task.input, task.on);
      move_to(each, moved(task, 0.5 * h, slope, drivers), task.time - 0.5 * h, context);
    }
    raise_all(group);
    for (Attempt& each : group) {
      const Task& task = *each.task;
      const Numeric slope = each.slopes[1] = slopes(each, task.time - 0.5 * h, context);
      move_to(each, moved(task, 0.5 * h, slope, drivers_of(each)), task.time - 0.5 * h, context);
    }
    raise_all(group);
    for (Attempt& each : group) {
      const Task& task = *each.task;
      const Numeric slope = each.slopes[2] = slopes(each, task.time - 0.5 * h, context);
      const Drivers drivers =
          System::drivers_at_end(*task.state, *task.parameters, context, *task.input, task.on);
      move_to(each, moved(task, h, slope, drivers), task.time, context);
    }
    raise_all(group);
    for (Attempt& each : group) {
      const Task& task = *each.task;
      each.slopes[3] = slopes(each, task.time, context);
      const auto& [a, b, c, d] = each.slopes;
      Numeric sum;
      for (size_t n = 0; n < numeric_count; ++n) {
        sum[n] = (a[n] + d[n]) + 2.0 * (b[n] + c[n]);
      }
      move_to(each, moved(task, h * (1.0 / 6), sum, drivers_of(each)), task.time, context);
    }
    raise_all(group);
    for (Attempt& each : group) {
      finish(each, context);
    }
  }

  [[gnu::always_inline]] static void raise_all(std::span<Attempt> group) {
    for (Attempt& each : group) {
      raise_two_to(each.powers);
    }
  }

  [[gnu::always_inline]] static void finish(const Attempt& each, Context& context) {
    Task& task = *each.task;
    const Real h = context.resolution;
    const auto& [a, b, c, d] = each.slopes;
    Values values = each.values;
    const Numeric last = slopes(each, task.time, context);
    const Values start = System::values(*task.state);
    Mask good = each.on;
    for (size_t n = 0; n < numeric_count; ++n) {
      const Real allowed = task.parameters->error_tolerance * (1.0 + abs(start[n]));
      // With the last slope in place of the fourth, the method has the third order. Its own error
      // is 0.6 z of their gap, where z is the step over the equation's time constant.
      const Real gap = abs(d[n] - last[n]) * h;
      const Mask is_slow = Mask::at_most(abs(c[n] - b[n]), 0.15 * abs(b[n] - a[n])); // z <= 0.3
      good = good & Mask::at_most(gap, allowed * select(is_slow, splat(24.0), splat(6.0)));
      // Both belong to one time, so they miss what is rough in time alone. The second difference
      // bounds that. For an exponential, the error is its cube over 45 squared first differences.
      const Real first = (d[n] - a[n]) * h;
      const Real second = abs((a[n] + d[n]) - (b[n] + c[n])) * h;
      good = good & (Mask::at_most(second, 3.0 * allowed) |
                     Mask::at_most(second * second * second, 8.0 * allowed * (first * first)));
    }
    context.time = task.time;
    System::handle_events(*task.state, *task.parameters, context, *task.input, good, values,
                          task.output);
    System::store(*task.state, good, values);
    task.on = task.on & ~good;
  }

  [[gnu::always_inline]] static Values moved(const Task& task, Real by, const Numeric& slope,
                                             const Drivers& drivers) {
    Values values = System::values(*task.state);
    for (size_t n = 0; n < numeric_count; ++n) {
      values[n] += by * slope[n];
    }
    for (size_t n = 0; n != driver_count; ++n) {
      values[numeric_count + n] = drivers[n];
    }
    return values;
  }

  [[gnu::always_inline]] static Drivers drivers_of(const Attempt& each) {
    Drivers drivers;
    for (size_t n = 0; n != driver_count; ++n) {
      drivers[n] = each.values[numeric_count + n];
    }
    return drivers;
  }

  [[gnu::always_inline]] static void move_to(Attempt& each, const Values& values, Real time,
                                             Context& context) {
    each.powers = exponents_at<System>(*each.task, context, values, time);
    each.values = values;
  }

  [[gnu::always_inline]] static Numeric slopes(const Attempt& each, Real time, Context& context) {
    const Values all = slopes_at<System>(*each.task, context, each.values, time, each.powers);
    Numeric numeric;
    for (size_t n = 0; n < numeric_count; ++n) {
      numeric[n] = all[n];
    }
    return numeric;
  }
};

} // namespace nestcov
