// The input that is on its way to the neurons of one thread.
#pragma once

#include "dynamics/model.h"
#include "large_vector.h"
#include "neurons/deferred_input.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nestcov {

/// Summed input by time step and neuron. A step's neurons lie side by side, so that one spike
/// touches few cache lines and a block of neurons reads its input in one load. A step gets its
/// memory when it first needs some, and the one most lately read is still in the cache.
class InputRing {
public:
  /// Ask for memory at the next `resize`. A ring that nobody uses holds none.
  void open() { is_open_ = true; }

  /// Make room for new neurons and keep the input that is under way.
  void resize(size_t steps, size_t blocks) {
    // An odd stride keeps the steps of one block out of each other's cache sets.
    const size_t stride = blocks | 1;
    if (!is_open_ || (steps == slots_.size() && stride == stride_)) {
      return;
    }
    LargeVector<Real> values(steps * stride);
    slots_.resize(steps);
    deferred_.resize(steps);
    unused_.clear();
    for (size_t slot = steps; slot-- > 0;) {
      if (slots_[slot]) {
        std::copy_n(slots_[slot], stride_, &values[slot * stride]);
        slots_[slot] = &values[slot * stride];
      } else {
        unused_.push_back(&values[slot * stride]);
      }
    }
    values_.swap(values);
    stride_ = stride;
  }

  /// In steps. It is zero for a ring that is not open.
  size_t size() const { return slots_.size(); }

  /// As `blocks_at`, for a step that is already taken modulo the size.
  Real* blocks_in(size_t slot) {
    if (!slots_[slot]) [[unlikely]] {
      slots_[slot] = unused_.back();
      unused_.pop_back();
    }
    return slots_[slot];
  }

  /// The input of all blocks in one step, to add to.
  Real* blocks_at(long step) { return blocks_in(step % slots_.size()); }

  /// The same memory, by the neurons' columns.
  double* columns_at(long step) { return reinterpret_cast<double*>(blocks_at(step)); }

  /// Add `factor` times each synapse's weight, its delay after `step`.
  void add_later(const auto synapses, long step, double factor) {
    const size_t steps = slots_.size();
    const size_t first = (step + steps) % steps;
    DeferredInput* lists = deferred_.data();
    for (size_t n = 0; n < synapses.size; ++n) {
      const auto& synapse = synapses[n];
      constexpr size_t bytes_ahead = 1024;
      __builtin_prefetch(reinterpret_cast<const char*>(&synapse) + bytes_ahead, 0, 0);
      const size_t ahead = first + synapse.delay;
      const size_t slot = std::min(ahead, ahead - steps); // wraps without a division
      if (lists[slot].needs_sheet()) [[unlikely]] {
        extend(slot);
      }
      lists[slot].append(synapse.column, factor * synapse.weight);
    }
  }

  /// All input of a step, or null if there is none. The neurons set what they read to zero.
  Real* to_read(long step) {
    if (slots_.empty()) {
      return nullptr;
    }
    const size_t slot = step % slots_.size();
    settle(slot);
    return slots_[slot];
  }

  /// Once every neuron has read this step.
  void release(long step) {
    if (!slots_.empty()) {
      if (Real* blocks = std::exchange(slots_[step % slots_.size()], nullptr)) {
        unused_.push_back(blocks);
      }
    }
  }

private:
  void settle(size_t slot) {
    if (!deferred_[slot].is_empty()) {
      deferred_[slot].move_to(reinterpret_cast<double*>(blocks_in(slot)), spares_);
    }
  }

  [[gnu::noinline]] void extend(size_t slot) {
    constexpr size_t max_per_neuron = 4; // bounds the memory in a burst
    if (deferred_[slot].capacity() > max_per_neuron * stride_ * lane_count) {
      settle(slot);
    }
    deferred_[slot].add_sheet(spares_);
  }

  bool is_open_ = false;
  size_t stride_ = 0;
  LargeVector<Real> values_;
  std::vector<Real*> slots_;  ///< by step; null while it has no input
  std::vector<Real*> unused_; ///< all zero
  std::vector<DeferredInput> deferred_;
  DeferredInput::Spares spares_;
};

using Inbox = std::array<InputRing, max_ports>;

} // namespace nestcov
