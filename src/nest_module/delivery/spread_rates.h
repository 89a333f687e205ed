// Sums rates over synapses with many different delays, from a history of each source's rates.
//
// The shortest delay makes the slices short, but a synapse with a delay of d steps need only be
// visited every d steps. So synapses of similar delays form a band, which sums a tile at a time.
#pragma once

#include "delivery/rate_sums_by_target.h"
#include "delivery/rate_tile.h"
#include "delivery/rows.h"

#include <bit>
#include <map>
#include <optional>

namespace nestcov {

/// The synapses whose delays lie in one range.
class DelayBand {
public:
  /// Those that may share a band have the same key. Its first part counts the vectors of a tile,
  /// and is zero where single steps are faster.
  static std::pair<size_t, size_t> key_for(size_t delay) {
    const size_t filled = std::min(std::bit_floor(delay / lane_count), max_tile_vectors);
    const size_t vectors = std::max<size_t>(filled, delay > 2);
    return {vectors, delay / widest};
  }

  static constexpr size_t widest = 64;

  explicit DelayBand(size_t vectors) : vectors_(vectors) {}

  /// Rows must come in their order.
  void add(size_t row, const Segment& segment) {
    if (inputs_.empty() || inputs_.back().row != row) {
      inputs_.push_back({row, segments_.size(), segments_.size(), segment.weight});
    }
    has_own_weights_ |=
        segment.first_weight != Segment::shared_weight || segment.weight != inputs_.back().factor;
    segments_.push_back(&segment);
    ++inputs_.back().end_segment;
    synapses_ += segment.size;
    shortest = std::min<long>(shortest, segment.delay);
    longest = std::max<long>(longest, segment.delay);
  }

  void finish(const Rows& rows, size_t columns) {
    constexpr size_t cached_doubles = 4096;
    constexpr size_t good_run = 8; // of a target's synapses in a chunk
    window_ = (longest - shortest + width() + lane_count - 1) / lane_count * lane_count;
    chunk_size_ =
        std::clamp(good_run * inputs_.size() * columns / synapses_, cached_doubles / window_,
                   std::numeric_limits<std::uint16_t>::max() / window_);
    staged_.resize(std::min(chunk_size_, inputs_.size()) * window_ / lane_count);
    sums_.emplace(columns, synapses_, has_own_weights_);
    for (size_t first = 0; first < inputs_.size(); first += chunk_size_) {
      sums_->add_chunk([&](auto work) {
        for (size_t n = first; n < std::min(first + chunk_size_, inputs_.size()); ++n) {
          each_synapse(rows, inputs_[n], (n - first) * window_, work);
        }
      });
    }
    segments_ = {};
  }

  /// Adds the input of a tile's steps from `summed_until` on, but of none from `limit` on.
  /// `rates[row * stride]` is what the row sent `longest` steps before the first of them.
  void sum_tile(const double* rates, size_t stride, long limit, InputRing& ring,
                LargeVector<Real>& tiles) {
    const size_t steps = std::min<size_t>(width(), limit - summed_until);
    if (vectors_ == 0) {
      double* input = ring.columns_at(summed_until);
      each_staged_chunk(rates, stride, [&](size_t n) { sums_->add_step(n, staged(), input); });
    } else if (vectors_ == 1) {
      sum_vectors<1>(rates, stride, steps, ring, tiles);
    } else if (vectors_ == 2) {
      sum_vectors<2>(rates, stride, steps, ring, tiles);
    } else {
      sum_vectors<max_tile_vectors>(rates, stride, steps, ring, tiles);
    }
    summed_until += static_cast<long>(steps);
  }

  long shortest = std::numeric_limits<long>::max();
  long longest = 0;
  long summed_until = 0; ///< the first step whose input it has not added

private:
  struct Input {
    size_t row;
    size_t first_segment;
    size_t end_segment;
    double factor;
  };

  size_t width() const { return std::max<size_t>(vectors_ * lane_count, 1); }
  const double* staged() const { return reinterpret_cast<const double*>(staged_.data()); }

  void each_synapse(const Rows& rows, const Input& input, size_t place, auto work) const {
    for (size_t s = input.first_segment; s < input.end_segment; ++s) {
      const Segment& segment = *segments_[s];
      const bool is_shared = segment.first_weight == Segment::shared_weight;
      for (size_t n = 0; n < segment.size; ++n) {
        work(place + longest - segment.delay, rows.column(segment, n),
             is_shared ? segment.weight : rows.own_weight(segment, n));
      }
    }
  }

