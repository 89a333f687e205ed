// Normal random numbers from uniform ones, for all lanes at once.
#pragma once

#include "lanes.h"

#include <array>
#include <numbers>

namespace nestcov {

/// For positive numbers that are not subnormal, good to a few units in the last place.
inline Real logarithm(Real x) {
  constexpr std::uint64_t one = 0x3ff0000000000000;
  constexpr std::uint64_t root_of_half = 0x3fe6a09e667f3bcd;
  constexpr std::uint64_t fraction = (std::uint64_t{1} << 52) - 1;
  constexpr std::uint64_t two_to_52 = 0x4330000000000000; // whose low bits count in ones
  // x is m times 2 to the power `twos`, with m within a factor of the root of 2 from 1.
  const Bits shifted = reinterpret_cast<Bits>(x) + (one - root_of_half);
  const Real twos = reinterpret_cast<Real>(shifted >> 52 | two_to_52) - (0x1p52 + 1023);
  const Real m = reinterpret_cast<Real>((shifted & fraction) + root_of_half);
  // The logarithm of m is twice the inverse hyperbolic tangent of s.
  const Real s = (m - 1.0) / (m + 1.0);
  // Two series side by side, each with every second term, take half the time of one.
  const Real square = s * s;
  Real even = splat(2.0 / 21);
  Real odd{};
#pragma GCC unroll 5
  for (int power = 17; power > 0; power -= 4) {
    even = even * (square * square) + 2.0 / power;
    odd = odd * (square * square) + 2.0 / (power + 2);
  }
  const Real series = even + square * odd;
  return twos * std::numbers::ln2 + s * series;
}

/// The cosine of this share of a full turn, which must lie between 0 and 1.
[[gnu::always_inline]] inline Real cosine_of_turn(Real share) {
  const Real angle = (abs(share - 0.5) - 0.25) * (2.0 * std::numbers::pi); // whose sine it is
  constexpr auto terms = [] {
    std::array<double, 11> found{1.0};
    for (size_t n = 1; n < found.size(); ++n) {
      found[n] = -found[n - 1] / static_cast<double>(2 * n * (2 * n + 1));
    }
    return found;
  }();
  Real series = splat(terms.back());
#pragma GCC unroll 10
  for (size_t n = terms.size() - 1; n-- > 0;) {
    series = series * (angle * angle) + terms[n];
  }
  return angle * series;
}

/// The length of a pair of standard normal numbers, from a uniform number in [0, 1).
inline Real normal_radius(Real uniform) {
  return square_root(-2.0 * logarithm(1.0 - uniform));
}

/// The method of Box and Muller (1958), for two uniform numbers in [0, 1).
inline Real standard_normal(Real radial, Real angular) {
  return normal_radius(radial) * cosine_of_turn(angular);
}

} // namespace nestcov
