// Sums the rates of a single step as DenseRateMatrix does, for a CPU with narrower registers.
//
// The look-up table lies in the cache instead. It holds the sum of every two sources of a group,
// so that a target takes its sources two at a time.
#pragma once

#include "lanes.h"
#include "large_vector.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace nestcov {

class PairedRateMatrix {
public:
  /// `each_synapse(work)` calls `work(source, column)`, in the order of the sources.
  PairedRateMatrix(size_t sources, size_t columns, auto each_synapse)
      : rates_((sources + chunk_size - 1) / chunk_size * chunk_size + lane_count),
        table_(zero_entry + 1) {
    std::vector<Places> by_column(columns);
    const auto finish_chunks_before = [&](size_t source) {
      while (chunk_ends_.size() < source / chunk_size) {
        add_chunk(by_column);
      }
    };
    each_synapse([&](size_t source, size_t column) {
      finish_chunks_before(source);
      add_source(by_column[column], source % chunk_size);
    });
    finish_chunks_before(sources + chunk_size - 1);
  }

  /// Where the caller puts each source's weighted rate before `add_to`.
  double* rates() { return rates_.data(); }

  void add_to(Real* blocks) {
    auto* input = reinterpret_cast<double*>(blocks);
    const double* table = table_.data();
    const std::uint32_t* places = places_.data();
    const Team* team = teams_.data();
    for (size_t chunk = 0; chunk < chunk_ends_.size(); ++chunk) {
      tabulate(&rates_[chunk * chunk_size]);
      for (const Team* end = teams_.data() + chunk_ends_[chunk]; team != end; ++team) {
        std::array<double, team_size> sums{};
        for (size_t round = 0; round < team->rounds; ++round) {
          for (size_t n = 0; n < team_size; n += 2, ++places) {
            sums[n] += table[*places & 0xffff];
            sums[n + 1] += table[*places >> 16];
          }
        }
        for (size_t n = 0; n < team_size; ++n) {
          input[team->columns[n]] += sums[n];
        }
      }
    }
  }

private:
  static constexpr size_t group_size = 32;
  /// A group's own rates, then for each source its sums with those before it, then some slack.
  static constexpr size_t group_entries = group_size * (group_size + 1) / 2 + lane_count;
  static constexpr size_t groups_per_chunk = 6; ///< whose table the first-level cache holds
  static constexpr size_t chunk_size = groups_per_chunk * group_size;
  static constexpr size_t zero_entry = groups_per_chunk * group_entries;
  static constexpr size_t team_size = 8;

  using Places = std::vector<std::uint16_t>;

  /// Targets that are summed side by side, which hides the latency of an addition.
  struct Team {
    std::array<std::uint32_t, team_size> columns;
    std::uint32_t rounds;
  };

  static constexpr size_t first_pair(size_t member) {
    return group_size + member * (member - 1) / 2;
  }

  static void add_source(Places& places, size_t source) {
    const size_t group = source / group_size * group_entries;
    const size_t member = source % group_size;
    if (!places.empty() && places.back() >= group && places.back() < group + member) {
      places.back() += first_pair(member); // from its partner's own rate to the sum of both
    } else {
      places.push_back(group + member);
    }
  }

  void add_chunk(std::vector<Places>& by_column) {
    // Teams of equal length follow each other, so that the CPU predicts where each loop ends.
    std::vector<std::uint32_t> order(by_column.size());
    std::iota(order.begin(), order.end(), 0);
    const auto length = [&](size_t column) { return by_column[column].size(); };
    std::ranges::stable_sort(order, std::greater(), length);
    for (size_t first = 0; first < order.size() && length(order[first]); first += team_size) {
      Team team{{}, static_cast<std::uint32_t>(length(order[first]))};
      const size_t members = std::min(team_size, order.size() - first);
      std::copy_n(&order[first], members, team.columns.begin());
      const auto place = [&](size_t n, size_t round) -> std::uint32_t {
        const Places& places = by_column[team.columns[n]];
        return n < members && round < places.size() ? places[round] : zero_entry;
      };
      for (size_t round = 0; round < team.rounds; ++round) {
        for (size_t n = 0; n < team_size; n += 2) {
          places_.push_back(place(n, round) | place(n + 1, round) << 16);
        }
      }
      teams_.push_back(team);
    }
    chunk_ends_.push_back(teams_.size());
    std::ranges::for_each(by_column, &Places::clear);
  }

  void tabulate(const double* rates) {
    double* table = table_.data();
    for (size_t group = 0; group < groups_per_chunk; ++group) {
      std::copy_n(rates, group_size, table);
#pragma GCC unroll 32
      for (size_t member = 1; member < group_size; ++member) {
        // A vector's surplus falls on the next member's sums, which are written after it.
        for (size_t partner = 0; partner < member; partner += lane_count) {
          const Real sums = unaligned(rates + partner) + rates[member];
          std::memcpy(table + first_pair(member) + partner, &sums, sizeof sums);
        }
      }
      rates += group_size;
      table += group_entries;
    }
  }

  std::vector<double> rates_;
  std::vector<double> table_;
  std::vector<Team> teams_;
  std::vector<size_t> chunk_ends_;    ///< in the teams
  LargeVector<std::uint32_t> places_; ///< in the table, two to a word, by team and round
};

} // namespace nestcov
