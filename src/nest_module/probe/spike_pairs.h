// The autocorrelogram of periodic spike trains.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

namespace nestcov {

/// Adds each pair of a train's spikes to `pairs` by its lag, with the mean of their two weights.
///
/// The steps must be in their order, but may begin anywhere in the period. `weights` go by step.
inline void count_pairs(std::span<const std::int32_t> steps, std::span<const float> weights,
                        std::span<double> pairs) {
  const auto period = std::ssize(weights);
  const bool is_sorted = std::ranges::is_sorted(steps);
  for (size_t first = 0; first < steps.size(); ++first) {
    size_t second = first;
    long lag = 0;
    for (size_t n = 1; n < steps.size(); ++n) {
      const long earlier = steps[second];
      second = second + 1 == steps.size() ? 0 : second + 1;
      const bool wraps = is_sorted ? second == 0 : steps[second] < earlier;
      lag += steps[second] - earlier + (wraps ? period : 0);
      if (lag >= std::ssize(pairs)) {
        break;
      }
      pairs[lag] += (weights[steps[first]] + weights[steps[second]]) / 2;
    }
  }
}

} // namespace nestcov
