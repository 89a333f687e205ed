// Sums a slice of rates over the synapses of one delay, as a sparse matrix product.
//
// Every source sends in every slice, so the work is ordered by target: a target's sum stays in
// registers while it runs over those of its sources that are in the cache.
#pragma once

#include "delivery/dense_rate_matrix.h"
#include "delivery/paired_rate_matrix.h"
#include "delivery/rows.h"

#include <cstring>
#include <numeric>
#include <optional>

namespace nestcov {

/// The synapses with one delay, of either those with shared weights or those with their own.
class RateMatrix {
public:
  RateMatrix(long delay, bool has_own_weights, long lags)
      : delay_(delay), has_own_weights_(has_own_weights), lags_(lags) {}

  void add(size_t row, const Segment& segment) {
    inputs_.push_back({row, &segment, has_own_weights_ ? 1.0 : segment.weight});
  }

  void finish(const Rows& rows, size_t columns) {
    size_t synapses = 0;
    for (const Input& input : inputs_) {
      synapses += input.segment->size;
    }
    if (lags_ == 1 && !has_own_weights_ && try_dense(rows, columns, synapses)) {
      return;
    }
    const size_t chunk_size = inputs_per_chunk(columns, synapses);
    staged_.resize(chunk_size * doubles_per_input() / lane_count + 1);
    sources_.reserve(synapses);
    std::vector<size_t> counts(columns);
    for (size_t first = 0; first < inputs_.size(); first += chunk_size) {
      add_chunk(rows, first, std::min(first + chunk_size, inputs_.size()), counts);
    }
  }

  /// `rates + offsets[row]` is where NEST's receive buffer holds a row's rates.
  void deliver(const unsigned* rates, const std::vector<std::ptrdiff_t>& offsets, long stamp,
               InputRing& ring, LargeVector<Real>& sums) {
    const Slice slice{rates, offsets, arrival_step(stamp, delay_), ring, sums};
    if (dense_) {
      stage(slice, {0, inputs_.size(), 0, {}}, 0, 1, 1, dense_->rates());
      dense_->add_to(ring.blocks_at(slice.first_arrival));
    } else {
      has_own_weights_ ? deliver<true>(slice) : deliver<false>(slice);
    }
  }

  static constexpr size_t most_vectors = 4;

private:
  using LookUp = std::conditional_t<lane_count == 8, DenseRateMatrix, PairedRateMatrix>;

  struct Input {
    size_t row;
    const Segment* segment;
    double factor;
  };
  /// The synapses from one chunk's sources onto one target.
  struct Run {
    std::uint32_t column;
    std::uint32_t size;
  };
  struct Chunk {
    size_t first_input;
    size_t end_input;
    size_t first_synapse;
    std::vector<Run> runs;
  };
  struct Slice {
    const unsigned* rates;
    const std::vector<std::ptrdiff_t>& offsets;
    long first_arrival;
    InputRing& ring;
    LargeVector<Real>& sums; ///< by column and vector; zero between calls
  };

  size_t tile_vectors() const {
    return std::min(std::bit_ceil((lags_ + lane_count - 1) / lane_count), most_vectors);
  }

  size_t doubles_per_input() const { return lags_ == 1 ? 1 : tile_vectors() * lane_count; }

  /// As many as the first-level cache holds. In a sparse network a target would find only one or
  /// two of its sources among so few, and fetching its sum would cost more than a slower cache.
  size_t inputs_per_chunk(size_t columns, size_t synapses) const {
    constexpr size_t cached_doubles = 4096;
    constexpr size_t most_doubles = std::numeric_limits<std::uint16_t>::max();
    constexpr size_t shortest_run = 8;
    const size_t cached = cached_doubles / doubles_per_input();
    const size_t for_one_source = inputs_.size() * columns / synapses;
    return cached >= shortest_run * for_one_source ? cached : most_doubles / doubles_per_input();
  }

