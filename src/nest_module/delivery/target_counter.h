// Delivers many spikes of one weight at once, where each reaches a good share of the neurons.
//
// Such a source keeps its targets as a bitmap. Adding the bitmaps as binary numbers, one plane per
// digit, counts the spikes for a whole register of bits at a time. Only the counts touch the input.
#pragma once

#include "cache_line.h"
#include "lanes.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <span>
#include <utility>
#include <vector>

namespace nestcov {

class TargetCounter {
public:
  using Bitmaps = std::span<const Bits* const>;

  static constexpr size_t columns_per_word = 8 * sizeof(Bits);
  static constexpr size_t words_per_line = cache_line / sizeof(Bits);
  static constexpr size_t columns_per_line = words_per_line * columns_per_word;
  /// Of either sign, since a count is one byte.
  static constexpr size_t max_bitmaps = 120;

  TargetCounter() = default;
  explicit TargetCounter(size_t columns)
      : blocks_(columns / lane_count),
        words_((columns + columns_per_line - 1) / columns_per_line * words_per_line),
        counts_(8 * words_), empty_(words_) {}

  size_t words() const { return words_; }

  /// Neighbouring columns lie in neighbouring bytes, as their counts will. Returns false if
  /// the column was marked already.
  static bool mark(Bits* bitmap, size_t column) {
    auto* bytes = reinterpret_cast<std::uint8_t*>(bitmap + column / columns_per_word);
    std::uint8_t& byte = bytes[column % sizeof(Bits)];
    const std::uint8_t bit = 1 << (column % columns_per_word / sizeof(Bits));
    return !(std::exchange(byte, byte | bit) & bit);
  }

  /// At the next `count`, each neuron's input gains `value` for each of `adding` that marks it, and
  /// loses it for each of `subtracting`.
  void enqueue(Bitmaps adding, Bitmaps subtracting, double value, Real* input) {
    queue_.insert(queue_.end(), adding.begin(), adding.end());
    queue_.insert(queue_.end(), subtracting.begin(), subtracting.end());
    tasks_.push_back({adding.size(), subtracting.size(), value, input});
  }

  /// Bitmaps rarely are in the cache when their source fires. Counting many in one go lets the
  /// later ones load while the earlier ones are added.
  void count() {
    for (const Bits* bitmap : Bitmaps(queue_).first(std::min(queue_.size(), bitmaps_ahead))) {
      prefetch_bytes(bitmap, words_ * sizeof(Bits));
    }
    queue_.resize(queue_.size() + bitmaps_ahead + capacity(max_planes) + 1, empty_.data());
    Bitmaps rest = queue_;
    for (const Task& task : tasks_) {
      std::memset(counts_.data(), 0, counts_.size() * sizeof(Bytes));
      count_next<+1>(rest, task.adding);
      count_next<-1>(rest, task.subtracting);
      add_counts(task.value, task.input);
    }
    queue_.clear();
    tasks_.clear();
  }

private:
  using Bytes [[gnu::vector_size(sizeof(Bits))]] = std::uint8_t;
  static constexpr size_t max_planes = 4;
  using Planes = std::array<Bits, max_planes>;

  static constexpr size_t bitmaps_ahead = 24;

  struct Task {
    size_t adding;
    size_t subtracting;
    double value;
    Real* input;
  };

  static constexpr size_t capacity(size_t planes) { return (size_t{1} << planes) - 1; }

  void add_counts(double value, Real* input) const {
    const auto* counts = reinterpret_cast<const std::int8_t*>(counts_.data());
    const size_t blocks = blocks_;
#pragma GCC unroll 4
    for (size_t block = 0; block < blocks; ++block) {
      input[block] += value * from_bytes(counts + block * lane_count);
    }
  }

  /// Takes `number` bitmaps from the front of `rest`.
  template <int Sign>
  void count_next(Bitmaps& rest, size_t number) {
    while (number > 0) {
      const Bitmaps group = rest.first(std::min(number, capacity(max_planes)));
      const Bits* const* later = &rest[bitmaps_ahead];
      if (group.size() <= capacity(2)) {
        count_group<Sign, 2>(group, later);
      } else if (group.size() <= capacity(3)) {
        count_group<Sign, 3>(group, later);
      } else {
        count_group<Sign, max_planes>(group, later);
      }
      rest = rest.subspan(group.size());
      number -= group.size();
    }
  }

  template <int Sign, size_t Digits>
  void count_group(Bitmaps group, const Bits* const* later) {
    std::array<const Bits*, capacity(Digits)> padded;
    padded.fill(empty_.data());
    std::ranges::copy(group, padded.begin());
    Bytes* counts = counts_.data();
    for (size_t word = 0, words = words_; word < words; ++word, counts += 8) {
      // The words of a cache line take turns with the later bitmaps, which evens out the loads.
      for (size_t n = 0; n < capacity(Digits); n += words_per_line) {
        __builtin_prefetch(later[n + word % words_per_line] + word);
      }
      const Planes nibbles = transposed(sum<Digits>(padded.data(), word));
      for (size_t bit = 0; bit < 8; ++bit) {
        const Bits both = nibbles[bit % 4];
        const auto some = reinterpret_cast<Bytes>((both >> bit / 4 * 4) & 0x0f0f0f0f0f0f0f0f);
        counts[bit] = Sign > 0 ? counts[bit] + some : counts[bit] - some;
      }
    }
  }

  /// The sum of `capacity(Digits)` bitmaps: that of two halves, with the last one as a carry.
  template <size_t Digits>
  [[gnu::always_inline]] static Planes sum(const Bits* const* bitmaps, size_t word) {
    Planes planes{};
    Bits carry = bitmaps[capacity(Digits) - 1][word];
    if constexpr (Digits > 1) {
      const Planes a = sum<Digits - 1>(bitmaps, word);
      const Planes b = sum<Digits - 1>(bitmaps + capacity(Digits - 1), word);
      for (size_t digit = 0; digit < Digits - 1; ++digit) {
        const Bits either = a[digit] ^ b[digit];
        planes[digit] = either ^ carry;
        carry = (a[digit] & b[digit]) | (either & carry);
      }
    }
    planes[Digits - 1] = carry;
    return planes;
  }

  /// Afterwards each half byte of entry k holds the count for the bit k of that half byte.
  [[gnu::always_inline]] static Planes transposed(Planes planes) {
    const auto exchange = [&](size_t low, size_t distance, std::uint64_t kept) {
      const Bits differing = ((planes[low] >> distance) ^ planes[low + distance]) & kept;
      planes[low + distance] ^= differing;
      planes[low] ^= differing << distance;
    };
    exchange(0, 1, 0x5555555555555555);
    exchange(2, 1, 0x5555555555555555);
    exchange(0, 2, 0x3333333333333333);
    exchange(1, 2, 0x3333333333333333);
    return planes;
  }

  size_t blocks_ = 0;
  size_t words_ = 0;
  std::vector<Bytes> counts_;      ///< by column, with a sign
  std::vector<Bits> empty_;        ///< fills up a group of bitmaps
  std::vector<const Bits*> queue_; ///< by task
  std::vector<Task> tasks_;
};

} // namespace nestcov
