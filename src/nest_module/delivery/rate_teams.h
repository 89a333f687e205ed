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
#include <span>

namespace nestcov {

class RateTeams {
public:
  /// Of a tile. A team's sums then take half of the registers.
  static constexpr size_t vectors = 2;
  static constexpr size_t width = vectors * lane_count;
  /// Their staged rates leave an eighth of the first-level cache to the sums and places.
  static constexpr size_t sources_per_chunk = 3584 / width;
  /// The caller keeps zeros here, behind the staged rates. They fill up the shorter lists.
  static constexpr std::uint16_t zero_place = sources_per_chunk * width;

  RateTeams(size_t columns, size_t synapses) : columns_(columns) { places_.reserve(synapses); }

  /// `each_synapse(work)` calls `work(place, column, weight)`, with ascending places.
  void add_chunk(auto each_synapse) {
    std::vector<Target> targets(columns_);
    std::vector<size_t> counts(columns_);
    each_synapse([&](size_t, size_t column, double) { ++counts[column]; });
    for (size_t column = 0; column < columns_; ++column) {
      targets[column].column = column;
      targets[column].places.reserve(counts[column]);
    }
    each_synapse([&](size_t place, size_t column, double) {
      targets[column].places.push_back(place);
      targets[column].sources.set(place / width);
    });
    std::erase_if(targets, [](const Target& target) { return target.places.empty(); });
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
  using Places = std::vector<std::uint16_t>;

  struct Target {
    std::uint32_t column = 0;
    Places places;
    std::bitset<sources_per_chunk> sources;
  };
  struct Couple {
    const Target* first;
    const Target* second;
    Places common;

    std::pair<size_t, size_t> lengths() const { return {common.size(), first->places.size()}; }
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
  /// The targets keep only the places that their partner lacks.
  static std::vector<Couple> coupled(std::vector<Target>& targets) {
    constexpr std::ptrdiff_t most_candidates = 64;
    const auto length = [](const Target& target) { return target.places.size(); };
    std::ranges::stable_sort(targets, std::greater(), length);
    std::vector<Couple> couples;
    for (auto first = targets.begin(); first != targets.end(); first += 2) {
      const auto second = first + 1;
      const auto last =
          std::find_if(second, second + std::min(most_candidates, targets.end() - second),
                       [&](const Target& each) { return length(each) != length(*second); });
      auto best = second;
      size_t most_common = 0;
      for (auto each = second; each != last; ++each) {
        if (const size_t common = (first->sources & each->sources).count(); common > most_common) {
          most_common = common;
          best = each;
        }
      }
      std::iter_swap(second, best);
      couples.push_back({&*first, &*second, take_common(first->places, second->places)});
    }
    return couples;
  }

  /// A multapse's place stands several times, and is common as often as both have it.
  static Places take_common(Places& first, Places& second) {
    Places common;
    std::ranges::set_intersection(first, second, std::back_inserter(common));
    for (Places* places : {&first, &second}) {
      Places rest(places->size() - common.size());
      std::ranges::set_difference(*places, common, rest.begin());
      places->swap(rest);
    }
    return common;
  }

  void add_team(const Couple& a, const Couple& b) {
    const auto common_rounds = interleave({&a.common, &b.common});
    const auto own_rounds =
        interleave({&a.first->places, &a.second->places, &b.first->places, &b.second->places});
    chunks_.back().teams.push_back(
        {{a.first->column, a.second->column, b.first->column, b.second->column},
         common_rounds,
         own_rounds});
  }

  /// Appends the lists round by round, and returns the number of rounds.
  std::uint32_t interleave(std::initializer_list<const Places*> lists) {
    const size_t rounds = std::ranges::max(lists, {}, &Places::size)->size();
    for (size_t round = 0; round < rounds; ++round) {
      for (const Places* list : lists) {
        places_.push_back(round < list->size() ? (*list)[round] : zero_place);
      }
    }
    return rounds;
  }

  size_t columns_;
  std::vector<Chunk> chunks_;
  LargeVector<std::uint16_t> places_; ///< of the staged rates, by team and round
};

} // namespace nestcov
