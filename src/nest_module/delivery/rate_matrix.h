// Sums a slice of rates over the synapses of one delay, as a sparse matrix product.
//
// Every source sends in every slice, so the work is ordered by target. The rates of a chunk of
// sources are staged in the cache, and a target's sum stays in registers while it runs over them.
#pragma once

#include "delivery/dense_rate_matrix.h"
#include "delivery/paired_rate_matrix.h"
#include "delivery/rate_sums_by_target.h"
#include "delivery/rate_tile.h"
#include "delivery/rows.h"

#include <cstring>
#include <optional>

namespace nestcov {

/// The benchmark turns them off, to show what they gain.
#ifdef NESTCOV_PLAIN_RATE_SUMS
inline constexpr bool has_special_sums = false;
#else
inline constexpr bool has_special_sums = true;
#endif

/// The synapses with one delay, of either those with shared weights or those with their own.
class RateMatrix {
public:
  RateMatrix(long delay, bool has_own_weights, long lags)
      : delay_(delay), has_own_weights_(has_own_weights), lags_(lags),
        vectors_(std::min(std::bit_ceil((lags_ + lane_count - 1) / lane_count), max_tile_vectors)) {
  }

  void add(size_t row, const Segment& segment) {
    inputs_.push_back({row, &segment, has_own_weights_ ? 1.0 : segment.weight});
    synapses_ += segment.size;
  }

  void finish(const Rows& rows, size_t columns) {
    if (has_special_sums && suits_look_up(rows, columns)) {
      look_up_.emplace(inputs_.size(), columns, [&](auto work) {
        each_synapse(rows, 0, inputs_.size(),
                     [&](size_t input, size_t column, double) { work(input, column); });
      });
    } else {
      runs_.emplace(columns, synapses_, has_own_weights_);
      add_chunks(rows, chunk_for_runs(columns));
    }
  }

  /// `rates + offsets[row]` is where NEST's receive buffer holds a row's rates.
  void deliver(const unsigned* rates, const std::vector<std::ptrdiff_t>& offsets, long stamp,
               InputRing& ring, LargeVector<Real>& sums) {
    const Slice slice{rates, offsets, arrival_step(stamp, delay_), ring, sums};
    if (look_up_) {
      stage<1>(slice, 0, inputs_.size(), 0, look_up_->rates());
      look_up_->add_to(ring.blocks_at(slice.first_arrival));
    } else if (lags_ == 1) {
      double* input = ring.columns_at(slice.first_arrival);
      each_staged_chunk<1>(slice, 0,
                           [&](size_t chunk) { runs_->add_step(chunk, staged(), input); });
    } else if (vectors_ == 1) {
      deliver_tiles<1>(slice);
    } else if (vectors_ == 2) {
      deliver_tiles<2>(slice);
    } else {
      deliver_tiles<max_tile_vectors>(slice);
    }
  }

private:
  static constexpr bool has_wide_registers = lane_count == 8;
  using LookUp = std::conditional_t<has_wide_registers, DenseRateMatrix, PairedRateMatrix>;

  struct Input {
    size_t row;
    const Segment* segment;
    double factor;
  };
  struct Slice {
    const unsigned* rates;
    const std::vector<std::ptrdiff_t>& offsets;
    long first_arrival;
    InputRing& ring;
    LargeVector<Real>& sums; ///< by column and vector; zero between calls
  };

  size_t doubles_per_input() const { return lags_ == 1 ? 1 : vectors_ * lane_count; }
  double* staged() { return reinterpret_cast<double*>(staged_.data()); }

  /// Calls `work(input, column, weight)`. A shared weight is left to the staging.
  void each_synapse(const Rows& rows, size_t first, size_t last, auto work) const {
    for (size_t input = first; input < last; ++input) {
      const Segment& segment = *inputs_[input].segment;
      for (size_t n = 0; n < segment.size; ++n) {
        work(input, rows.column(segment, n), has_own_weights_ ? rows.own_weight(segment, n) : 1.0);
      }
    }
  }