  bool try_dense(const Rows& rows, size_t columns, size_t synapses) {
    // Below either, a table saves less than it costs.
    constexpr size_t pairs_per_synapse = 32;
    constexpr size_t fewest_targets = lane_count == 8 ? 0 : 32;
    if (synapses * pairs_per_synapse < inputs_.size() * columns ||
        synapses < inputs_.size() * fewest_targets) {
      return false;
    }
    const auto each_synapse = [&](auto work) {
      for (size_t input = 0; input < inputs_.size(); ++input) {
        const Segment& segment = *inputs_[input].segment;
        for (size_t n = 0; n < segment.size; ++n) {
          work(input, rows.column(segment, n));
        }
      }
    };
    bool has_multapse = false; // which one bit cannot hold
    std::pair<size_t, size_t> previous{inputs_.size(), 0};
    each_synapse([&](size_t input, size_t column) {
      has_multapse |= std::exchange(previous, {input, column}) == std::pair(input, column);
    });
    if (!has_multapse) {
      dense_.emplace(inputs_.size(), columns, each_synapse);
    }
    return !has_multapse;
  }

  /// `counts` is scratch space by column, zero before and after.
  void add_chunk(const Rows& rows, size_t first, size_t last, std::vector<size_t>& counts) {
    Chunk chunk{first, last, sources_.size(), {}};
    const auto each_synapse = [&](auto work) {
      for (size_t input = first; input < last; ++input) {
        const Segment& segment = *inputs_[input].segment;
        for (size_t n = 0; n < segment.size; ++n) {
          work(input - first, segment, n, rows.column(segment, n));
        }
      }
    };
    each_synapse([&](size_t, const Segment&, size_t, size_t column) {
      if (counts[column]++ == 0) {
        chunk.runs.push_back({static_cast<std::uint32_t>(column), 0});
      }
    });
    for (Run& run : chunk.runs) {
      run.size = counts[run.column];
    }
    // Runs of equal length follow each other, so that the CPU predicts where each loop ends.
    std::ranges::sort(chunk.runs, {}, [](Run run) { return std::pair(run.size, run.column); });
    size_t end = sources_.size();
    for (const Run& run : chunk.runs) {
      counts[run.column] = std::exchange(end, end + run.size);
    }
    sources_.resize(end);
    weights_.resize(has_own_weights_ ? end : 0);
    each_synapse([&](size_t input, const Segment& segment, size_t n, size_t column) {
      const size_t synapse = counts[column]++;
      sources_[synapse] = input * doubles_per_input();
      if (has_own_weights_) {
        weights_[synapse] = rows.own_weight(segment, n);
      }
    });
    for (const Run& run : chunk.runs) {
      counts[run.column] = 0;
    }
    chunk.runs.shrink_to_fit();
    chunks_.push_back(std::move(chunk));
  }

  template <bool OwnWeights>
  void deliver(const Slice& slice) {
    if (lags_ == 1) {
      deliver_step<OwnWeights>(slice);
    } else if (tile_vectors() == 1) {
      deliver_tiles<OwnWeights, 1>(slice);
    } else if (tile_vectors() == 2) {
      deliver_tiles<OwnWeights, 2>(slice);
    } else {
      deliver_tiles<OwnWeights, most_vectors>(slice);
    }
  }

  /// Copy a chunk's rates for some lags into `staged`, times their shared weights.
  void stage(const Slice& slice, const Chunk& chunk, size_t first_lag, size_t lags, size_t stride,
             double* staged) const {
    for (size_t n = chunk.first_input; n < chunk.end_input; ++n, staged += stride) {
      const auto* rates =
          reinterpret_cast<const char*>(slice.rates + slice.offsets[inputs_[n].row]);
      const double factor = inputs_[n].factor;
      for (size_t lag = 0; lag < lags; ++lag) {
        double rate;
        std::memcpy(&rate, rates + (first_lag + lag) * sizeof rate, sizeof rate); // unaligned
        staged[lag] = factor * rate;
      }
    }
  }

