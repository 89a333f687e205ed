// A compact copy of one thread's synapses of one model, laid out for delivery.
#pragma once

#include "cache_line.h"
#include "delivery/row_index.h"
#include "delivery/target_counter.h"
#include "neurons/inbox.h"
#include "neurons/neuron.h"

#include <span>

namespace nestcov {

class Rows {
public:
  using Columns = std::span<const std::uint32_t>;

  Rows() = default;

  /// Sources of spikes with many targets get bitmaps over all `columns`.
  Rows(size_t synapses, size_t columns, bool allows_bitmaps)
      : counter_(allows_bitmaps ? columns : 0) {
    // Only the pages that get written take memory.
    targets_.reserve(synapses);
    bitmaps_.reserve(allows_bitmaps ? synapses * max_bitmap_bytes / sizeof(Bits) : 0);
  }

  /// Append a row. `links` is reordered.
  void add(size_t first_synapse, size_t source, std::vector<Link>& links) {
    const size_t first_segment = segments_.size();
    group_by(links, layout);
    each_run(links, layout, [this](auto run) { add_segments(run); });
    add_row(first_synapse, source, first_segment, segments_.size(), false);
  }

  /// Append a row in which each of the `columns` has all of these links, as in most rows. The
  /// columns must have one `page_of`.
  void add(size_t first_synapse, size_t source, std::span<const Link> links, Columns columns) {
    const size_t first_segment = segments_.size();
    for (const Link& link : links) {
      add_alike(link, columns);
    }
    add_row(first_synapse, source, first_segment, segments_.size(), false);
  }

  /// The targets of a segment have the same.
  static size_t page_of(size_t column) { return column >> column_bits; }

  /// Append a row that stays in NEST's table. None of its targets may be binary.
  void add(size_t first_synapse, size_t source, std::span<const Stretch> stretches) {
    const size_t first_stretch = stretches_.size();
    stretches_.insert(stretches_.end(), stretches.begin(), stretches.end());
    add_row(first_synapse, source, first_stretch, stretches_.size(), true);
  }

  std::span<const Segment> segments_of(const Row& row) const {
    return row.has_stretches ? std::span<const Segment>() : part_of(segments_, row);
  }

  std::span<const Stretch> stretches_of(const Row& row) const {
    return row.has_stretches ? part_of(stretches_, row) : std::span<const Stretch>();
  }

  size_t column(const Segment& segment, size_t n) const {
    return segment.first_column + targets_[segment.first_target + n];
  }

  double own_weight(const Segment& segment, size_t n) const {
    return weights_[segment.first_weight + n];
  }

  const Bits* bitmap(const Segment& segment) const { return &bitmaps_[segment.first_target]; }

  /// Add a row's output to its targets' input. Binary targets get `transition`, others `amount`.
  void deliver(const Row& row, long stamp, double amount, double transition, Inbox& inbox) {
    for (const Segment& segment : segments_of(row)) {
      deliver(segment, stamp, segment.is_binary ? transition : amount, inbox);
    }
    deliver_bitmaps();
    if (amount != 0.0) { // a rebuild passes zero, when NEST's table may already have changed
      deliver(stretches_of(row), stamp, amount, inbox);
    }
  }

  static void deliver(std::span<const Stretch> stretches, long stamp, double factor, Inbox& inbox) {
    for (const Stretch stretch : stretches) {
      InputRing& ring = inbox[stretch.port];
      if (!stretch.has_one_delay) {
        ring.add_later(stretch, arrival_step(stamp, 0), factor);
        continue;
      }
      double* input = ring.columns_at(arrival_step(stamp, stretch.first->delay));
      for (size_t n = 0; n < stretch.size; ++n) {
        input[stretch[n].column] += factor * stretch[n].weight;
      }
    }
  }

