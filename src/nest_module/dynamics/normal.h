// Normal random numbers from uniform ones, for all lanes at once.
#pragma once

#include "lanes.h"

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
  Real series{};
#pragma GCC unroll 11
  for (int power = 21; power > 0; power -= 2) {
    series = series * (s * s) + 2.0 / power;
  }
  return twos * std::numbers::ln2 + s * series;
}

/// The cosine of this share of a full turn, which must lie between 0 and 1.
inline Real cosine_of_turn(Real share) {
  const Real angle = (abs(share - 0.5) - 0.25) * (2.0 * std::numbers::pi); // whose sine it is
  Real series = splat(1.0);
#pragma GCC unroll 10
  for (int power = 21; power > 1; power -= 2) {
    series = 1.0 - series * (angle * angle * (1.0 / (power * (power - 1))));
  }
  return angle * series;
}

/// The method of Box and Muller (1958), for two uniform numbers in [0, 1).
inline Real standard_normal(Real radial, Real angular) {
  return square_root(-2.0 * logarithm(1.0 - radial)) * cosine_of_turn(angular);
}

} // namespace nestcov
