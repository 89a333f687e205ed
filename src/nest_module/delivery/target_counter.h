// Delivers many spikes of one weight at once, where each reaches a good share of the neurons.
//
// Such a source keeps its targets as a bitmap. Adding the bitmaps as binary numbers, one plane per
// digit, counts the spikes for 512 neurons per instruction. Only the counts touch the input.
#pragma once

#include "lanes.h"

#include <bit>
#include <span>
#include <vector>

namespace nestcov {

class TargetCounter {
public:
  static constexpr size_t columns_per_word = 64 * lane_count;
  /// Without mask registers, turning planes into sums costs more than a list of targets does.
  static constexpr bool pays_off = lane_count == 8;
  static constexpr size_t most_planes = 7;
  static constexpr size_t most_bitmaps = (1 << most_planes) - 1;

  /// Add `value` to the input of each neuron, once for each bitmap that marks it.
  void add(std::span<const Bits* const> bitmaps, double value, Real* input, size_t blocks) {
    const size_t words = (blocks * lane_count + columns_per_word - 1) / columns_per_word;
    planes_.resize(most_planes * words);
    dispatch<most_planes>(bitmaps, value, input, blocks, words);
  }

private:
  template <size_t Planes>
  void dispatch(std::span<const Bits* const> bitmaps, double value, Real* input, size_t blocks,
                size_t words) {
    if constexpr (Planes > 1) {
      if (bitmaps.size() < 1 << (Planes - 1)) {
        return dispatch<Planes - 1>(bitmaps, value, input, blocks, words);
      }
    }
    count<Planes>(bitmaps, words);
    // Counts are mostly far below the number of bitmaps, which leaves the top planes empty.
    size_t planes = Planes;
    while (planes > 1 && is_empty(planes - 1, words)) {
      --planes;
    }
    expand<Planes>(planes, value, input, blocks, words);
  }

  template <size_t Planes>
  void count(std::span<const Bits* const> bitmaps, size_t words) {
    for (size_t word = 0; word < words; ++word) {
      Bits digits[Planes] = {};
      for (const Bits* bitmap : bitmaps) {
        Bits carry = bitmap[word];
        for (Bits& digit : digits) {
          const Bits next = digit & carry;
          digit ^= carry;
          carry = next;
        }
      }
      for (size_t plane = 0; plane < Planes; ++plane) {
        planes_[plane * words + word] = digits[plane];
      }
    }
  }

  bool is_empty(size_t plane, size_t words) const {
    Bits any{};
    for (size_t word = 0; word < words; ++word) {
      any |= planes_[plane * words + word];
    }
    std::uint64_t bits = 0;
    for (size_t lane = 0; lane < lane_count; ++lane) {
      bits |= any[lane];
    }
    return bits == 0;
  }

  template <size_t Planes>
  void expand(size_t planes, double value, Real* input, size_t blocks, size_t words) const {
    if constexpr (Planes > 1) {
      if (planes < Planes) {
        return expand<Planes - 1>(planes, value, input, blocks, words);
      }
    }
    const auto* bytes = reinterpret_cast<const std::uint8_t*>(planes_.data());
    for (size_t block = 0; block < blocks; ++block) {
      Real sum = input[block];
      for (size_t plane = 0; plane < Planes; ++plane) {
        const unsigned byte = bytes[plane * words * sizeof(Bits) + block * lane_count / 8];
        const Mask reached = Mask::from_bits(byte >> (block * lane_count % 8));
        assign(sum, reached, sum + value * (1 << plane));
      }
      input[block] = sum;
    }
  }

  std::vector<Bits> planes_;
};

} // namespace nestcov
