// Poisson spikes and currents for the lanes of one block, step by step.
//
// A random number follows from the lane's key and the step alone, by SplitMix64. So it depends
// neither on the lane's neighbours, nor on how often a script stops or changes its network.
#pragma once

#include "input/poisson_counts.h"

#include <algorithm>
#include <limits>
#include <map>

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

  /// Of a Poisson generator whose rate varies: its levels in the present slice. Else null.
  const double* by_lag = nullptr;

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

/// The tables for the steps of one slice, where the rates vary.
struct VaryingTables {
  /// `offset` turns a step into the number of steps since NEST's streams began.
  void renew(long origin, long first, long end, long offset) {
    constexpr long steps = PoissonCounts::steps;
    by_word.clear();
    const auto sends = [&](const Emission* emission) {
      return emission && std::any_of(emission->by_lag + (first - origin),
                                     emission->by_lag + (end - origin), std::identity());
    };
    if (std::ranges::none_of(emissions, sends)) {
      return;
    }
    for (long start = first - (first + offset) % steps; start < end; start += steps) {
      PoissonCounts::Means means{};
      for (size_t lane = 0; lane < lane_count; ++lane) {
        for (long step = std::max(start, first);
             emissions[lane] && step < std::min(start + steps, end); ++step) {
          means[lane][step - start] = emissions[lane]->by_lag[step - origin];
        }
      }
      by_word.emplace_back(means);
    }
  }

  Emissions emissions;
  std::vector<PoissonCounts> by_word{}; ///< empty if no lane sends
};

/// Blocks with the same rates share a table, so that it stays in the cache.
class PoissonTables {
public:
  const PoissonCounts& table_for(const Emissions& emissions) {
    if (!latest_ || latest_emissions_ != emissions) {
      PoissonCounts::Means means{};
      for (size_t lane = 0; lane < lane_count; ++lane) {
        means[lane].fill(emissions[lane] ? emissions[lane]->level : 0.0);
      }
      latest_ = &steady_.try_emplace(means, means).first->second;
      latest_emissions_ = emissions;
    }
    return *latest_;
  }

  std::map<Emissions, VaryingTables> varying;

private:
  std::map<PoissonCounts::Means, PoissonCounts> steady_;
  Emissions latest_emissions_{};
  const PoissonCounts* latest_ = nullptr;
};

/// Poisson spikes whose rates NEST's generators give step by step.
class VaryingSource {
public:
  void follow(const Emissions& emissions, long offset, PoissonTables& tables) {
    tables_ = &tables.varying.try_emplace(emissions, VaryingTables{emissions}).first->second;
    offset_ = offset;
  }

  bool sends_within(long, long) const { return !tables_->by_word.empty(); }

  /// Calls `take(counts)` for each of the steps that the tables were renewed for.
  [[gnu::always_inline]] void emit(long first, long end, auto take) const {
    long step = first;
    for (const PoissonCounts& table : tables_->by_word) {
      const auto since_seed = static_cast<size_t>(step + offset_);
      const Bits counts =
          table.draw(scrambled(key + since_seed / PoissonCounts::steps * splitmix_increment));
      for (size_t n = since_seed % PoissonCounts::steps; n < PoissonCounts::steps && step < end;
           ++n, ++step) {
        take(PoissonCounts::count_in(counts, n));
      }
    }
  }

  Bits key{};

private:
  const VaryingTables* tables_ = nullptr;
  long offset_ = 0;
};

class PoissonSource {
public:
  /// `offset` turns a step into the number of steps since NEST's streams began.
  void follow(const Emissions& emissions, long offset, PoissonTables& tables) {
    window = Window(emissions);
    table_ = &tables.table_for(emissions);
    offset_ = offset;
    drawn_ = ~size_t{0};
  }