  bool suits_look_up(const Rows& rows, size_t columns) const {
    // Below either, a table saves less than it costs.
    constexpr size_t pairs_per_synapse = 32;
    constexpr size_t min_targets = has_wide_registers ? 0 : 32;
    if (lags_ > 1 || has_own_weights_ || synapses_ * pairs_per_synapse < inputs_.size() * columns ||
        synapses_ < inputs_.size() * min_targets) {
      return false;
    }
    bool has_multapse = false; // which one bit cannot hold
    std::pair<size_t, size_t> previous{inputs_.size(), 0};
    each_synapse(rows, 0, inputs_.size(), [&](size_t input, size_t column, double) {
      has_multapse |= std::exchange(previous, {input, column}) == std::pair(input, column);
    });
    return !has_multapse;
  }

  /// Whether a target finds enough of its sources in a chunk to pay for fetching its sum.
  bool has_long_runs(size_t chunk_size, size_t columns) const {
    constexpr size_t shortest_run = 8;
    return chunk_size >= shortest_run * (inputs_.size() * columns / synapses_);
  }

  /// As many inputs as the first-level cache holds. A sparse network is better off with a slower
  /// cache.
  size_t chunk_for_runs(size_t columns) const {
    constexpr size_t cached_doubles = 4096;
    constexpr size_t max_doubles = std::numeric_limits<std::uint16_t>::max();
    const size_t cached = cached_doubles / doubles_per_input();
    return has_long_runs(cached, columns) ? cached : max_doubles / doubles_per_input();
  }

  void add_chunks(const Rows& rows, size_t chunk_size) {
    chunk_size_ = chunk_size;
    const size_t width = doubles_per_input();
    staged_.resize((chunk_size * width + lane_count - 1) / lane_count);
    for (size_t first = 0; first < inputs_.size(); first += chunk_size) {
      runs_->add_chunk([&](auto work) {
        each_synapse(rows, first, std::min(first + chunk_size, inputs_.size()),
                     [&](size_t input, size_t column, double weight) {
                       work((input - first) * width, column, weight);
                     });
      });
    }
  }

  /// Copy some inputs' rates for up to `Width` lags into `staged`, times their shared weights.
  template <size_t Width>
  void stage(const Slice& slice, size_t first, size_t last, size_t first_lag,
             double* staged) const {
    constexpr size_t inputs_ahead = 16;
    const size_t lags = Width == 1 ? 1 : std::min(Width, lags_ - first_lag);
    const auto rates_of = [&](size_t n) {
      return reinterpret_cast<const char*>(slice.rates + slice.offsets[inputs_[n].row]) +
             first_lag * sizeof(double);
    };
    for (size_t n = first; n < last; ++n, staged += Width) {
      if constexpr (Width > 1) {
        prefetch_bytes(rates_of(std::min(n + inputs_ahead, inputs_.size() - 1)),
                       Width * sizeof(double) + 1);
      }
      const char* rates = rates_of(n);
      const double factor = inputs_[n].factor;
      for (size_t lag = 0; lag < lags; ++lag) {
        double rate;
        std::memcpy(&rate, rates + lag * sizeof rate, sizeof rate); // unaligned
        staged[lag] = factor * rate;
      }
    }
  }

  template <size_t Width>
  void each_staged_chunk(const Slice& slice, size_t first_lag, auto work) {
    for (size_t chunk = 0, first = 0; first < inputs_.size(); ++chunk, first += chunk_size_) {
      stage<Width>(slice, first, std::min(first + chunk_size_, inputs_.size()), first_lag,
                   staged());
      work(chunk);
    }
  }

  template <size_t Vectors>
  void deliver_tiles(const Slice& slice) {
    constexpr size_t width = Vectors * lane_count;
    for (size_t first_lag = 0; first_lag < lags_; first_lag += width) {
      each_staged_chunk<width>(slice, first_lag, [&](size_t chunk) {
        runs_->add_tile<Vectors>(chunk, staged(), slice.sums.data());
      });
      move_to_ring<Vectors>(slice.sums, slice.ring, slice.first_arrival + first_lag,
                            std::min(width, lags_ - first_lag));
    }
  }

  long delay_;
  bool has_own_weights_;
  size_t lags_;
  size_t vectors_; ///< of lags, in a tile
  size_t synapses_ = 0;
  size_t chunk_size_ = 0;
  std::vector<Input> inputs_;
  LargeVector<Real> staged_; ///< the rates of one chunk
  // One of these two does the sums.
  std::optional<LookUp> look_up_;
  std::optional<RateSumsByTarget> runs_;
};

} // namespace nestcov
