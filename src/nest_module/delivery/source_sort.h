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
#include <array>
#include <cstring>
#include <iterator>
#include <memory>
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

/// One of the blocks in which NEST stores the synapses and their sources.
///
/// Each move of the sort waits for a source, so the sort takes narrow ones. These lie in the memory
/// of the wide ones, since a copy would raise the peak memory above that of stock NEST.
template <class Synapse>
class PairBlock {
public:
  PairBlock(std::span<nest::Source> wide, Synapse* synapses) : synapses(synapses) {
    Narrow narrow;
    std::ranges::transform(wide, narrow.begin(), &nest::Source::get_node_id);
    sources = static_cast<std::uint32_t*>(
        std::memcpy(static_cast<void*>(wide.data()), narrow.data(), wide.size() * sizeof *sources));
  }

  void restore(std::span<nest::Source> wide, bool is_primary) const {
    Narrow narrow;
    std::memcpy(narrow.data(), sources, wide.size() * sizeof *sources);
    for (size_t n = 0; n < wide.size(); ++n) {
      nest::Source* source = std::construct_at(&wide[n], narrow[n], is_primary);
      if (synapses[n].is_disabled()) {
        source->disable();
      }
    }
  }

  std::uint32_t* sources;
  Synapse* synapses;

private:
  using Narrow = std::array<std::uint32_t, max_block_size>;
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
  PairIterator(const PairBlock<Synapse>* blocks, difference_type index)
      : blocks_(blocks), index_(index) {}

  reference operator*() const { return (*this)[0]; }

  reference operator[](difference_type offset) const {
    const size_t n = index_ + offset;
    const PairBlock<Synapse>& block = blocks_[n >> block_size_shift];
    return {block.sources[n & max_block_size_sub_1], block.synapses[n & max_block_size_sub_1]};
  }

  PairIterator operator++(int) { return {blocks_, index_++}; }
  PairIterator operator--(int) { return {blocks_, index_--}; }
  PairIterator& operator++() { return *this += 1; }
  PairIterator& operator--() { return *this -= 1; }
  PairIterator& operator-=(difference_type offset) { return *this += -offset; }

  PairIterator& operator+=(difference_type offset) {
    index_ += offset;
    return *this;
  }

  PairIterator operator+(difference_type offset) const { return {blocks_, index_ + offset}; }
  PairIterator operator-(difference_type offset) const { return {blocks_, index_ - offset}; }
  difference_type operator-(PairIterator other) const { return index_ - other.index_; }
  bool operator==(PairIterator other) const { return index_ == other.index_; }
  auto operator<=>(PairIterator other) const { return index_ <=> other.index_; }

  /// Boost's sort takes this for its own function of that name, which uses no vectors.
  friend bool is_sorted_or_find_extremes(PairIterator first, PairIterator end,
                                         PairIterator& highest, PairIterator& lowest, auto) {
    if (std::is_sorted(first, end, [](auto a, auto b) { return a.source < b.source; })) {
      return true;
    }
    lowest = highest = first;
    while (first != end) {
      const auto sources = first.sources_before(end);
      std::uint32_t least = sources.front();
      std::uint32_t most = least;
      for (const std::uint32_t source : sources) {
        least = std::min(least, source);
        most = std::max(most, source);
      }
      if (least < (*lowest).source) {
        lowest = first + (std::ranges::find(sources, least) - sources.begin());
      }
      if (most > (*highest).source) {
        highest = first + (std::ranges::find(sources, most) - sources.begin());
      }
      first += sources.size();
    }
    return false;
  }

private:
  /// The sources from here to the end of the block, or else up to `end`.
  std::span<const std::uint32_t> sources_before(PairIterator end) const {
    const difference_type rest = max_block_size - (index_ & max_block_size_sub_1);
    return {&(**this).source, static_cast<size_t>(std::min(rest, end - *this))};
  }

  const PairBlock<Synapse>* blocks_ = nullptr;
  difference_type index_ = 0;
};

} // namespace nestcov

namespace nest {

/// This overload takes the place of NEST's for all connectors that the module compiles.
template <class Synapse>
[[gnu::visibility("hidden")]] void sort(BlockVector<Source>& sources,
                                        BlockVector<Synapse>& synapses) {
  const size_t size = sources.size();
  if (size == 0) {
    return;
  }
  std::vector<std::span<Source>> wide;
  for (size_t first = 0; first < size; first += max_block_size) {
    wide.emplace_back(&sources[first], std::min<size_t>(max_block_size, size - first));
    const auto is_too_wide = [](const Source& source) { return source.get_node_id() > UINT32_MAX; };
    if (std::ranges::any_of(wide.back(), is_too_wide)) { // no network has yet had so many nodes
      return quicksort3way(sources, synapses, 0, size - 1);
    }
  }
  const bool is_primary = sources[0].is_primary(); // that depends on the synapse model alone
  std::vector<nestcov::PairBlock<Synapse>> blocks;
  blocks.reserve(wide.size());
  for (size_t n = 0; n < wide.size(); ++n) {
    blocks.emplace_back(wide[n], &synapses[n * max_block_size]);
  }
  const nestcov::PairIterator<Synapse> begin(blocks.data(), 0);
  boost::sort::spreadsort::integer_sort(
      begin, begin + size,
      [](const auto& pair, unsigned bits) { return size_t{pair.source} >> bits; },
      [](const auto& a, const auto& b) { return a.source < b.source; });
  for (size_t n = 0; n < wide.size(); ++n) {
    blocks[n].restore(wide[n], is_primary);
  }
}

} // namespace nest
#endif
