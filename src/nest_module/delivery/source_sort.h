// Orders a thread's synapses by source, in place of NEST's general sort.
//
// Counting the sources gives each synapse its place at once. Synapses of one source keep the order
// of their making, which mostly is that of their targets, so that the rows need no sorting either.
#pragma once

#include "nest_kernel.h"

#include <bit>
#include <numeric>

namespace nestcov {

template <class Synapse>
class SourceSort {
public:
  SourceSort(BlockVector<nest::Source>& sources, BlockVector<Synapse>& synapses)
      : sources_(sources), synapses_(synapses), size_(sources.size()) {}

  void run() {
    const size_t highest = kernel().node_manager.size();
    if (highest > size_ + most_idle_counts) { // counting would take more memory than it is worth
      return nest::sort(sources_, synapses_);
    }
    std::vector<std::uint32_t> places(highest + 2);
    bool is_sorted = true;
    size_t previous = 0;
    each_source([&](const nest::Source& source) {
      const size_t id = source.get_node_id();
      is_sorted &= id >= std::exchange(previous, id);
      ++places[id + 1];
    });
    if (is_sorted) {
      return;
    }
    std::partial_sum(places.begin(), places.end(), places.begin());
    // The source table holds the places meanwhile, so that the sort needs next to no memory.
    each_source(
        [&](nest::Source& source) { source = renumbered(source, places[source.get_node_id()]++); });
    const size_t shift = std::bit_width(size_ / most_buckets);
    move_to_buckets(shift);
    move_within_buckets(size_t{1} << shift, places);
  }

private:
  /// Moving each synapse straight to its place would wait for the memory every time.
  static constexpr size_t most_buckets = 256;
  static constexpr size_t most_idle_counts = 1 << 20;
  using Entry = std::pair<nest::Source, Synapse>;

  size_t number(size_t n) const { return sources_[n].get_node_id(); }

  void each_source(auto work) {
    for (size_t first = 0; first < size_; first += max_block_size) { // NEST stores them in blocks
      std::for_each_n(&sources_[first], std::min<size_t>(max_block_size, size_ - first), work);
    }
  }

  static nest::Source renumbered(const nest::Source& old, size_t to) {
    nest::Source source(to, old.is_primary());
    if (old.is_disabled()) {
      source.disable();
    }
    return source;
  }

  void move_to_buckets(size_t shift) {
    constexpr size_t entries_ahead = 8;
    std::array<size_t, most_buckets> next{};
    for (size_t bucket = 0; bucket < most_buckets; ++bucket) {
      next[bucket] = bucket << shift;
    }
    for (size_t bucket = 0; bucket < most_buckets; ++bucket) {
      const size_t end = std::min((bucket + 1) << shift, size_);
      // Each pass sends all it finds here to their buckets, and finds what was there in the next.
      while (next[bucket] < end) {
        for (size_t n = next[bucket]; n < end; ++n) {
          const size_t place = next[number(n) >> shift]++;
          std::swap(sources_[n], sources_[place]);
          std::swap(synapses_[n], synapses_[place]);
          const size_t ahead = std::min(place + entries_ahead, size_ - 1);
          __builtin_prefetch(&sources_[ahead]);
          __builtin_prefetch(&synapses_[ahead]);
        }
      }
    }
  }

  /// Also gives the sources their IDs back. `ends` has the place behind the last synapse of each.
  void move_within_buckets(size_t bucket_size, const std::vector<std::uint32_t>& ends) {
    std::vector<Entry> bucket(bucket_size);
    size_t id = 0;
    for (size_t first = 0; first < size_; first += bucket_size) {
      const size_t end = std::min(first + bucket_size, size_);
      for (size_t n = first; n < end; ++n) {
        bucket[number(n) - first] = {sources_[n], synapses_[n]};
      }
      for (size_t n = first; n < end; ++n) {
        while (ends[id] <= n) {
          ++id;
        }
        sources_[n] = renumbered(bucket[n - first].first, id);
        synapses_[n] = bucket[n - first].second;
      }
    }
  }

  BlockVector<nest::Source>& sources_;
  BlockVector<Synapse>& synapses_;
  size_t size_;
};

} // namespace nestcov