  bool sends_within(long first, long end) const { return window.covers_any(first, end); }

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
      if (covers_all && since_seed % PoissonCounts::steps == 0 &&
          step + long{PoissonCounts::steps} <= end) [[likely]] { // a loop that is unrolled
        for (size_t n = 0; n < PoissonCounts::steps; ++n, ++step) {
          take(PoissonCounts::count_in(counts, n));
        }
        continue;
      }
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
  const PoissonCounts* table_ = nullptr;
};

/// A constant current, or one that is drawn anew after each interval.
class CurrentSource {
public:
  /// `offset` turns a step into the number of steps since NEST's streams began.
  void follow(const Emissions& emissions, long offset, PoissonTables&) {
    window = Window(emissions);
    next_draw_ = splat(static_cast<double>(never));
    for (size_t lane = 0; lane < lane_count; ++lane) {
      const Emission* emission = emissions[lane];
      if (emission && emission->interval > 0) {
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
    find_earliest_draw();
    lacks_pair_ = earliest_draw_ < never;
  }

  /// A pair is a long chain of dependent operations. In a loop over sources, the chains overlap.
  [[gnu::always_inline]] void draw_ahead() {
    if (std::exchange(lacks_pair_, false)) {
      make_pair();
    }
  }

  bool sends_within(long first, long end) const { return window.covers_any(first, end); }

  /// Calls `take(currents)` for each step from `first` and before `end`.
  [[gnu::always_inline]] void emit(long first, long end, auto take) {
    const bool covers_all = window.covers_all(first, end);
    for (long step = first; step < end;) {
      const Mask on = covers_all ? Mask::all() : window.covers(step);
      if (step >= earliest_draw_) {
        draw(on & Mask::at_most(next_draw_, splat(static_cast<double>(step))));
      }
      const Real current = select(on, value, Real{});
      const long next_change = covers_all ? std::clamp(earliest_draw_, step + 1, end) : step + 1;
      for (; step < next_change; ++step) {
        take(current);
      }
    }
  }

  Window window;
  Real value{};
  Bits key{};

private:
  [[gnu::always_inline]] void draw(Mask on) {
    if (!on.any()) {
      return;
    }
    draw_ahead();
    assign(value, on, fused(deviation_, select(is_second_, pair_[1], pair_[0]), mean_));
    if (const Mask is_used_up = on & is_second_; is_used_up.any()) {
      const Bits increment = Bits{} + splitmix_increment;
      counter_ +=
          reinterpret_cast<Bits>(select(is_used_up, reinterpret_cast<Real>(increment), Real{}));
      lacks_pair_ = true;
    }
    is_second_ = (is_second_ & ~on) | (on & ~is_second_);
    next_draw_ += select(on, interval_, Real{});
    find_earliest_draw();
  }

  /// Each number of SplitMix64 gives a radius and an angle, and so two normal numbers.
  [[gnu::always_inline]] void make_pair() {
    constexpr int angle_bits = 24;
    constexpr std::uint64_t quarter_turn = std::uint64_t{1} << 62;
    const Bits bits = scrambled(counter_);
    const Real radius = normal_radius(RandomStreams::as_unit(bits >> angle_bits << angle_bits));
    const Bits angle = bits << (64 - angle_bits);
    pair_[0] = radius * cosine_of_turn(RandomStreams::as_unit(angle));
    pair_[1] = radius * cosine_of_turn(RandomStreams::as_unit(angle + quarter_turn));
  }

  [[gnu::always_inline]] void find_earliest_draw() {
    double earliest = next_draw_[0];
    if (Mask::less(next_draw_, splat(earliest)).any()) [[unlikely]] {
      each_lane(Mask::all(),
                [&](size_t lane) { earliest = std::min<double>(earliest, next_draw_[lane]); });
    }
    earliest_draw_ = static_cast<long>(earliest);
  }

  Mask is_second_; ///< the next draw is the second of its pair
  bool lacks_pair_ = false;
  long earliest_draw_ = never;
  Real next_draw_{};
  Real interval_{};
  Real mean_{};
  Real deviation_{};
  Bits counter_{};
  std::array<Real, 2> pair_{}; ///< of the counter
};

} // namespace nestcov
