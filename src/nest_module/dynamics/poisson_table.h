// Poisson counts whose mean is fixed by the parameters, from a table of the distribution.
#pragma once

#include "dynamics/random.h"

#include <vector>

namespace nestcov {

class PoissonTable {
public:
  /// Beyond it, each draw is hundreds of times as slow.
  static constexpr double highest_mean = 24.0;

  void calibrate(Mask on, Real mean) {
    constexpr size_t longest_table = 48;
    constexpr double covered_probability = 0.999;
    mean_ = select(on, max(mean, Real{}), Real{});
    cumulative_.clear();
    Real term = per_lane(Mask::all(), [](double m) { return std::exp(-m); }, mean_);
    // Lanes that the table cannot cover get no entries, so that they always take the slow path.
    assign(term, Mask::less(splat(highest_mean), mean_), Real{});
    Real sum = term;
    do {
      cumulative_.push_back(sum);
      term *= mean_ / static_cast<double>(cumulative_.size());
      sum += term;
    } while ((truth(sum) & Mask::less(cumulative_.back(), splat(covered_probability))).any() &&
             cumulative_.size() < longest_table);
    is_silent_ = !truth(mean_).any();
    guide_.clear();
    draws_ = 0;
  }

  Real mean() const { return mean_; }

  bool is_silent() const { return is_silent_; }

  /// A lane whose mean is zero takes no random number.
  [[gnu::always_inline]] Real draw(Mask on, RandomStreams& streams) const {
    if (is_silent_) {
      return Real{};
    }
    if (guide_.empty()) [[unlikely]] {
      return search(on, streams.unit(on & truth(mean_)));
    }
    const Bits bits = streams.next(on);
    if (lane_count == 8 && cumulative_.size() < 2 * lane_count) {
      return bisect(on, RandomStreams::as_unit(bits));
    }
    // Through memory, which is faster than lane by lane.
    const volatile Bits cells = bits >> (64 - guide_bits);
    Counts counts = 0;
    for (size_t lane = 0; lane < lane_count; ++lane) {
      counts |= Counts{guide_[cells[lane]]} << 8 * lane;
    }
    if ((counts & static_cast<Counts>(undecided * 0x0101010101010101U)) == 0) [[likely]] {
      return from_bytes(reinterpret_cast<const std::int8_t*>(&counts));
    }
    return search(on, RandomStreams::as_unit(bits));
  }

private:
  static constexpr size_t guide_bits = 12;
  static constexpr size_t guide_size = 1 << guide_bits;
  static constexpr std::uint8_t undecided = 0x80;
  /// A byte for each lane.
  using Counts = std::conditional_t<lane_count == 8, std::uint64_t, std::uint32_t>;

  /// Two wide registers hold the whole table, which saves the way through memory.
  [[gnu::always_inline]] Real bisect(Mask on, Real u) const {
    Bits count{};
    for (size_t stride = lane_count; stride > 0; stride /= 2) {
      const Real level = permuted(levels_[0], levels_[1], count + (stride - 1));
      count = level <= u ? count + stride : count;
    }
    if (Mask::at_most(cumulative_.back(), u).any()) [[unlikely]] {
      return search(on, u);
    }
    return __builtin_convertvector(count, Real);
  }

  [[gnu::noinline]] Real search(Mask on, Real u) const {
    if (++draws_ == draws_before_guide && is_uniform(mean_)) {
      build_guide();
    }
    Real count{};
    for (const Real& level : cumulative_) {
      count += number(Mask::at_most(level, u));
    }
    const Mask beyond = on & Mask::at_most(cumulative_.back(), u);
    if (beyond.any()) {
      assign(count, beyond, per_lane(beyond, RandomStreams::poisson_quantile, mean_, u));
    }
    return count;
  }

  void build_guide() const {
    for (size_t n = 0; n < 2 * lane_count; ++n) {
      levels_[n / lane_count][n % lane_count] = n < cumulative_.size() ? cumulative_[n][0] : 1.0;
    }
    guide_.assign(guide_size, undecided);
    size_t cell = 0;
    for (size_t count = 0; count < cumulative_.size(); ++count) {
      const auto last =
          std::min(static_cast<size_t>(cumulative_[count][0] * guide_size), guide_size);
      for (; cell < last; ++cell) {
        guide_[cell] = count;
      }
      cell = last + 1;
    }
  }

  /// Only a table that is in use is worth the guide's time and memory.
  static constexpr size_t draws_before_guide = 1000;

  Real mean_{};
  std::vector<Real> cumulative_;
  /// Where all lanes have one mean: the count by the first bits of the uniform number, unless
  /// the later bits matter. It gives what the search would.
  mutable std::vector<std::uint8_t> guide_;
  mutable std::array<Real, 2> levels_{}; ///< likewise, the first of the cumulative probabilities
  mutable size_t draws_ = 0;
  bool is_silent_ = true;
};

} // namespace nestcov
