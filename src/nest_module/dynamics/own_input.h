// Input that the neurons of a block make themselves, which is much faster than sending it to them.
#pragma once

#include "dynamics/poisson_table.h"

#include <algorithm>
#include <limits>
#include <memory>

namespace nestcov {

inline constexpr long never = std::numeric_limits<long>::max() / 2;

/// For each lane, the steps from `from` and before `until`. A lane starts without any.
struct Window {
  Real from{};
  Real until{};

  Mask covers(long step) const {
    const Real now = splat(static_cast<double>(step));
    return Mask::at_most(from, now) & Mask::less(now, until);
  }

  bool operator==(const Window& other) const {
    return is_same(from, other.from) && is_same(until, other.until);
  }
};

/// One Poisson train for each neuron of a block, onto its first receptor.
struct Train {
  Window window;
  Real weight{};
  /// Blocks with the same rates share it, so that it stays in the cache.
  std::shared_ptr<const PoissonTable> counts;
  /// The part of the window that all lanes have.
  long shared_from = 0;
  long shared_until = never;

  bool covers_all(long first, long end) const {
    return first >= shared_from && end <= shared_until;
  }

  [[gnu::always_inline]] Real draw(long step, Mask on, RandomStreams& random) const {
    if (covers_all(step, step + 1)) [[likely]] {
      return counts->draw(on, random);
    }
    const Mask present = on & window.covers(step);
    return present.any() ? select(present, counts->draw(present, random), Real{}) : Real{};
  }

  bool operator==(const Train& other) const {
    return window == other.window && is_same(weight, other.weight) &&
           is_same(counts->mean(), other.counts->mean());
  }
};

/// One current for each neuron of a block. It is drawn anew after each `interval` steps.
///
/// Its value follows from the key and the step alone, so the block may be set up anew at any time.
struct Current {
  Window window;
  Real mean{};
  Real deviation{};
  Real interval = splat(1.0);
  Bits key{};
  size_t receptor = 0;

  /// Steps must come in their order.
  [[gnu::always_inline]] Real at(long step) {
    if (step >= next_change_) [[unlikely]] {
      refresh(step);
    }
    return value_;
  }

private:
  /// Made at once, so that the CPU can work on them side by side.
  static constexpr size_t batch_size = 4;

  /// Two draws come from each number of SplitMix64, with the key as its seed.
  [[gnu::noinline]] void draw_batch() {
    constexpr int angle_bits = 24;
    constexpr std::uint64_t quarter_turn = std::uint64_t{1} << 62;
    for (size_t n = 0; n < batch_size; n += 2, counter_ += splitmix_increment) {
      const Bits bits = scrambled(counter_);
      const Real size =
          deviation * normal_radius(RandomStreams::as_unit(bits >> angle_bits << angle_bits));
      const Bits angle = bits << (64 - angle_bits);
      batch_[n] = mean + size * cosine_of_turn(RandomStreams::as_unit(angle));
      batch_[n + 1] = mean + size * cosine_of_turn(RandomStreams::as_unit(angle + quarter_turn));
    }
  }

  [[gnu::noinline]] void refresh(long step) {
    if (step != next_change_ || step >= regular_until_) [[unlikely]] {
      return find_place(step);
    }
    if (++turn_ % batch_size == 0) {
      draw_batch();
    }
    value_ = batch_[turn_ % batch_size];
    next_change_ += regular_interval_;
  }

  [[gnu::noinline]] void find_place(long step) {
    constexpr double rounder = 0x1.8p52; // adding it leaves a whole number in the low bits
    const Real now = splat(static_cast<double>(step));
    const Real draws = ((now - window.from + 0.5) / interval - 0.5) + rounder;
    const Bits turns = reinterpret_cast<Bits>(draws) % batch_size;
    const Mask is_noisy = truth(deviation);
    value_ = mean;
    if (is_noisy.any()) {
      counter_ = key + (reinterpret_cast<Bits>(draws) - turns) / 2 * splitmix_increment;
      draw_batch();
      each_lane(is_noisy, [&](size_t lane) { value_[lane] = batch_[turns[lane]][lane]; });
    }
    value_ = select(window.covers(step), value_, Real{});
    Real next = window.until;
    assign(next, is_noisy, min(next, window.from + (draws - rounder + 1.0) * interval));
    assign(next, Mask::less(now, window.from), window.from);
    assign(next, Mask::at_most(window.until, now), splat(static_cast<double>(never)));
    next_change_ = least(next);
    const bool is_regular = (is_noisy & window.covers(step)).is_full() && is_uniform(window.from) &&
                            is_uniform(interval);
    turn_ = turns[0];
    regular_interval_ = static_cast<long>(interval[0]);
    regular_until_ = is_regular ? least(window.until) - regular_interval_ : 0;
  }

  static long least(Real steps) {
    long found = never;
    for (size_t lane = 0; lane < lane_count; ++lane) {
      found = std::min(found, static_cast<long>(steps[lane]));
    }
    return found;
  }

  long next_change_ = 0;
  long regular_until_ = 0; ///< so long do all lanes change together, after each interval
  long regular_interval_ = 0;
  size_t turn_ = 0;
  Real value_{};
  Bits counter_{}; ///< of the next batch
  std::array<Real, batch_size> batch_{};
};

} // namespace nestcov
