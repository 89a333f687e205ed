// Sums staged rates for four targets at a time, where weights are shared and sources many.
//
// The CPU's loads are the limit here, so this saves them: one load brings the places for all four
// targets, and the sources that a couple of targets have in common are summed once.
#pragma once

#include "lanes.h"
#include "large_vector.h"

#include <algorithm>
#include <array>
#include <bit>
#include <bitset>
#include <numeric>
#include <span>
#include <utility>

namespace nestcov {

class RateSumsByFour {
public:
  /// Of a tile. A team's sums then take half of the registers.
  static constexpr size_t vectors = 2;
  static constexpr size_t width = vectors * lane_count;
  /// Their staged rates leave an eighth of the first-level cache to the sums and places.
  static constexpr size_t sources_per_chunk = 3584 / width;
  /// The caller keeps zeros here, behind the staged rates. They fill up the shorter lists.
  static constexpr std::uint16_t zero_place = sources_per_chunk * width;

  RateSumsByFour(size_t columns, size_t synapses) : columns_(columns) { places_.reserve(synapses); }

  /// `each_synapse(work)` calls `work(place, column, weight)`, with ascending places.
  void add_chunk(auto each_synapse) {
    std::vector<std::uint32_t> ends(columns_);
    each_synapse([&](size_t, size_t column, double) { ++ends[column]; });
    std::vector<std::uint16_t> places(std::reduce(ends.begin(), ends.end(), size_t{0}));
    std::vector<Target> targets;
    for (std::uint32_t column = 0, first = 0; column < columns_; ++column) {
      if (const std::uint32_t size = std::exchange(ends[column], first)) {
        targets.push_back({column, {&places[first], size}});
        first += size;
      }
    }
    each_synapse([&](size_t place, size_t column, double) { places[ends[column]++] = place; });
    targets.resize((targets.size() + team_size - 1) / team_size * team_size);
    std::vector<Couple> couples = coupled(targets);
    // Teams of equal lengths follow each other, so that the CPU predicts where each loop ends.
    std::ranges::stable_sort(couples, {}, &Couple::lengths);
    chunks_.push_back({places_.size(), {}});
    for (size_t n = 0; n < couples.size(); n += 2) {
      add_team(couples[n], couples[n + 1]);
    }
  }

  /// `sums` goes by column and vector.
  void add_tile(size_t chunk, const double* staged, Real* sums) const {
    constexpr size_t teams_ahead = 3;
    const std::span<const Team> teams = chunks_[chunk].teams;
    const std::uint16_t* places = places_.data() + chunks_[chunk].first_place;
    for (size_t n = 0; n < teams.size(); ++n) {
      for (const size_t column : teams[std::min(n + teams_ahead, teams.size() - 1)].columns) {
        __builtin_prefetch(&sums[column * vectors]);
      }
      const Team& team = teams[n];
      std::array<Tile, team_size / 2> common{};
      add_rounds(common, team.common_rounds, places, staged);
      std::array<Tile, team_size> totals{common[0], common[0], common[1], common[1]};
      add_rounds(totals, team.own_rounds, places, staged);
#pragma GCC unroll 4
      for (size_t member = 0; member < team_size; ++member) {
        add(&sums[team.columns[member] * vectors], totals[member].data());
      }
    }
  }

private:
  static constexpr size_t team_size = 4;
  using Tile = std::array<Real, vectors>;
  using Places = std::span<std::uint16_t>;
  using Sources = std::bitset<sources_per_chunk>;

  struct Target {
    std::uint32_t column = 0;
    Places places;
  };
  struct Couple {
    Target first; ///< with the places that the other lacks
    Target second;
    Places common;

    std::pair<size_t, size_t> lengths() const { return {common.size(), first.places.size()}; }
  };
  struct Team {
    std::array<std::uint32_t, team_size> columns;
    std::uint32_t common_rounds;
    std::uint32_t own_rounds;
  };
  struct Chunk {
    size_t first_place;
    std::vector<Team> teams;
  };

