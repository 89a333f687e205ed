// Sorts a thread's synapses by source, into the very order that stock NEST gives them.
//
// Scripts rely on that order when they assign an array to the result of GetConnections. NEST's sort
// is Boost's spreadsort, which is not stable, so no other algorithm gives it. This file makes the
// same call with a faster iterator. nest_kernel.h includes it before NEST's Connector uses the
// sort.
#pragma once

#include "sort.h"
#include "source.h"

#ifdef HAVE_BOOST
#include <algorithm>
#include <iterator>
#include <span>

namespace nestcov {

/// A synapse with the node ID of its source.
template <class Synapse>
struct SortedPair {
  std::uint32_t source;
  Synapse synapse;
};

template <class Synapse>
struct PairReference {
  std::uint32_t& source;
  Synapse& synapse;

  operator SortedPair<Synapse>() const { return {source, synapse}; }
  void operator=(const SortedPair<Synapse>& other) const { assign(other); }
  void operator=(const PairReference& other) const { assign(other); }

  friend void swap(PairReference a, PairReference b) {
    std::swap(a.source, b.source);
    std::swap(a.synapse, b.synapse);
  }

private:
  void assign(const auto& other) const {
    source = other.source;
    synapse = other.synapse;
  }
};

/// Each move of the sort waits for a source. So those are narrow, and lie in one array.
template <class Synapse>
struct PairTable {
  std::vector<std::uint32_t> sources;
  std::vector<Synapse*> blocks; ///< as NEST stores the synapses
};

template <class Synapse>
class PairIterator {
public:
  using iterator_category = std::random_access_iterator_tag;
  using value_type = SortedPair<Synapse>;
  using reference = PairReference<Synapse>;
  using difference_type = std::ptrdiff_t;
  using pointer = void;

  PairIterator() = default;
  PairIterator(PairTable<Synapse>* table, difference_type index) : table_(table), index_(index) {}

  reference operator*() const { return (*this)[0]; }

  reference operator[](difference_type offset) const {
    const size_t n = index_ + offset;
    return {table_->sources[n], table_->blocks[n >> block_size_shift][n & max_block_size_sub_1]};
  }

  PairIterator operator++(int) { return {table_, index_++}; }
  PairIterator operator--(int) { return {table_, index_--}; }
  PairIterator& operator++() { return *this += 1; }
  PairIterator& operator--() { return *this -= 1; }
  PairIterator& operator-=(difference_type offset) { return *this += -offset; }

  PairIterator& operator+=(difference_type offset) {
    index_ += offset;
    return *this;
  }

  PairIterator operator+(difference_type offset) const { return {table_, index_ + offset}; }
  PairIterator operator-(difference_type offset) const { return {table_, index_ - offset}; }
  difference_type operator-(PairIterator other) const { return index_ - other.index_; }
  bool operator==(PairIterator other) const { return index_ == other.index_; }
  auto operator<=>(PairIterator other) const { return index_ <=> other.index_; }

  /// Boost's sort takes this for its own function of that name, which uses no vectors.
  friend bool is_sorted_or_find_extremes(PairIterator first, PairIterator end,
                                         PairIterator& highest, PairIterator& lowest, auto) {
    const std::span sources(&(*first).source, end - first);
    if (std::ranges::is_sorted(sources)) {
      return true;
    }
    std::uint32_t least = sources.front();
    std::uint32_t most = least;
    for (const std::uint32_t source : sources) {
      least = std::min(least, source);
      most = std::max(most, source);
    }
    lowest = first + (std::ranges::find(sources, least) - sources.begin());
    highest = first + (std::ranges::find(sources, most) - sources.begin());
    return false;
  }

private:
  PairTable<Synapse>* table_ = nullptr;
  difference_type index_ = 0;
};

} // namespace nestcov

namespace nest {

/// This overload takes the place of NEST's for all connectors that the module compiles.
template <class Synapse>
[[gnu::visibility("hidden")]] void sort(BlockVector<Source>& sources,
                                        BlockVector<Synapse>& synapses) {
  const size_t size = sources.size();
  nestcov::PairTable<Synapse> table;
  table.sources.reserve(size);
  for (size_t first = 0; first < size; first += max_block_size) {
    table.blocks.push_back(&synapses[first]);
    for (const Source& source :
         std::span(&sources[first], std::min<size_t>(max_block_size, size - first))) {
      if (source.get_node_id() > UINT32_MAX) { // no network has yet had so many nodes
        return quicksort3way(sources, synapses, 0, size - 1);
      }
      table.sources.push_back(static_cast<std::uint32_t>(source.get_node_id()));
    }
  }
  const nestcov::PairIterator<Synapse> begin(&table, 0);
  boost::sort::spreadsort::integer_sort(
      begin, begin + size,
      [](const auto& pair, unsigned bits) { return size_t{pair.source} >> bits; },
      [](const auto& a, const auto& b) { return a.source < b.source; });
  for (size_t first = 0; first < size; first += max_block_size) {
    Source* source = &sources[first];
    const Synapse* synapse = &synapses[first];
    for (size_t n = first, end = std::min(first + max_block_size, size); n < end; ++n, ++source) {
      *source = Source(table.sources[n], source->is_primary());
      if (synapse++->is_disabled()) {
        source->disable();
      }
    }
  }
}

} // namespace nest
#endif
