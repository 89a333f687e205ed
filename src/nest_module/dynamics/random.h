// Random numbers for a block of neurons.
//
// Each neuron has its own stream, seeded from NEST's generator. What a neuron draws therefore
// depends neither on its neighbours nor on how a run is cut into Simulate calls.
#pragma once

#include "dynamics/normal.h"

#include <array>
#include <random>

namespace nestcov {

inline constexpr std::uint64_t splitmix_increment = 0x9e3779b97f4a7c15U;

/// The output function of SplitMix64 (Steele, Lea and Flood 2014), for a word or for `Bits`.
template <class Word>
Word scrambled(Word word) {
  word += splitmix_increment;
  word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9U;
  word = (word ^ word >> 27) * 0x94d049bb133111ebU;
  return word ^ word >> 31;
}

/// One xoshiro256++ generator (Blackman and Vigna) per lane.
class RandomStreams {
public:
  template <class Source>
  void seed(size_t lane, Source draw_word) {
    for (Bits& word : state_) {
      word[lane] = draw_word() | 1; // the all-zero state would never leave zero
    }
  }

  /// Only the selected lanes advance.
  [[gnu::always_inline]] Bits next(Mask on) {
    auto [a, b, c, d] = state_;
    const Bits output = rotate(a + d, 23) + a;
    const Bits carry = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    advance(state_[0], on, a);
    advance(state_[1], on, b);
    advance(state_[2], on, c ^ carry);
    advance(state_[3], on, rotate(d, 45));
    return output;
  }

  /// Uniform on [0, 1), from the high bits.
  static Real as_unit(Bits bits) {
    constexpr std::uint64_t exponent_of_one = 0x3ffULL << 52;
    return reinterpret_cast<Real>((bits >> 12) | exponent_of_one) - 1.0;
  }

  Real unit(Mask on) { return as_unit(next(on)); }

  Real uniform(Mask on, Real offset, Real width) { return offset + width * unit(on); }

  Real normal(Mask on, Real mean, Real deviation) {
    const Real radial = unit(on);
    return mean + deviation * standard_normal(radial, unit(on));
  }

  Real poisson(Mask on, Real mean) {
    const Real u = unit(on);
    // exp(-mean) >= 1 - mean, so most draws with a small mean are zero without an exponential.
    const Mask open = on & Mask::at_most(1.0 - mean, u);
    return open.any() ? per_lane(open, poisson_quantile, mean, u) : Real{};
  }

  /// The Poisson count that the uniform number `u` stands for.
  [[gnu::noinline]] static double poisson_quantile(double mean, double u) {
    constexpr double largest_mean_to_invert = 60.0;
    constexpr double largest_mean = 1e6; // bounds the work in a diverging network
    if (mean > largest_mean_to_invert) {
      std::mt19937_64 engine(static_cast<std::uint64_t>(std::ldexp(u, 52)));
      return std::poisson_distribution<long>(std::min(mean, largest_mean))(engine);
    }
    double count = 0.0;
    double term = std::exp(-mean);
    // Rounding can keep the sum just below u; the vanishing term ends the search then.
    for (double sum = term; sum <= u && term > 0.0; sum += term) {
      count += 1.0;
      term *= mean / count;
    }
    return count;
  }

private:
  static Bits rotate(Bits word, int by) { return (word << by) | (word >> (64 - by)); }
  static void advance(Bits& word, Mask on, Bits next) {
    word = reinterpret_cast<Bits>(
        select(on, reinterpret_cast<Real>(next), reinterpret_cast<Real>(word)));
  }

  std::array<Bits, 4> state_{};
};

} // namespace nestcov