  void deliver(const Segment& segment, long stamp, double factor, Inbox& inbox) {
    if (segment.is_bitmap()) {
      enqueue(std::array{bitmap(segment)}, {}, segment, stamp, factor, inbox);
      return;
    }
    double* input = inbox[segment.port].columns_at(arrival_step(stamp, segment.delay));
    input += segment.first_column;
    const std::uint16_t* targets = &targets_[segment.first_target];
    if (segment.first_weight == Segment::shared_weight) {
      const double value = factor * segment.weight;
#pragma GCC unroll 4
      for (size_t n = 0; n < segment.size; ++n) {
        input[targets[n]] += value;
      }
    } else {
      const double* weights = &weights_[segment.first_weight];
      for (size_t n = 0; n < segment.size; ++n) {
        input[targets[n]] += factor * weights[n];
      }
    }
  }

  /// For the bitmaps of several segments with the delay, port and weight of `like`.
  void enqueue(TargetCounter::Bitmaps adding, TargetCounter::Bitmaps subtracting,
               const Segment& like, long stamp, double factor, Inbox& inbox) {
    Real* input = inbox[like.port].blocks_at(arrival_step(stamp, like.delay));
    counter_.enqueue(adding, subtracting, factor * like.weight, input);
  }

  /// What goes through bitmaps reaches the input only now.
  void deliver_bitmaps() { counter_.count(); }

  /// Start loading the description of a row's targets.
  void prefetch_parts(const Row& row) const {
    prefetch_bytes(row.has_stretches ? static_cast<const void*>(stretches_of(row).data())
                                     : segments_of(row).data());
  }

  /// Start loading a row's targets, which rarely are in the cache when its source fires.
  void prefetch_targets(const Row& row) const {
    for (const Segment& segment : segments_of(row)) {
      if (!segment.is_bitmap()) {
        prefetch(&targets_[segment.first_target], segment.size * sizeof(std::uint16_t));
      }
    }
    for (const Stretch& stretch : stretches_of(row)) {
      constexpr size_t first_bytes = 1024; // the delivery itself fetches the rest
      prefetch(stretch.first, std::min(size_t{stretch.size} * stretch.stride, first_bytes));
    }
  }

  /// Of bitmaps, by weight, delay and port. Each takes a pass over the input in every step.
  static constexpr size_t max_kinds = 8;

  std::vector<Row> rows;
  RowIndex index; ///< to be made once all rows are there

private:
  static constexpr size_t column_bits = 16;
  /// Per synapse. A list takes two, but is slower down to about this density.
  static constexpr size_t max_bitmap_bytes = 3;
  using Kind = std::tuple<double, long, Port, bool>; ///< weight, delay, port, and whether binary

  static void prefetch(const void* first, size_t bytes) {
    constexpr size_t max_bytes = 32 * cache_line;
    prefetch_bytes(first, std::min(bytes, max_bytes));
  }

  template <class Part>
  static std::span<const Part> part_of(const std::vector<Part>& parts, const Row& row) {
    return {parts.data() + row.first_segment, parts.data() + row.end_segment};
  }

  void add_row(size_t first_synapse, size_t source, std::uint32_t first, std::uint32_t end,
               bool has_stretches) {
    const std::uint32_t source_vp = kernel().vp_manager.node_id_to_vp(source);
    rows.push_back({first, end, source_vp, has_stretches, 0, first_synapse, source});
  }

  static size_t layout(const Link& link) {
    return link.delay << 32 | page_of(link.column) << 8 | link.port << 1 | link.is_binary;
  }

  template <class Key, class Work>
  static void each_run(std::span<Link> links, Key key, Work work) {
    for (size_t first = 0, last = 0; first < links.size(); first = last) {
      while (last < links.size() && key(links[last]) == key(links[first])) {
        ++last;
      }
      work(links.subspan(first, last - first));
    }
  }

