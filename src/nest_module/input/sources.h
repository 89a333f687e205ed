// Poisson spikes and currents for the lanes of one block, step by step.
//
// A random number follows from the lane's key and the step alone, by SplitMix64. So it depends
// neither on the lane's neighbours, nor on how often a script stops or changes its network.
#pragma once

#include "input/poisson_counts.h"

#include <algorithm>
#include <limits>
#include <map>
#include <memory>

namespace nestcov {

inline constexpr long never = std::numeric_limits<long>::max() / 4;

/// What a generator sends to each of its targets, for a weight of 1. Times are in steps.
struct Emission {
  long from = 0; ///< the first step in which it sends
  long until = 0;
  double level = 0.0; ///< the mean number of spikes in a step, or a current in pA
  double deviation = 0.0;
  long interval = 0; ///< between the draws of a noisy current; zero for a constant one
  long next_draw = 0;

  bool operator==(const Emission&) const = default;
};

using Emissions = std::array<const Emission*, lane_count>; ///< null in the unused lanes

/// The steps in which each lane sends.
class Window {
public:
  Window() = default;

  explicit Window(const Emissions& emissions) {
    for (size_t lane = 0; lane < lane_count; ++lane) {
      if (const Emission* emission = emissions[lane]) {
        from_[lane] = static_cast<double>(emission->from);
        until_[lane] = static_cast<double>(emission->until);
        all_from_ = std::max(all_from_, emission->from);
        all_until_ = std::min(all_until_, emission->until);
        any_from_ = std::min(any_from_, emission->from);
        any_until_ = std::max(any_until_, emission->until);
      }
    }
  }

  Mask covers(long step) const {
    const Real now = splat(static_cast<double>(step));
    return Mask::at_most(from_, now) & Mask::less(now, until_);
  }

  bool covers_all(long first, long end) const { return all_from_ <= first && end <= all_until_; }
  bool covers_any(long first, long end) const { return any_from_ < end && first < any_until_; }

private:
  Real from_{};
  Real until_{};
  long all_from_ = 0;
  long all_until_ = never;
  long any_from_ = never;
  long any_until_ = 0;
};

/// Blocks with the same rates share a table, so that it stays in the cache.
class PoissonTables {
public:
  std::shared_ptr<const PoissonCounts> table_for(const PoissonCounts::Means& means) {
    std::shared_ptr<PoissonCounts>& table = tables_[means];
    if (!table) {
      table = std::make_shared<PoissonCounts>(means);
    }
    return table;
  }

private:
  std::map<PoissonCounts::Means, std::shared_ptr<PoissonCounts>> tables_;
};

class PoissonSource {
public:
  /// `offset` turns a step into the number of steps since NEST's streams began.
  void follow(const Emissions& emissions, long offset, PoissonTables& tables) {
    window = Window(emissions);
    PoissonCounts::Means means{};
    for (size_t lane = 0; lane < lane_count; ++lane) {
      means[lane].fill(emissions[lane] ? emissions[lane]->level : 0.0);
    }
    table_ = tables.table_for(means);
    offset_ = offset;
    drawn_ = ~size_t{0};
  }

  /// Calls `take(counts)` for each step from `first` and before `end`.
  [[gnu::always_inline]] void emit(long first, long end, auto take) {
    const bool covers_all = window.covers_all(first, end);
    for (long step = first; step < end;) {
      const auto since_seed = static_cast<size_t>(step + offset_);
      const size_t word = since_seed / PoissonCounts::steps;
      if (std::exchange(drawn_, word) != word) {
        counts_ = table_->draw(scrambled(key + word * splitmix_increment));
      }
      const Bits counts = counts_;
      for (size_t n = since_seed % PoissonCounts::steps; n < PoissonCounts::steps && step < end;
           ++n, ++step) {
        const Real count = PoissonCounts::count_in(counts, n);
        take(covers_all ? count : select(window.covers(step), count, Real{}));
      }
    }
  }

  Window window;
  Bits key{};

private:
  Bits counts_{};
  size_t drawn_ = 0; ///< the number of the word that `counts_` comes from
  long offset_ = 0;
  std::shared_ptr<const PoissonCounts> table_;
};

/// A constant current, or one that is drawn anew after each interval.
class CurrentSource {
public:
  /// `offset` turns a step into the number of steps since NEST's streams began.
  void follow(const Emissions& emissions, long offset) {
    window = Window(emissions);
    is_noisy_ = false;
    is_paired_ = Mask{};
    next_draw_ = splat(static_cast<double>(never));
    for (size_t lane = 0; lane < lane_count; ++lane) {
      const Emission* emission = emissions[lane];
      if (emission && emission->interval > 0) {
        is_noisy_ = true;
        mean_[lane] = emission->level;
        deviation_[lane] = emission->deviation;
        interval_[lane] = static_cast<double>(emission->interval);
        next_draw_[lane] = static_cast<double>(emission->next_draw);
        // Each pair of draws has its own number, whatever the intervals have been.
        const auto draws = static_cast<size_t>((emission->next_draw + offset) / emission->interval);
        counter_[lane] = scrambled(key[lane] + emission->interval) + draws / 2 * splitmix_increment;
        is_second_ = draws % 2 ? is_second_ | Mask::only(lane) : is_second_ & ~Mask::only(lane);
      } else if (emission) {
        value[lane] = emission->level;
      }
    }
  }

  /// Calls `take(currents)` for each step from `first` and before `end`.
  [[gnu::always_inline]] void emit(long first, long end, auto take) {
    const bool covers_all = window.covers_all(first, end);
    for (long step = first; step < end; ++step) {
      const Mask on = covers_all ? Mask::all() : window.covers(step);
      if (is_noisy_) {
        draw(on & Mask::at_most(next_draw_, splat(static_cast<double>(step))));
      }
      take(select(on, value, Real{}));
    }
  }

  Window window;
  Real value{};
  Bits key{};

private:
  /// Each number of SplitMix64 gives a radius and an angle, and so two normal numbers.
  [[gnu::always_inline]] void draw(Mask on) {
    if (!on.any()) {
      return;
    }
    if ((on & ~is_paired_).any()) {
      constexpr int angle_bits = 24;
      constexpr std::uint64_t quarter_turn = std::uint64_t{1} << 62;
      const Bits bits = scrambled(counter_);
      const Real radius = normal_radius(RandomStreams::as_unit(bits >> angle_bits << angle_bits));
      const Bits angle = bits << (64 - angle_bits);
      pair_[0] = radius * cosine_of_turn(RandomStreams::as_unit(angle));
      pair_[1] = radius * cosine_of_turn(RandomStreams::as_unit(angle + quarter_turn));
      is_paired_ = Mask::all();
    }
    assign(value, on, fused(deviation_, select(is_second_, pair_[1], pair_[0]), mean_));
    const Mask is_used_up = on & is_second_;
    const Bits increment = Bits{} + splitmix_increment;
    counter_ +=
        reinterpret_cast<Bits>(select(is_used_up, reinterpret_cast<Real>(increment), Real{}));
    is_paired_ = is_paired_ & ~is_used_up;
    is_second_ = (is_second_ & ~on) | (on & ~is_second_);
    next_draw_ += select(on, interval_, Real{});
  }

  bool is_noisy_ = false;
  Mask is_second_; ///< the next draw is the second of its pair
  Mask is_paired_; ///< `pair_` belongs to the counter
  Real next_draw_{};
  Real interval_{};
  Real mean_{};
  Real deviation_{};
  Bits counter_{};
  std::array<Real, 2> pair_{};
};

} // namespace nestcov
