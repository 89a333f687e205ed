// Arithmetic on as many neurons at once as the CPU's vector registers hold.
//
// Generated model code computes on `Real`. A branch of the model becomes a `Mask`, and an
// assignment changes only the lanes that the mask selects.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__AVX__)
#include <immintrin.h>
#endif

namespace nestcov {

#if defined(__AVX512F__)
inline constexpr size_t lane_count = 8;
#elif defined(__AVX__)
inline constexpr size_t lane_count = 4;
#else
inline constexpr size_t lane_count = 2;
#endif

using Real [[gnu::vector_size(8 * lane_count)]] = double;
using Bits [[gnu::vector_size(8 * lane_count)]] = std::uint64_t;

inline Real splat(double value) {
  return value - Real{};
}

inline Real unaligned(const double* first) {
  Real values;
  std::memcpy(&values, first, sizeof values);
  return values;
}

inline Real operator""_r(long double value) {
  return splat(static_cast<double>(value));
}

/// `lane_count` small whole numbers. GCC's own conversion would go lane by lane.
inline Real from_bytes(const std::int8_t* bytes) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtepi32_pd(0xff, _mm256_cvtepi8_epi32(_mm_loadu_si64(bytes)));
#elif defined(__AVX__)
  std::int32_t four = 0;
  std::memcpy(&four, bytes, sizeof four);
  return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(_mm_cvtsi32_si128(four)));
#else
  return Real{static_cast<double>(bytes[0]), static_cast<double>(bytes[1])};
#endif
}

/// One truth value per lane.
class Mask {
public:
  Mask() = default;

#if defined(__AVX512F__)
  static Mask less(Real a, Real b) { return Mask(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ)); }
  static Mask at_most(Real a, Real b) { return Mask(_mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)); }
  static Mask equal(Real a, Real b) { return Mask(_mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ)); }
  static Mask unequal(Real a, Real b) { return Mask(_mm512_cmp_pd_mask(a, b, _CMP_NEQ_UQ)); }
  static Mask from_bits(unsigned bits) { return Mask(bits); }
  /// Bit i is set if lane i is.
  unsigned bits() const { return lanes_; }
  friend Real select(Mask mask, Real yes, Real no) {
    return _mm512_mask_blend_pd(mask.lanes_, no, yes);
  }