  /// Makes neighbours of the links with equal keys. Most rows have so few keys that one pass for
  /// each is faster than a sort.
  static void group_by(std::span<Link> links, auto key) {
    constexpr size_t max_passes = 4;
    for (size_t pass = 0; pass < max_passes && !links.empty(); ++pass) {
      const auto first = key(links.front());
      links = std::ranges::partition(links, [&](const Link& link) { return key(link) == first; });
    }
    std::ranges::sort(links, {}, key);
  }

  void add_segments(std::span<Link> links) {
    const auto weight = [](const Link& link) { return link.weight; };
    group_by(links, weight);
    size_t distinct_weights = 0;
    each_run(links, weight, [&](auto) { ++distinct_weights; });
    // A segment costs about as much memory and time as this many separate weights.
    constexpr size_t weights_per_segment = 8;
    if (distinct_weights == 1 || distinct_weights * weights_per_segment <= links.size()) {
      each_run(links, weight, [this](auto run) { add_alike(run.front(), columns_of(run)); });
    } else {
      add_list(links.front(), columns_of(links), weights_.size());
      std::ranges::transform(links, std::back_inserter(weights_), weight);
    }
  }

  /// They last until the next call.
  Columns columns_of(std::span<const Link> links) {
    columns_.clear();
    std::ranges::transform(links, std::back_inserter(columns_), &Link::column);
    return columns_;
  }

  /// The number of the kind of bitmap for so many links, or `Segment::no_bitmap` for a list.
  std::uint8_t bitmap_kind(const Link& like, size_t count) {
    const size_t bytes = counter_.words() * sizeof(Bits);
    if (bytes == 0 || bytes > count * max_bitmap_bytes) {
      return Segment::no_bitmap;
    }
    const Kind kind{like.weight, like.delay, like.port, like.is_binary};
    const size_t place = std::ranges::find(kinds_, kind) - kinds_.begin();
    if (place == max_kinds) {
      return Segment::no_bitmap;
    }
    if (place == kinds_.size()) {
      kinds_.push_back(kind);
    }
    return place;
  }

  /// For links that differ only in their columns.
  void add_alike(const Link& like, Columns columns) {
    const std::uint8_t kind = bitmap_kind(like, columns.size());
    if (kind == Segment::no_bitmap) {
      return add_list(like, columns, Segment::shared_weight);
    }
    const size_t first_word = bitmaps_.size();
    bitmaps_.resize(first_word + counter_.words());
    repeats_.resize(columns.size());
    size_t count = 0; // of the multapses, which a bitmap cannot hold
    Bits* bitmap = &bitmaps_[first_word];
    for (std::uint32_t* repeats = repeats_.data(); const std::uint32_t column : columns) {
      repeats[count] = column;
      count += !TargetCounter::mark(bitmap, column);
    }
    add_segment(like, columns.size() - count, first_word, Segment::shared_weight, kind);
    if (count > 0) {
      add_list(like, Columns(repeats_).first(count), Segment::shared_weight);
    }
  }

  void add_list(const Link& like, Columns columns, std::uint32_t first_weight) {
    add_segment(like, columns.size(), targets_.size(), first_weight, Segment::no_bitmap);
    targets_.insert(targets_.end(), columns.begin(), columns.end()); // which drops their page
  }

  void add_segment(const Link& like, std::uint32_t size, std::uint32_t first_target,
                   std::uint32_t first_weight, std::uint8_t kind) {
    segments_.push_back({first_target, first_weight, like.weight, size,
                         static_cast<std::uint32_t>(like.column >> column_bits << column_bits),
                         static_cast<std::uint32_t>(like.delay), like.port, like.is_binary, kind});
  }

  std::vector<Segment> segments_;
  LargeVector<std::uint16_t> targets_;
  LargeVector<Bits> bitmaps_;
  std::vector<double> weights_;
  std::vector<Stretch> stretches_;
  std::vector<Kind> kinds_;
  // These two are kept only for their memory.
  std::vector<std::uint32_t> columns_;
  std::vector<std::uint32_t> repeats_;
  TargetCounter counter_;
};

} // namespace nestcov
