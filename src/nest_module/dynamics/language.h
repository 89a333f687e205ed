// The parts of NESTML that take more than an operator of C++, on vectors of neurons.
#pragma once

#include "dynamics/context.h"

#include <initializer_list>
#include <limits>
#include <numbers>

namespace nestcov {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// A duration in ms as a number of steps. NEST rounds to its tics, and then up.
inline Real steps(const Context& context, Mask on, Real duration) {
  const double tics_per_step = std::round(context.resolution[0] * context.tics_per_ms);
  const auto count = [&](double ms) {
    return std::ceil(std::round(ms * context.tics_per_ms) / tics_per_step);
  };
  return per_lane(on, count, duration);
}

inline Real trunc(Real value) {
  return per_lane(Mask::all(), [](double x) { return std::trunc(x) + 0.0; }, value); // no -0
}

/// Good to two units in the last place. The C library's takes one lane at a time.
inline Real exp(Real x) {
  constexpr double rounder = 0x1.8p52; // adding it leaves a whole number in the low bits
  constexpr double ln2_high = 0x1.62e42feep-1;
  constexpr double ln2_low = 0x1.a39ef35793c76p-33;
  x = clip(x, splat(-746.0), splat(710.0));
  const Real twos = (x * std::numbers::log2e + rounder) - rounder;
  const Real r = (x - twos * ln2_high) - twos * ln2_low;
  const Real r2 = r * r;
  const Real r4 = r2 * r2;
  // Taylor's series, in groups that the CPU can work on at once.
  const Real low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const Real middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const Real high =
      (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const Real series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
  // In two factors, since 2 to the whole power may lie outside the normal doubles.
  const auto power_of_two = [](Real whole) {
    return reinterpret_cast<Real>((reinterpret_cast<Bits>(whole + rounder) + 1023) << 52);
  };
  const Real half = (twos * 0.5 + rounder) - rounder;
  return series * power_of_two(half) * power_of_two(twos - half);
}

/// 2 to the power x. Good to 1e-10, and exact at zero. That is enough for a solver's slopes.
inline Real rough_exp2(Real x) {
  constexpr double rounder = 0x1.8p52 + 1023; // adding it leaves the exponent in the low bits
  // The polynomial 1 + c[0] r + c[1] r^2 + ... with the least error for 2^r, where |r| <= 1/2.
  constexpr double c[] = {0.693147180704533,   0.240226510665616,  0.055504103659906,
                          0.00961803813198961, 0.0013333935056198, 0.000154667563366032,
                          1.51961564076593e-05};
  const Real twos = clip(x, splat(-1023.0), splat(1024.0));
  const Real shifted = twos + rounder;
  const Real r = twos - (shifted - rounder);
  const Real r2 = r * r;
  const Real even = 1.0 + r2 * (c[1] + r2 * (c[3] + r2 * c[5]));
  const Real odd = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * c[6]));
  return reinterpret_cast<Real>(reinterpret_cast<Bits>(shifted) << 52) * (even + r * odd);
}

inline Real rough_exp(Real x) {
  return rough_exp2(x * std::numbers::log2e);
}

/// One step of x' = constant. Ten steps of 0.1 ms must bring a timer from 1 ms to zero exactly, or
/// a refractory time would last one step more.
inline Real counted(Real value, Real change) {
  const Real sum = value + change;
  return select(Mask::less(abs(sum), 1e-7 * abs(change)), Real{}, sum);
}

/// The input of a step in which a block has no current, and its model draws no Poisson counts.
template <class Input>
struct OnlySpikes : Input {};

/// `side` is a term that such a step can do without.
[[gnu::always_inline]] inline Real plus_side_input(const auto&, Real value, Real side) {
  return value + side;
}

template <class Input>
[[gnu::always_inline]] inline Real plus_side_input(const OnlySpikes<Input>&, Real value, Real) {
  return rounded(value); // as if zero had been added, so that both give the same bits
}

[[gnu::always_inline]] inline void spike(Context& context, Real& output, Mask on) {
  output += number(on);
  context.has_spiked = true;
}

/// What has effects, or can fail, runs only for the neurons that reach it.
template <class Second>
Mask and_then(Mask on, Mask first, Second second) {
  return first & second(on & first);
}

template <class Second>
Mask or_then(Mask on, Mask first, Second second) {
  return first | second(on & ~first);
}

template <class Yes, class No>
Real either(Mask on, Mask condition, Yes yes, No no) {
  return select(condition, yes(on & condition), no(on & ~condition));
}

inline Real one_of(Context& context, Mask on, Real index, std::initializer_list<Real> choices,
                   const char* fault) {
  Real result{};
  each_lane(on, [&](size_t lane) {
    if (!(index[lane] >= 0.0 && index[lane] < static_cast<double>(choices.size()))) {
      return context.fail(fault);
    }
    result[lane] = choices.begin()[static_cast<size_t>(index[lane])][lane];
  });
  return result;
}

/// Lives as long as a call of a function that calls others.
class Call {
public:
  Call(Context& context, Mask on, const char* fault) : context_(context) {
    constexpr int deepest = 1000;
    if (++context.depth > deepest) {
      context.fail(fault);
    }
    is_idle = !on.any() || context.fault;
  }
  Call(const Call&) = delete;
  ~Call() { --context_.depth; }

  bool is_idle;

private:
  Context& context_;
};

inline bool is_endless(Context& context, long rounds, const char* fault) {
  constexpr long max_rounds = 10'000'000;
  if (rounds > max_rounds) [[unlikely]] {
    context.fail(fault);
  }
  return context.fault;
}

/// NESTML's integers are stored as doubles, and so are exact up to 2 to the 53.
inline std::int64_t whole(double value) {
  return std::abs(value) < 0x1p63 ? static_cast<std::int64_t>(value) : 0;
}
inline double bit_and(double a, double b) {
  return static_cast<double>(whole(a) & whole(b));
}
inline double bit_or(double a, double b) {
  return static_cast<double>(whole(a) | whole(b));
}
inline double bit_xor(double a, double b) {
  return static_cast<double>(whole(a) ^ whole(b));
}
inline double shift_left(double a, double b) {
  return std::floor(a * std::exp2(b));
}
inline double shift_right(double a, double b) {
  return shift_left(a, -b);
}

} // namespace nestcov