#else
#if defined(__AVX__)
  // GCC would negate the result of a plain comparison with a slow blend.
  static Mask less(Real a, Real b) { return Mask(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
  static Mask at_most(Real a, Real b) { return Mask(_mm256_cmp_pd(a, b, _CMP_LE_OQ)); }
  static Mask equal(Real a, Real b) { return Mask(_mm256_cmp_pd(a, b, _CMP_EQ_OQ)); }
  static Mask unequal(Real a, Real b) { return Mask(_mm256_cmp_pd(a, b, _CMP_NEQ_UQ)); }
#else
  static Mask less(Real a, Real b) { return Mask(a < b); }
  static Mask at_most(Real a, Real b) { return Mask(a <= b); }
  static Mask equal(Real a, Real b) { return Mask(a == b); }
  static Mask unequal(Real a, Real b) { return Mask(a != b); }
#endif
  static Mask from_bits(unsigned bits) {
    Mask mask;
    for (size_t lane = 0; lane < lane_count; ++lane) {
      mask.lanes_[lane] = bits >> lane & 1 ? -1 : 0;
    }
    return mask;
  }
  /// Bit i is set if lane i is.
  unsigned bits() const {
#if defined(__AVX__)
    return _mm256_movemask_pd(reinterpret_cast<Real>(lanes_));
#else
    return (lanes_[0] & 1) | (lanes_[1] & 2);
#endif
  }
  friend Real select(Mask mask, Real yes, Real no) {
    return mask.lanes_ < 0 ? yes : no; // the CPU's blend looks at the sign alone
  }
#endif

  static Mask all() { return ~Mask{}; }
  static Mask only(size_t lane) { return from_bits(1U << lane); }
  bool any() const { return bits() != 0; }
  bool is_full() const { return bits() == (1U << lane_count) - 1; }
  Mask operator~() const { return Mask(~lanes_); }
  Mask operator&(Mask other) const { return Mask(lanes_ & other.lanes_); }
  Mask operator|(Mask other) const { return Mask(lanes_ | other.lanes_); }

private:
#if defined(__AVX512F__)
  using Storage = __mmask8;
#else
  using Storage = decltype(Real{} < Real{});
  explicit Mask(Real lanes) : lanes_(reinterpret_cast<Storage>(lanes)) {}
#endif
  explicit Mask(Storage lanes) : lanes_(lanes) {}
  Storage lanes_{};
};

/// Call `work(lane)` for each selected lane.
template <class Work>
inline void each_lane(Mask mask, Work work) {
  for (unsigned bits = mask.bits(); bits != 0; bits &= bits - 1) {
    work(static_cast<size_t>(__builtin_ctz(bits)));
  }
}

inline void assign(Real& variable, Mask on, Real value) {
  variable = select(on, value, variable);
}

/// NESTML's booleans are stored as 0 and 1.
inline Real number(Mask truth) {
  return select(truth, splat(1.0), Real{});
}

inline Mask truth(Real number) {
  return Mask::unequal(number, Real{});
}

/// Apply a scalar function where it is needed. In a rare branch that is a single lane.
template <class Function, class... Arguments>
inline Real per_lane(Mask on, Function function, Arguments... arguments) {
  Real result{};
  each_lane(on, [&](size_t lane) { result[lane] = function(arguments[lane]...); });
  return result;
}

/// In each lane, that lane of `first` followed by `second` which the low bits of `places` name.
inline Real permuted(Real first, Real second, Bits places) {
#if !defined(__clang__)
  return __builtin_shuffle(first, second, places);
#elif defined(__AVX512F__)
  return _mm512_permutex2var_pd(first, reinterpret_cast<__m512i>(places), second);
#else
  Real result;
  for (size_t lane = 0; lane < lane_count; ++lane) {
    result[lane] = (places[lane] & lane_count ? second : first)[places[lane] % lane_count];
  }
  return result;
#endif
}

/// Keeps the compiler from fusing a product with the sum that it goes into.
inline Real rounded(Real value) {
#if defined(__x86_64__)
  asm("" : "+v"(value));
#elif defined(__aarch64__)
  asm("" : "+w"(value));
#else
  value += 0.0;
#endif
  return value;
}

/// a b + c, rounded in the same way everywhere. Left to itself, the compiler may move the sum past
/// a branch in one of a model's loops and not in another, and then rounds twice there.
inline Real fused(Real a, Real b, Real c) {
#if defined(__AVX512F__)
  return _mm512_fmadd_pd(a, b, c);
#elif defined(__FMA__)
  return _mm256_fmadd_pd(a, b, c);
#else
  return rounded(a * b) + c;
#endif
}

inline bool is_same(Real a, Real b) {
  return std::memcmp(&a, &b, sizeof a) == 0;
}

inline bool is_uniform(Real lanes) {
  return is_same(lanes, splat(lanes[0]));
}

/// Both give `a` if either is NaN.
inline Real max(Real a, Real b) {
#if defined(__AVX512F__)
  return _mm512_maskz_max_pd(0xff, b, a);
#elif defined(__AVX__)
  return _mm256_max_pd(b, a);
#else
  return select(Mask::less(a, b), b, a);
#endif
}

inline Real min(Real a, Real b) {
#if defined(__AVX512F__)
  return _mm512_maskz_min_pd(0xff, b, a);
#elif defined(__AVX__)
  return _mm256_min_pd(b, a);
#else
  return select(Mask::less(b, a), b, a);
#endif
}

inline Real abs(Real a) {
  return reinterpret_cast<Real>(reinterpret_cast<Bits>(a) & ~(std::uint64_t{1} << 63));
}

inline Real square_root(Real value) {
  for (size_t lane = 0; lane < lane_count; ++lane) { // the compiler makes one instruction of it
    value[lane] = std::sqrt(value[lane]);
  }
  return value;
}

inline Real clip(Real value, Real lowest, Real highest) {
  return min(max(value, lowest), highest);
}

} // namespace nestcov
