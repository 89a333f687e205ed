// Sums the rates of a single step, where each source reaches a good share of the neurons.
//
// A single step has no lags to vectorize over. Instead the sources form groups of four, whose 16
// possible sums fit in two registers, and one permutation picks the right sum for 8 targets.
#pragma once

#include "lanes.h"
#include "large_vector.h"

#include <algorithm>
#include <bit>

namespace nestcov {

class DenseRateMatrix {
public:
  /// `each_synapse(work)` calls `work(source, column)`.
  DenseRateMatrix(size_t sources, size_t columns, auto each_synapse)
      : blocks_(columns / lane_count), words_((sources + 63) / 64),
        choices_((blocks_ + tile - 1) / tile * tile * words_), rates_(words_ * 64),
        sums_(words_ * groups_per_word * 2) {
    each_synapse([&](size_t source, size_t column) {
      const size_t block = column / lane_count;
      choices_[(block / tile * words_ + source / 64) * tile + block % tile][column % lane_count] |=
          std::uint64_t{1} << (source % 64);
    });
  }

  /// Where the caller puts each source's weighted rate before `add_to`.
  double* rates() { return rates_.data(); }

  void add_to(Real* input) {
    tabulate();
    const Bits* choices = choices_.data();
    for (size_t first = 0; first < blocks_; first += tile) {
      Real totals[tile] = {};
      const Real* sums = sums_.data();
      for (size_t word = 0; word < words_; ++word, choices += tile) {
        Bits chosen[tile];
        std::copy_n(choices, tile, chosen);
        for (size_t group = 0; group < groups_per_word; ++group, sums += 2) {
          for (size_t n = 0; n < tile; ++n) {
            totals[n] += permuted(sums[0], sums[1], chosen[n]);
            chosen[n] >>= group_size;
          }
        }
      }
      for (size_t n = 0; n < tile && first + n < blocks_; ++n) {
        input[first + n] += totals[n];
      }
    }
  }

private:
  static constexpr size_t group_size = std::bit_width(lane_count);
  static constexpr size_t groups_per_word = 64 / group_size;
  static constexpr size_t tile = 8; ///< blocks of targets that share each load of the sums

  void tabulate() {
    constexpr unsigned lanes_with_bit[] = {0b10101010, 0b11001100, 0b11110000};
    for (size_t group = 0; group < words_ * groups_per_word; ++group) {
      const double* rates = &rates_[group * group_size];
      Real sum{};
      for (size_t member = 0; member + 1 < group_size; ++member) {
        assign(sum, Mask::from_bits(lanes_with_bit[member]), sum + rates[member]);
      }
      sums_[2 * group] = sum;
      sums_[2 * group + 1] = sum + rates[group_size - 1];
    }
  }

  size_t blocks_ = 0;
  size_t words_ = 0;
  LargeVector<Bits> choices_; ///< one bit per source and target, by tile, word and block
  std::vector<double> rates_;
  std::vector<Real> sums_;
};

} // namespace nestcov
