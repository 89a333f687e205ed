// Collects the spikes of one slice, and delivers them together before the neurons are updated.
//
// Waiting has three gains. The two events of an up transition merge and cost one pass. Spikes of
// one step and weight can be counted before they touch the input. And the order of the
// sums no longer depends on how the virtual processes are spread over ranks.
#pragma once

#include "delivery/backlog.h"
#include "delivery/rows.h"

namespace nestcov {

class SpikeQueue {
public:
  void add(Rows& rows, size_t row, long stamp, Inbox& inbox) {
    const size_t slice = kernel().simulation_manager.get_slice();
    if (slice != slice_) {
      deliver(rows, inbox); // anything left has only frozen targets, which never ask for it
      slice_ = slice;
      by_lag_.resize(kernel().connection_manager.get_min_delay());
      first_stamp_ = current_step() - by_lag_.size() + 1;
    }
    std::vector<Entry>& entries = by_lag_[stamp - first_stamp_];
    if (!entries.empty() && entries.back().row == row) {
      ++entries.back().count;
    } else {
      entries.push_back({static_cast<std::uint32_t>(row), 1});
      __builtin_prefetch(&rows.rows[row]);
    }
    is_empty_ = false;
  }

  void deliver(Rows& rows, Inbox& inbox) {
    if (std::exchange(is_empty_, true)) {
      return;
    }
    for (size_t lag = 0; lag < by_lag_.size(); ++lag) {
      std::vector<Entry>& entries = by_lag_[lag];
      const auto source_vp = [&](const Entry& entry) { return rows.rows[entry.row].source_vp; };
      if (!std::ranges::is_sorted(entries, {}, source_vp)) {
        std::ranges::stable_sort(entries, {}, source_vp);
      }
      deliver_step(entries, first_stamp_ + lag, rows, inbox);
      entries.clear();
    }
  }

private:
  struct Entry {
    std::uint32_t row;
    int count;
  };

  /// Bitmaps that add the same value to the same step of the input.
  struct Batch {
    const Segment* like = nullptr;
    double factor = 0.0;
    std::vector<const Bits*> bitmaps;

    bool takes(const Segment& segment, double segment_factor) const {
      return bitmaps.empty() || (segment.weight == like->weight && segment_factor == factor &&
                                 segment.delay == like->delay && segment.port == like->port);
    }
  };

  void deliver_step(const std::vector<Entry>& entries, long stamp, Rows& rows, Inbox& inbox) {
    const auto flush = [&](Batch& batch) {
      if (!batch.bitmaps.empty()) {
        rows.deliver(batch.bitmaps, *batch.like, stamp, batch.factor, inbox);
        batch.bitmaps.clear();
      }
    };
    for (const Entry& entry : entries) {
      __builtin_prefetch(rows.segments_of(rows.rows[entry.row]).data());
    }
    for (size_t n = 0; n < entries.size(); ++n) {
      constexpr size_t rows_ahead = 2;
      for (size_t next = n ? n + rows_ahead : 0; next <= n + rows_ahead && next < entries.size();
           ++next) {
        for (const Segment& segment : rows.segments_of(rows.rows[entries[next].row])) {
          rows.prefetch(segment);
        }
      }
      Row& row = rows.rows[entries[n].row];
      const int count = entries[n].count;
      const int transition = transition_of(count);
      row.level += transition;
      for (const Segment& segment : rows.segments_of(row)) {
        const double factor = segment.is_binary ? transition : count;
        const auto takes = [&](const Batch& batch) { return batch.takes(segment, factor); };
        const auto batch =
            segment.is_bitmap ? std::ranges::find_if(batches_, takes) : batches_.end();
        if (batch == batches_.end()) {
          rows.deliver(segment, stamp, factor, inbox);
          continue;
        }
        batch->like = &segment;
        batch->factor = factor;
        batch->bitmaps.push_back(rows.bitmap(segment));
        if (batch->bitmaps.size() == TargetCounter::most_bitmaps) {
          flush(*batch);
        }
      }
    }
    std::ranges::for_each(batches_, flush);
  }

  std::array<Batch, 8> batches_;
  std::vector<std::vector<Entry>> by_lag_;
  long first_stamp_ = 0;
  size_t slice_ = 0; ///< NEST delivers nothing in slice 0
  bool is_empty_ = true;
};

} // namespace nestcov
