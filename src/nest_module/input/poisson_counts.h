// Poisson counts for four steps of all lanes at once, from one random word for each lane.
//
// Sixteen bits nearly always settle a count, and a vector compares many such numbers at a time.
// Only where they do not are further bits drawn, so the distribution is exact. The method is ours.
#pragma once

#include "dynamics/language.h"
#include "dynamics/random.h"

#include <cstring>
#include <vector>

namespace nestcov {

class PoissonCounts {
public:
  static constexpr size_t steps = 4;
  /// Beyond it, each draw is hundreds of times as slow.
  static constexpr double highest_mean = 24.0;
  /// Its counts still fit 16 bits.
  static constexpr double largest_mean = 50'000.0;
  /// By lane and step.
  using Means = std::array<std::array<double, steps>, lane_count>;

  explicit PoissonCounts(const Means& means) : means_(means) {
    constexpr double covered = 0.9995;
    std::array<Real, steps> mean;
    std::array<Real, steps> term;
    for (size_t step = 0; step < steps; ++step) {
      std::array<double, lane_count> by_lane;
      for (size_t lane = 0; lane < lane_count; ++lane) {
        by_lane[lane] = means[lane][step];
      }
      std::memcpy(&mean[step], by_lane.data(), sizeof by_lane);
      term[step] = select(Mask::at_most(mean[step], splat(highest_mean)), exp(-mean[step]), Real{});
    }
    std::array<Real, steps> sum = term;
    for (bool is_open = true; is_open;) {
      is_open = false;
      Bits limits{};
      for (size_t step = 0; step < steps; ++step) {
        const Real scaled = min(sum[step] * 65536.0, splat(65535.0));
        limits |= whole_part(scaled) << 16 * step;
        is_open |= (truth(sum[step]) & Mask::less(sum[step], splat(covered))).any();
        term[step] *= mean[step] / static_cast<double>(limits_.size() + 1);
        sum[step] += rounded(term[step]);
      }
      limits_.push_back(as_signed(limits));
    }
  }

  /// Each lane's word gets 16 bits for each step.
  [[gnu::always_inline]] Bits draw(Bits words) const {
    const Numbers numbers = as_signed(words);
    Numbers counts{};
    Numbers is_open = numbers > limits_.back();
#pragma GCC unroll 4
    for (const Numbers& limit : limits_) {
      counts -= numbers > limit;
      is_open |= numbers == limit;
    }
    // As a double, any lane with a set field is other than zero, if only as a subnormal or NaN.
    if (truth(reinterpret_cast<Real>(is_open)).any()) [[unlikely]] {
      return settled(reinterpret_cast<Bits>(counts), reinterpret_cast<Bits>(is_open), words);
    }
    return reinterpret_cast<Bits>(counts);
  }

  static Real count_in(Bits counts, size_t step) { return as_real(counts >> 16 * step & 0xffff); }

private:
  using Numbers [[gnu::vector_size(sizeof(Bits))]] = std::int16_t;

  /// The CPU compares only signed numbers, and this keeps their order.
  static Numbers as_signed(Bits bits) {
    return reinterpret_cast<Numbers>(bits ^ 0x8000800080008000);
  }

  /// For numbers below 2 to the 52.
  static Real as_real(Bits whole) {
    return reinterpret_cast<Real>(whole | 0x4330000000000000) - 0x1p52;
  }

  static Bits whole_part(Real value) {
    const Real nearest = rounded(value + 0x1p52) - 0x1p52;
    return reinterpret_cast<Bits>(nearest - number(Mask::less(value, nearest)) + 0x1p52) & 0xffff;
  }

  [[gnu::noinline]] Bits settled(Bits counts, Bits is_open, Bits words) const {
    for (size_t lane = 0; lane < lane_count; ++lane) {
      for (size_t step = 0; step < steps; ++step) {
        const std::uint64_t field = std::uint64_t{0xffff} << 16 * step;
        if (is_open[lane] & field) {
          const std::uint64_t word = words[lane];
          const std::uint64_t bits = word >> 16 * step << 48 | scrambled(word + step) >> 16;
          const auto count = static_cast<std::uint64_t>(RandomStreams::poisson_quantile(
              means_[lane][step], static_cast<double>(bits >> 11) * 0x1p-53));
          counts[lane] = (counts[lane] & ~field) | (count << 16 * step & field);
        }
      }
    }
    return counts;
  }

  Means means_;
  std::vector<Numbers> limits_; ///< the cumulative probabilities of 0, 1, ... spikes
};

} // namespace nestcov
