// The input that is on its way to the neurons of one thread.
#pragma once

#include "dynamics/model.h"
#include "large_vector.h"

#include <algorithm>
#include <array>

namespace nestcov {

/// Summed input by time step and neuron. A step's neurons lie side by side, so that one spike
/// touches few cache lines and a block of neurons reads its input in one load.
class InputRing {
public:
  /// Ask for memory at the next `resize`. A ring that nobody uses holds none.
  void open() { is_open_ = true; }

  /// Make room for new neurons and keep the input that is under way.
  void resize(size_t steps, size_t blocks) {
    // An odd stride keeps the steps of one block out of each other's cache sets.
    const size_t stride = blocks | 1;
    if (!is_open_ || (steps == steps_ && stride == stride_)) {
      return;
    }
    LargeVector<Real> values(steps * stride);
    for (size_t slot = 0; slot < std::min(steps, steps_); ++slot) {
      std::copy_n(&values_[slot * stride_], stride_, &values[slot * stride]);
    }
    values_.swap(values);
    steps_ = steps;
    stride_ = stride;
  }

  /// The input of all blocks in one step, or null if the ring is not in use.
  Real* blocks_at(long step) { return steps_ ? &values_[step % steps_ * stride_] : nullptr; }

  /// The same memory, by the neurons' columns.
  double* columns_at(long step) { return reinterpret_cast<double*>(blocks_at(step)); }

private:
  bool is_open_ = false;
  size_t steps_ = 0;
  size_t stride_ = 0;
  LargeVector<Real> values_;
};

using Inbox = std::array<InputRing, most_ports>;

} // namespace nestcov