  [[gnu::always_inline]] static void add(Real* sum, const Real* term) {
    for (size_t v = 0; v < vectors; ++v) {
      sum[v] += term[v];
    }
  }

  /// In each round, every one of the `sums` gains one source.
  template <size_t Count>
  [[gnu::always_inline]] static void add_rounds(std::array<Tile, Count>& sums, size_t rounds,
                                                const std::uint16_t*& places,
                                                const double* staged) {
    static_assert(std::endian::native == std::endian::little);
    for (const std::uint16_t* end = places + rounds * Count; places != end; places += Count) {
      std::uint64_t word = 0;
      std::memcpy(&word, places, Count * sizeof *places);
#pragma GCC unroll 4
      for (size_t n = 0; n < Count; ++n, word >>= 16) {
        add(sums[n].data(), reinterpret_cast<const Real*>(staged + (word & 0xffff)));
      }
    }
  }

  /// Each takes the partner with the most sources in common, among some with equally many.
  static std::vector<Couple> coupled(std::vector<Target>& targets) {
    const auto length = [&](size_t n) { return targets[n].places.size(); };
    std::ranges::stable_sort(targets, std::greater(),
                             [](const Target& each) { return each.places.size(); });
    std::vector<Sources> sources(targets.size());
    for (size_t n = 0; n < targets.size(); ++n) {
      for (const size_t place : targets[n].places) {
        sources[n].set(place / width);
      }
    }
    std::vector<Couple> couples;
    for (size_t first = 0, second = 1; first < targets.size(); first += 2, second += 2) {
      // No more candidates than synapses, so that the search costs about as much as their making.
      constexpr size_t max_candidates = 64;
      const size_t end = std::min(second + std::min(length(first), max_candidates), targets.size());
      size_t best = second;
      for (size_t n = second, most = 0; n < end && length(n) == length(second); ++n) {
        if (const size_t common = (sources[first] & sources[n]).count(); common > most) {
          most = common;
          best = n;
        }
      }
      std::swap(targets[second], targets[best]);
      std::swap(sources[second], sources[best]);
      couples.push_back(couple_of(targets[first], targets[second]));
    }
    return couples;
  }

  /// Rearranges the places. That of a multapse is common as often as both have it.
  static Couple couple_of(Target first, Target second) {
    std::vector<std::uint16_t> common;
    std::ranges::set_intersection(first.places, second.places, std::back_inserter(common));
    const Places tail = first.places.last(common.size());
    for (Places* places : {&first.places, &second.places}) {
      size_t kept = 0;
      for (size_t n = 0; n < places->size(); ++n) {
        (*places)[kept] = (*places)[n];
        kept += n - kept == common.size() || (*places)[n] != common[n - kept];
      }
      *places = places->first(kept);
    }
    std::ranges::copy(common, tail.begin());
    return {first, second, tail};
  }

  void add_team(const Couple& a, const Couple& b) {
    const auto common_rounds = interleave({a.common, b.common});
    const auto own_rounds =
        interleave({a.first.places, a.second.places, b.first.places, b.second.places});
    chunks_.back().teams.push_back(
        {{a.first.column, a.second.column, b.first.column, b.second.column},
         common_rounds,
         own_rounds});
  }

  /// Appends the lists round by round, and returns the number of rounds.
  std::uint32_t interleave(std::initializer_list<Places> lists) {
    const size_t rounds = std::ranges::max(lists, {}, &Places::size).size();
    for (size_t round = 0; round < rounds; ++round) {
      for (const Places list : lists) {
        places_.push_back(round < list.size() ? list[round] : zero_place);
      }
    }
    return rounds;
  }

  size_t columns_;
  std::vector<Chunk> chunks_;
  LargeVector<std::uint16_t> places_; ///< of the staged rates, by team and round
};

} // namespace nestcov
