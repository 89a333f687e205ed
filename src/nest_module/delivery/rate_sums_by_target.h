// Sums staged rates target by target. It serves any weights and any density.
#pragma once

#include "lanes.h"
#include "large_vector.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

namespace nestcov {

class RateSumsByTarget {
public:
  RateSumsByTarget(size_t columns, size_t synapses, bool has_own_weights)
      : has_own_weights_(has_own_weights), counts_(columns) {
    places_.reserve(synapses);
  }

  /// `each_synapse(work)` calls `work(place, column, weight)`, with the place of its staged rates.
  void add_chunk(auto each_synapse) {
    Chunk chunk{places_.size(), {}};
    each_synapse([&](size_t, size_t column, double) {
      if (counts_[column]++ == 0) {
        chunk.runs.push_back({static_cast<std::uint32_t>(column), 0});
      }
    });
    for (Run& run : chunk.runs) {
      run.size = counts_[run.column];
    }
    // Runs of equal length follow each other, so that the CPU predicts where each loop ends.
    std::ranges::sort(chunk.runs, {}, [](Run run) { return std::pair(run.size, run.column); });
    size_t end = places_.size();
    for (const Run& run : chunk.runs) {
      counts_[run.column] = std::exchange(end, end + run.size);
    }
    places_.resize(end);
    weights_.resize(has_own_weights_ ? end : 0);
    each_synapse([&](size_t place, size_t column, double weight) {
      const size_t synapse = counts_[column]++;
      places_[synapse] = place;
      if (has_own_weights_) {
        weights_[synapse] = weight;
      }
    });
    for (const Run& run : chunk.runs) {
      counts_[run.column] = 0;
    }
    chunk.runs.shrink_to_fit();
    chunks_.push_back(std::move(chunk));
  }

  /// For a slice of one step, which has no lags to vectorize over. `input` goes by column.
  void add_step(size_t chunk, const double* staged, double* input) const {
    has_own_weights_ ? sum_step<true>(chunks_[chunk], staged, input)
                     : sum_step<false>(chunks_[chunk], staged, input);
  }

  /// `sums` goes by column and vector.
  template <size_t Vectors>
  void add_tile(size_t chunk, const double* staged, Real* sums) const {
    has_own_weights_ ? sum_tile<true, Vectors>(chunks_[chunk], staged, sums)
                     : sum_tile<false, Vectors>(chunks_[chunk], staged, sums);
  }

private:
  /// The synapses from one chunk's sources onto one target.
  struct Run {
    std::uint32_t column;
    std::uint32_t size;
  };
  struct Chunk {
    size_t first_synapse;
    std::vector<Run> runs;
  };

  template <bool OwnWeights>
  void sum_step(const Chunk& chunk, const double* staged, double* input) const {
    size_t synapse = chunk.first_synapse;
    const auto term = [&](size_t n) {
      return OwnWeights ? weights_[n] * staged[places_[n]] : staged[places_[n]];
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

  template <bool OwnWeights, size_t Vectors>
  void sum_tile(const Chunk& chunk, const double* staged, Real* sums) const {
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
        const double* first = staged + places_[synapse];
        for (size_t v = 0; v < Vectors; ++v) {
          const Real rates = unaligned(first + v * lane_count);
          sum[v] += OwnWeights ? weights_[synapse] * rates : rates;
        }
      }
      for (size_t v = 0; v < Vectors; ++v) {
        sums[chunk.runs[r].column * Vectors + v] += sum[v];
      }
    }
  }

  bool has_own_weights_;
  std::vector<size_t> counts_; ///< by column; zero outside of `add_chunk`
  std::vector<Chunk> chunks_;
  LargeVector<std::uint16_t> places_; ///< where each synapse finds its staged rates
  std::vector<double> weights_;
};

} // namespace nestcov
