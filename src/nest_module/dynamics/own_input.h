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

  [[gnu::always_inline]] Real draw(long step, Mask on, RandomStreams& random) const {
    if (step >= shared_from && step < shared_until) [[likely]] {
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
  [[gnu::noinline]] void refresh(long step) {
    const Real now = splat(static_cast<double>(step));
    Real value = mean;
    Real next = window.until;
    if (const Mask is_noisy = truth(deviation); is_noisy.any()) {
      constexpr double rounder = 0x1.8p52; // adding it leaves a whole number in the low bits
      const Real draws = ((now - window.from + 0.5) / interval - 0.5) + rounder;
      const Bits bits = scrambled(key + scrambled(reinterpret_cast<Bits>(draws)));
      value += deviation * standard_normal(RandomStreams::as_unit(bits),
                                           RandomStreams::as_unit(scrambled(bits)));
      assign(next, is_noisy, min(next, window.from + (draws - rounder + 1.0) * interval));
    }
    value_ = select(window.covers(step), value, Real{});
    assign(next, Mask::less(now, window.from), window.from);
    assign(next, Mask::at_most(window.until, now), splat(static_cast<double>(never)));
    next_change_ = never;
    for (size_t lane = 0; lane < lane_count; ++lane) {
      next_change_ = std::min(next_change_, static_cast<long>(next[lane]));
    }
  }

  Real value_{};
  long next_change_ = 0;
};

} // namespace nestcov