  /// A slice of one step has no lags to vectorize over.
  template <bool OwnWeights>
  void deliver_step(const Slice& slice) {
    auto* staged = reinterpret_cast<double*>(staged_.data());
    double* input = slice.ring.columns_at(slice.first_arrival);
    for (const Chunk& chunk : chunks_) {
      stage(slice, chunk, 0, 1, 1, staged);
      size_t synapse = chunk.first_synapse;
      const auto term = [&](size_t n) {
        return OwnWeights ? weights_[n] * staged[sources_[n]] : staged[sources_[n]];
      };
      for (const Run run : chunk.runs) {
        std::array<double, 8> partial{}; // independent sums hide the latency of an addition
        const size_t end = synapse + run.size;
        for (; synapse + partial.size() <= end; synapse += partial.size()) {
          for (size_t n = 0; n < partial.size(); ++n) {
            partial[n] += term(synapse + n);
          }
        }
        for (; synapse < end; ++synapse) {
          partial[0] += term(synapse);
        }
        input[run.column] += std::reduce(partial.begin(), partial.end());
      }
    }
  }

  template <bool OwnWeights, size_t Vectors>
  void deliver_tiles(const Slice& slice) {
    constexpr size_t width = Vectors * lane_count;
    auto* staged_rates = reinterpret_cast<double*>(staged_.data());
    for (size_t first_lag = 0; first_lag < lags_; first_lag += width) {
      const size_t lags = std::min(width, lags_ - first_lag);
      for (const Chunk& chunk : chunks_) {
        stage(slice, chunk, first_lag, lags, width, staged_rates);
        sum_chunk<OwnWeights, Vectors>(chunk, staged_rates, slice.sums.data());
      }
      move_to_ring<Vectors>(slice, first_lag, lags);
    }
  }

  template <bool OwnWeights, size_t Vectors>
  void sum_chunk(const Chunk& chunk, const double* staged, Real* sums) const {
    constexpr size_t runs_ahead = 8;
    size_t synapse = chunk.first_synapse;
    for (size_t r = 0; r < chunk.runs.size(); ++r) {
      const Run ahead = chunk.runs[std::min(r + runs_ahead, chunk.runs.size() - 1)];
      std::array<Real, Vectors> sum{};
      for (size_t v = 0; v < Vectors; ++v) {
        __builtin_prefetch(&sums[ahead.column * Vectors + v]);
      }
#pragma GCC unroll 2
      for (const size_t end = synapse + chunk.runs[r].size; synapse < end; ++synapse) {
        const auto* rates = reinterpret_cast<const Real*>(staged + sources_[synapse]);
        for (size_t v = 0; v < Vectors; ++v) {
          sum[v] += OwnWeights ? weights_[synapse] * rates[v] : rates[v];
        }
      }
      for (size_t v = 0; v < Vectors; ++v) {
        sums[chunk.runs[r].column * Vectors + v] += sum[v];
      }
    }
  }

  template <size_t Vectors>
  void move_to_ring(const Slice& slice, size_t first_lag, size_t lags) const {
    constexpr size_t width = Vectors * lane_count;
    std::array<Real*, width> steps{};
    for (size_t lag = 0; lag < lags; ++lag) {
      steps[lag] = slice.ring.blocks_at(slice.first_arrival + first_lag + lag);
    }
    const size_t blocks = slice.sums.size() / most_vectors / lane_count;
    auto* sums = reinterpret_cast<double*>(slice.sums.data());
    for (size_t block = 0; block < blocks; ++block, sums += width * lane_count) {
      for (size_t lag = 0; lag < lags; ++lag) {
        Real input;
        for (size_t lane = 0; lane < lane_count; ++lane) {
          input[lane] = sums[lane * width + lag];
        }
        steps[lag][block] += input;
      }
      std::fill_n(sums, width * lane_count, 0.0);
    }
  }

  long delay_;
  bool has_own_weights_;
  size_t lags_;
  std::vector<Input> inputs_;
  std::vector<Chunk> chunks_;
  std::optional<LookUp> dense_;        ///< replaces the chunks
  LargeVector<std::uint16_t> sources_; ///< where each synapse finds its staged rates
  std::vector<double> weights_;
  LargeVector<Real> staged_; ///< the rates of one chunk
};

} // namespace nestcov
