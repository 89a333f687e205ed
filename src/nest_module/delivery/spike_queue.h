// Collects the spikes of one slice, and delivers them together before the neurons are updated.
//
// Waiting has three gains. The two events of an up transition merge and cost one pass. Spikes of
// one step and weight can be counted before they touch the input. And the order of the
// sums no longer depends on how the virtual processes are spread over ranks.
#pragma once

#include "delivery/rows.h"

namespace nestcov {

class SpikeQueue {
public:
  void add(Rows& rows, size_t row, long stamp, Inbox& inbox) {
    const size_t slice = kernel().simulation_manager.get_slice();
    if (slice != slice_) {
      deliver(rows, inbox); // anything left has no target in a pool, which would have asked for it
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
    in_order_.clear();
    for (std::vector<Entry>& entries : by_lag_) {
      const auto source_vp = [&](const Entry& entry) { return rows.rows[entry.row].source_vp; };
      if (!std::ranges::is_sorted(entries, {}, source_vp)) {
        std::ranges::stable_sort(entries, {}, source_vp);
      }
      for (const Entry& entry : entries) {
        in_order_.push_back(&rows.rows[entry.row]);
        rows.prefetch_parts(*in_order_.back());
      }
    }
    for (loaded_ = 0; loaded_ < rows_ahead;) {
      load_next_targets(rows);
    }
    for (size_t lag = 0; lag < by_lag_.size(); ++lag) {
      deliver_step(by_lag_[lag], first_stamp_ + lag, rows, inbox);
      by_lag_[lag].clear();
    }
    rows.deliver_bitmaps();
  }

private:
  struct Entry {
    std::uint32_t row;
    int count;
  };

  /// The bitmaps of one kind that wait for the end of a step.
  struct Batch {
    const Segment* like = nullptr;
    std::vector<const Bits*> adding;
    std::vector<const Bits*> subtracting;

    void flush(long stamp, Rows& rows, Inbox& inbox) {
      if (like) {
        rows.enqueue(adding, subtracting, *std::exchange(like, nullptr), stamp, 1.0, inbox);
        adding.clear();
        subtracting.clear();
      }
    }
  };

  /// A step may have few spikes, so this looks beyond it.
  void load_next_targets(const Rows& rows) {
    if (const size_t next = loaded_++; next < in_order_.size()) {
      rows.prefetch_targets(*in_order_[next]);
    }
  }

  void deliver_step(const std::vector<Entry>& entries, long stamp, Rows& rows, Inbox& inbox) {
    for (const auto [place, count] : entries) {
      load_next_targets(rows);
      Row& row = rows.rows[place];
      const int transition = transition_of(count);
      row.level += transition;
      for (const Segment& segment : rows.segments_of(row)) {
        deliver_segment(segment, segment.is_binary ? transition : count, stamp, rows, inbox);
      }
      Rows::deliver(rows.stretches_of(row), stamp, count, inbox);
    }
    for (Batch& batch : batches_) {
      batch.flush(stamp, rows, inbox);
    }
  }

  void deliver_segment(const Segment& segment, int factor, long stamp, Rows& rows, Inbox& inbox) {
    constexpr int max_repeats = 8; // about as costly as a pass of its own
    if (!segment.is_bitmap() || std::abs(factor) > max_repeats) {
      return rows.deliver(segment, stamp, factor, inbox);
    }
    Batch& batch = batches_[segment.kind];
    std::vector<const Bits*>& bitmaps = factor > 0 ? batch.adding : batch.subtracting;
    for (int repeat = 0; repeat < std::abs(factor); ++repeat) {
      batch.like = &segment;
      bitmaps.push_back(rows.bitmap(segment));
      if (bitmaps.size() == TargetCounter::max_bitmaps) {
        batch.flush(stamp, rows, inbox);
      }
    }
  }

  static constexpr size_t rows_ahead = 3;

  std::array<Batch, Rows::max_kinds> batches_;
  std::vector<const Row*> in_order_; ///< of the whole slice
  size_t loaded_ = 0;                ///< of those rows' targets
  std::vector<std::vector<Entry>> by_lag_;
  long first_stamp_ = 0;
  size_t slice_ = 0; ///< NEST delivers nothing in slice 0
  bool is_empty_ = true;
};

} // namespace nestcov