  void each_staged_chunk(const double* rates, size_t stride, auto work) {
    const size_t window = window_;
    for (size_t chunk = 0, first = 0; first < inputs_.size(); ++chunk, first += chunk_size_) {
      Real* staged = staged_.data();
      for (size_t n = first; n < std::min(first + chunk_size_, inputs_.size()); ++n) {
        const double factor = has_own_weights_ ? 1.0 : inputs_[n].factor;
        const double* sent = rates + inputs_[n].row * stride;
        for (size_t step = 0; step < window; step += lane_count) {
          *staged++ = factor * unaligned(sent + step);
        }
      }
      work(chunk);
    }
  }

  template <size_t Vectors>
  void sum_vectors(const double* rates, size_t stride, size_t steps, InputRing& ring,
                   LargeVector<Real>& tiles) {
    each_staged_chunk(rates, stride,
                      [&](size_t n) { sums_->add_tile<Vectors>(n, staged(), tiles.data()); });
    move_to_ring<Vectors>(tiles, ring, summed_until, steps);
  }

  size_t vectors_;
  size_t synapses_ = 0;
  size_t window_ = 0; ///< the steps of an input that one tile reads, in whole vectors
  size_t chunk_size_ = 0;
  bool has_own_weights_ = false;
  std::vector<Input> inputs_;
  std::vector<const Segment*> segments_;
  LargeVector<Real> staged_; ///< the windows of one chunk of inputs
  std::optional<RateSumsByTarget> sums_;
};

class SpreadRates {
public:
  SpreadRates(const Rows& rows, size_t columns)
      : lags_(kernel().connection_manager.get_min_delay()), tiles_(columns * max_tile_vectors) {
    for (size_t row = 0; row < rows.rows.size(); ++row) {
      for (const Segment& segment : rows.segments_of(rows.rows[row])) {
        const auto key = DelayBand::key_for(segment.delay);
        bands_.try_emplace(key, key.first).first->second.add(row, segment);
        longest_ = std::max<long>(longest_, segment.delay);
      }
    }
    for (auto& [key, band] : bands_) {
      band.finish(rows, columns);
    }
    // The past that is still needed, room for some slices, and zeros for a tile to read.
    room_ = 2 * longest_ + lags_;
    stride_ = (room_ + DelayBand::widest + (max_tile_vectors + 1) * lane_count) | 8;
    history_.resize(rows.rows.size() * stride_);
  }

  /// `rates + offsets[row]` is where NEST's receive buffer holds a row's rates.
  void deliver(const unsigned* rates, const std::vector<std::ptrdiff_t>& offsets, long stamp,
               InputRing& ring) {
    const long first = arrival_step(stamp, 0);
    if (known_until_ != first) {
      restart(first, ring);
    } else if (first + lags_ - origin_ > room_) {
      drop_before(first - longest_);
    }
    double* place = history_.data() + (first - origin_);
    for (const std::ptrdiff_t offset : offsets) {
      for (long lag = 0; lag < lags_; ++lag) {
        std::memcpy(place + lag,
                    reinterpret_cast<const char*>(rates + offset) + lag * sizeof(double),
                    sizeof(double));
      }
      place += stride_;
    }
    known_until_ = first + lags_;
    for (auto& [key, band] : bands_) {
      sum_until(*known_until_ + lags_, *known_until_ + band.shortest, band, ring);
    }
  }

  /// Puts all that is under way into the ring, so that the synapses may change.
  void flush(InputRing& ring) {
    for (auto& [key, band] : bands_) {
      if (known_until_) {
        sum_until(*known_until_ + band.longest, *known_until_ + band.longest, band, ring);
      }
    }
    known_until_.reset();
  }

private:
  void sum_until(long needed, long limit, DelayBand& band, InputRing& ring) {
    while (band.summed_until < needed) {
      const double* rates = history_.data() + (band.summed_until - band.longest - origin_);
      band.sum_tile(rates, stride_, limit, ring, tiles_);
    }
  }

  void restart(long first, InputRing& ring) {
    flush(ring);
    std::ranges::fill(history_, 0.0);
    origin_ = first - longest_;
    for (auto& [key, band] : bands_) {
      band.summed_until = first + lags_;
    }
  }

  void drop_before(long step) {
    const long dropped = step - std::exchange(origin_, step);
    for (double* row = history_.data(); row != history_.data() + history_.size(); row += stride_) {
      std::fill(std::copy(row + dropped, row + room_, row), row + room_, 0.0);
    }
  }

  long lags_;
  long longest_ = 0;
  long room_ = 0;
  size_t stride_ = 0;
  /// By row and step. A rate with the step k arrives in the step k + delay.
  LargeVector<double> history_;
  long origin_ = 0; ///< the step of each row's first entry
  std::optional<long> known_until_;
  std::map<std::pair<size_t, size_t>, DelayBand> bands_;
  LargeVector<Real> tiles_;
};

} // namespace nestcov
