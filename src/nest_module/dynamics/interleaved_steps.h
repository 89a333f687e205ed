// Takes blocks through a slice, several at a time, and solves their nonlinear equations together.
//
// Within a slice no neuron depends on another. So a block with a neuron that needs substeps just
// waits, while the others go on and bring more such neurons, until these fill a vector.
#pragma once

#include "dynamics/block_step.h"
#include "dynamics/packed_lanes.h"
#include "dynamics/solver.h"

namespace nestcov {

template <class Code>
class InterleavedSteps {
public:
  InterleavedSteps(Context& context, const Slice& slice) : context_(context), slice_(slice) {
    for (Slot& slot : slots_) {
      unused_.push(&slot);
    }
  }

  void take(Blocks blocks) {
    const size_t first_event = slice_.events.size();
    const auto finish = [this](Task& task)
                            __attribute__((always_inline)) { end_step(static_cast<Slot&>(task)); };
    for (size_t place = 0; !context_.fault && slice_.surplus_spikes <= max_surplus_spikes;) {
      for (; ready_.size < group_size && place < blocks.size(); ++place) {
        Step::prefetch(*blocks[std::min(place + group_size, blocks.size() - 1)]);
        admit(*blocks[place], place);
      }
      if (ready_.size > 0) {
        step_group(finish);
      } else if (!pack_.is_empty()) {
        pack_.take_substep(context_, finish);
      } else {
        break;
      }
    }
    // The order of the spikes is that of the sums in their targets, which no build may change.
    sort_by_neuron(std::span(slice_.events).subspan(first_event));
  }

private:
  using Step = BlockStep<Code>;
  using System = typename Code::MainSystem;
  using Task = SolverTask<Code>;
  static constexpr size_t group_size = RungeKutta<System>::max_tasks;
  /// Each lane of the pack can keep one block waiting.
  static constexpr size_t slot_count = group_size + lane_count;

  static constexpr long inputs_at_once = sizeof(typename Code::Input) <= 8 * sizeof(Real) ? 8 : 1;

  struct Slot : Task {
    typename Code::State own_state;
    std::array<typename Code::Input, inputs_at_once> inputs;
    Block* block;
    size_t place;
    long lag;
  };

  struct Stack {
    std::array<Slot*, slot_count> slots;
    size_t size = 0;

    void push(Slot* slot) { slots[size++] = slot; }
    Slot& pop() { return *slots[--size]; }
  };

  void admit(Block& block, size_t place) {
    if (!block.prototype || block.is_logged) [[unlikely]] {
      return Step::take_steps_with_masks(block, place, context_, slice_);
    }
    Slot& slot = unused_.pop();
    slot.state = &slot.own_state;
    slot.parameters = &Step::variables(*block.prototype);
    slot.block = &block;
    slot.place = place;
    slot.lag = slice_.from;
    ready_.push(&slot);
  }

  void step_group(auto finish) {
    std::array<Task*, group_size> tasks{};
    const std::span group(tasks.data(), std::min(ready_.size, group_size));
    for (Task*& task : group) {
      task = &begin_step(ready_.pop());
    }
    RungeKutta<System>::try_whole_steps(group, context_);
    for (Task* task : group) {
      task->on.any() ? pack_.admit(*task, context_, finish) : finish(*task);
    }
  }

  [[gnu::noinline]] void gather_inputs(Slot& slot) {
    const size_t count = std::min(inputs_at_once, slice_.to - slot.lag);
    Step::gather({slot.inputs.data(), count}, *slot.block, slot.lag, group_size, slice_);
  }

  [[gnu::always_inline]] Slot& begin_step(Slot& slot) {
    Block& block = *slot.block;
    const Mask all = Mask::all();
    const size_t turn = static_cast<size_t>(slot.lag - slice_.from) % inputs_at_once;
    if (turn == 0) {
      gather_inputs(slot);
    }
    const typename Code::Input& input = slot.inputs[turn];
    slot.input = &input;
    slot.time = context_.time = splat(slice_.times[slot.lag]);
    slot.on = Mask{};
    slot.output = Real{};
    typename Code::State state = Step::variables(block);
    Code::update(state, *slot.parameters, context_, all, input, StopAtMainSystem<Code>{slot});
    slot.own_state = state;
    return slot;
  }

  [[gnu::always_inline]] void end_step(Slot& slot) {
    Block& block = *slot.block;
    const Mask all = Mask::all();
    context_.time = slot.time;
    typename Code::State state = Step::variables(block);
    const Real output =
        Code::update(state, *slot.parameters, context_, all, *slot.input, TakeSolution<Code>{slot});
    static_cast<typename Code::State&>(Step::variables(block)) = state;
    Step::send(output, block.announced, all, slot.place, slot.lag, slice_);
    (++slot.lag < slice_.to ? ready_ : unused_).push(&slot);
  }

  Context& context_;
  const Slice& slice_;
  std::array<Slot, slot_count> slots_;
  Stack unused_;
  Stack ready_; ///< for their next step
  PackedLanes<System> pack_;
};

} // namespace nestcov
