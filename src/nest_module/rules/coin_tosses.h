// Tosses a biased coin many times, with the very numbers that `drand() < p` would take from NEST.
//
// For NEST's default generator, it saves a virtual call and a conversion for each toss.
#pragma once

#include "nest_internals.h"

#include <random>

namespace nestcov {

namespace internals {
NESTCOV_EXPOSE(TwisterEngine, nest::RandomGenerator<std::mt19937_64>::rng_);
} // namespace internals

class CoinTosses {
public:
  CoinTosses(nest::RngPtr random, double probability) : random_(random), probability_(probability) {
    auto* twister = dynamic_cast<nest::RandomGenerator<Engine>*>(random);
    if (twister && wins(0)) {
      engine_ = &(twister->*address_of(internals::TwisterEngine{}));
      for (Word bit = Word{1} << 63; bit != 0; bit >>= 1) {
        highest_winner_ |= wins(highest_winner_ | bit) ? bit : 0;
      }
    }
  }

  /// Tosses for `first` and on. Returns the first that wins, or `end`.
  /// Flattened, since the generator's code would else be NEST's, which uses no vectors.
  [[gnu::flatten, gnu::noinline]] size_t next_winner(size_t first, size_t end) const {
    if (Engine* engine = engine_) {
      for (const Word highest = highest_winner_; first < end && (*engine)() > highest;) {
        ++first;
      }
    } else {
      while (first < end && !(random_->drand() < probability_)) {
        ++first;
      }
    }
    return first;
  }

private:
  using Engine = std::mt19937_64;
  using Word = Engine::result_type;

  /// A generator that gives this one word.
  struct Constant {
    using result_type = Word;
    static constexpr Word min() { return Engine::min(); }
    static constexpr Word max() { return Engine::max(); }
    Word operator()() const { return word; }
    Word word;
  };

  bool wins(Word word) const {
    Constant generator{word};
    return std::uniform_real_distribution<>()(generator) < probability_;
  }

  nest::RngPtr random_;
  double probability_;
  Engine* engine_ = nullptr;
  Word highest_winner_ = 0;
};

} // namespace nestcov
