// Delivers a slice of rates from all sources at once.
#pragma once

#include "delivery/rate_matrix.h"
#include "delivery/spread_rates.h"

#include <set>

namespace nestcov {

class RateGather {
public:
  void build(const Rows& rows, size_t columns) {
    if (has_many_delays(rows)) {
      spread_.emplace(rows, columns);
      return;
    }
    const long lags = kernel().connection_manager.get_min_delay();
    for (size_t row = 0; row < rows.rows.size(); ++row) {
      for (const Segment& segment : rows.segments_of(rows.rows[row])) {
        const bool has_own_weights = segment.first_weight != Segment::shared_weight;
        matrices_
            .try_emplace({segment.delay, has_own_weights}, segment.delay, has_own_weights, lags)
            .first->second.add(row, segment);
      }
    }
    for (auto& [key, matrix] : matrices_) {
      matrix.finish(rows, columns);
    }
    sums_.resize(lags > 1 ? columns * max_tile_vectors : 0);
  }

  /// NEST offers the rows one by one, each with the place of its rates in the receive buffer.
  /// These places hold until the next rebuild, so after one slice the first call serves all rows.
  size_t receive(const Rows& rows, size_t synapse, nest::DelayedRateConnectionEvent& event,
                 Inbox& inbox) {
    const unsigned* rates = &*event.begin();
    if (synapse == 0) {
      first_rates_ = rates;
    }
    if (offsets_.size() < rows.rows.size()) {
      offsets_.push_back(rates - first_rates_);
      if (offsets_.size() < rows.rows.size()) {
        return rows.index.end_of(offsets_.size() - 1) - synapse;
      }
    }
    if (spread_) {
      spread_->deliver(first_rates_, offsets_, event.get_stamp().get_steps(), inbox[0]);
    }
    for (auto& [key, matrix] : matrices_) {
      matrix.deliver(first_rates_, offsets_, event.get_stamp().get_steps(), inbox[0], sums_);
    }
    return rows.index.synapses() - synapse;
  }

  /// Puts all that it has received into the inbox.
  void flush(Inbox& inbox) {
    if (spread_) {
      spread_->flush(inbox[0]);
    }
  }

private:
  /// More than the projections between two populations have.
  static bool has_many_delays(const Rows& rows) {
    constexpr size_t few = 4;
    std::set<long> delays;
    for (size_t row = 0; row < rows.rows.size() && delays.size() <= few; ++row) {
      for (const Segment& segment : rows.segments_of(rows.rows[row])) {
        delays.insert(segment.delay);
      }
    }
    return delays.size() > few;
  }

  std::optional<SpreadRates> spread_;
  std::map<std::pair<long, bool>, RateMatrix> matrices_;
  const unsigned* first_rates_ = nullptr;
  std::vector<std::ptrdiff_t> offsets_;
  LargeVector<Real> sums_;
};

} // namespace nestcov
