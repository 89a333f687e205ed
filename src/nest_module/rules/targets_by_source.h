// Turns the sources that were drawn for each target into the targets of each source.
//
// Synapses that are made in this order need no sorting, which would take as long as making them.
#pragma once

#include "large_vector.h"

#include <cstdint>
#include <numeric>
#include <span>

namespace nestcov {

class TargetsBySource {
public:
  /// So that a synapse takes two bytes here.
  static constexpr size_t most_targets = 1 << 16;

  /// `drawn` has `degree` places among the `sources` for one target after the other.
  TargetsBySource(const LargeVector<std::uint32_t>& drawn, size_t degree, size_t sources)
      : firsts_(sources + 2), targets_(drawn.size()) {
    for (const size_t source : drawn) {
      ++firsts_[source + 2];
    }
    std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
    for (size_t target = 0; target * degree < drawn.size(); ++target) {
      for (const size_t source : std::span(drawn).subspan(target * degree, degree)) {
        targets_[firsts_[source + 1]++] = static_cast<std::uint16_t>(target);
      }
    }
  }

  /// In ascending order.
  std::span<const std::uint16_t> of(size_t source) const {
    return std::span(targets_).subspan(firsts_[source], firsts_[source + 1] - firsts_[source]);
  }

private:
  std::vector<size_t> firsts_;
  LargeVector<std::uint16_t> targets_;
};

} // namespace nestcov
