// Takes the few neurons that need substeps out of many blocks, and keeps all lanes busy with them.
//
// Each gets the same result as in its own block, since one function takes every substep.
#pragma once

#include "dynamics/cash_karp.h"

#include <utility>

namespace nestcov {

template <class System>
class PackedLanes {
public:
  using Task = TaskOf<System>;

  bool is_empty() const { return !task_.on.any(); }

  /// Takes on the lanes that the task still has. `finish(task)` is called for each task whose last
  /// lane has ended its step, which may be much later.
  void admit(Task& task, Context& context, auto finish) {
    each_lane(task.on, [&](size_t lane) {
      while (task_.on.is_full()) {
        take_substep(context, finish);
      }
      admit_lane(task, lane);
    });
  }

  [[gnu::noinline]] void take_substep(Context& context, auto finish) {
    const Mask before = task_.on;
    substeps_.start(task_, std::exchange(newcomers_, Mask{}), context);
    substeps_.take(task_, context);
    const Mask done = before & ~task_.on;
    each_lane(done, [&](size_t place) {
      Task& task = *guests_[place].task;
      const size_t lane = guests_[place].lane;
      copy_lane<State>(*task.state, lane, variables_, place);
      task.output[lane] += task_.output[place];
      task.on = task.on & ~Mask::only(lane);
      if (!task.on.any()) {
        finish(task);
      }
    });
    assign(task_.output, done, Real{});
  }

private:
  using State = typename System::Code::State;
  using Variables = typename System::Code::Variables;
  using Input = typename System::Code::Input;

  /// Of an object that holds nothing but vectors, from the byte `first` on.
  template <class Vectors>
  static void copy_lane(Vectors& to, size_t to_lane, const Vectors& from, size_t from_lane,
                        size_t first = 0) {
    static_assert(std::is_trivially_copyable_v<Vectors>);
    auto* target = reinterpret_cast<std::byte*>(&to) + to_lane * sizeof(double);
    const auto* source = reinterpret_cast<const std::byte*>(&from) + from_lane * sizeof(double);
    for (size_t offset = first; offset < sizeof to; offset += sizeof(Real)) {
      std::memcpy(target + offset, source + offset, sizeof(double));
    }
  }

  static bool is_same_in_all_lanes(const Variables& parameters) {
    const auto* bytes = reinterpret_cast<const std::byte*>(&parameters);
    for (size_t offset = sizeof(State); offset < sizeof parameters; offset += sizeof(Real)) {
      Real lanes;
      std::memcpy(&lanes, bytes + offset, sizeof lanes);
      if (!is_uniform(lanes)) {
        return false;
      }
    }
    return true;
  }

  void admit_lane(Task& task, size_t lane) {
    const size_t place = __builtin_ctz((~task_.on).bits());
    Guest& guest = guests_[place];
    if (guest.uniform_parameters != task.parameters) {
      copy_lane(variables_, place, *task.parameters, lane, sizeof(State));
      guest.uniform_parameters = is_same_in_all_lanes(*task.parameters) ? task.parameters : nullptr;
    }
    copy_lane<State>(variables_, place, *task.state, lane);
    copy_lane(input_, place, *task.input, lane);
    assign(task_.time, Mask::only(place), task.time);
    guest.task = &task;
    guest.lane = lane;
    task_.on = task_.on | Mask::only(place);
    newcomers_ = newcomers_ | Mask::only(place);
  }

  struct Guest {
    Task* task = nullptr;
    size_t lane = 0;
    const Variables* uniform_parameters = nullptr; ///< which the next guest need not bring again
  };

  Variables variables_{};
  Input input_{};
  Task task_{&variables_, &variables_, &input_, Real{}, Mask{}, Real{}};
  CashKarp<System> substeps_;
  Mask newcomers_;
  std::array<Guest, lane_count> guests_{};
};

} // namespace nestcov
