// The input of one uncoupled neuron: spike trains that it draws from a pool, as in a random
// network.
#pragma once

#include "dynamics/random.h"

#include <numeric>
#include <span>
#include <vector>

namespace nestcov {

/// The synapses from one population. response/probe.py mirrors this layout.
struct ProbeSource {
  const std::int32_t* spikes;    ///< the steps of the pool's trains, one train after the other
  const std::int64_t* ends;      ///< of each train in `spikes`
  long size;                     ///< the number of trains
  const std::int64_t* indegrees; ///< by neuron
  const float* weights;          ///< equally likely values, all of one sign
  long weight_count;
  const std::int32_t* delays; ///< the same, in steps
  long delay_count;
  const float* profile;  ///< the share of all spikes that arrives in each step
  const float* emphasis; ///< of each step in the regression
  double* triggered;     ///< receives the sum of the private input before each spike, oldest first
};

/// SplitMix64, which is enough to choose synapses.
class Chooser {
public:
  explicit Chooser(std::uint64_t seed) : state_(scrambled(seed)) {}

  std::uint64_t word() { return scrambled(state_ += 0x9e3779b97f4a7c15U); }
  /// `count` must be below 2³².
  size_t below(size_t count) { return (word() >> 32) * count >> 32; }

private:
  std::uint64_t state_;
};

/// Makes the input from one population, for one neuron after the other. Time is periodic.
class Arrivals {
public:
  Arrivals(const ProbeSource& source, long period)
      : source_(source), period_(period), order_(source.size) {
    std::iota(order_.begin(), order_.end(), 0);
    const std::span delays(source.delays, source.delay_count);
    counts_.resize(period + std::ranges::max(delays));
    weighted_.resize(source.weight_count > 1 ? counts_.size() : 0);
  }

  /// Draws this neuron's synapses, and adds their weights by step to `port`.
  void draw(long neuron, Chooser& chooser, float* port) {
    std::ranges::fill(counts_, 0.0F);
    std::ranges::fill(weighted_, 0.0F);
    total_ = 0;
    for (long n = 0; n < source_.indegrees[neuron]; ++n) {
      std::swap(order_[n], order_[n + chooser.below(order_.size() - n)]);
    }
    for (long n = 0; n < source_.indegrees[neuron]; ++n) {
      add_train(order_[n], chooser);
    }
    fold(counts_);
    fold(weighted_);
    const float* sums = weighted_.empty() ? counts_.data() : weighted_.data();
    const float factor = weighted_.empty() ? source_.weights[0] : 1.0F;
    for (long step = 0; step < period_; ++step) {
      port[step] += factor * sums[step];
    }
  }

  void add_counts(float* port) const {
    for (long step = 0; step < period_; ++step) {
      port[step] += counts_[step];
    }
  }

  /// Writes what this neuron's counts have beyond the pool's profile, emphasized and less its mean.
  void write_private_part(float* part) const {
    const auto total = static_cast<float>(total_);
    float sum = 0.0F;
#pragma omp simd reduction(+ : sum)
    for (long step = 0; step < period_; ++step) {
      part[step] = (counts_[step] - total * source_.profile[step]) * source_.emphasis[step];
      sum += part[step];
    }
    const float mean = sum / static_cast<float>(period_);
    for (long step = 0; step < period_; ++step) {
      part[step] -= mean;
    }
  }

private:
  void add_train(std::int32_t train, Chooser& chooser) {
    const std::span spikes(source_.spikes + (train ? source_.ends[train - 1] : 0),
                           source_.spikes + source_.ends[train]);
    const long delay = source_.delays[chooser.below(source_.delay_count)];
    total_ += std::ssize(spikes);
    float* counts = counts_.data() + delay;
#pragma GCC unroll 4
    for (const std::int32_t step : spikes) {
      counts[step] += 1.0F;
    }
    if (!weighted_.empty()) {
      const float weight = source_.weights[chooser.below(source_.weight_count)];
      for (const std::int32_t step : spikes) {
        weighted_[step + delay] += weight;
      }
    }
  }

  /// What the delays have carried past the end arrives at the beginning.
  void fold(std::vector<float>& values) const {
    for (long step = period_; step < std::ssize(values); ++step) {
      values[step % period_] += values[step];
    }
  }

  const ProbeSource& source_;
  long period_;
  std::vector<std::int32_t> order_; ///< of the pool's trains; the first ones are the chosen
  std::vector<float> counts_;
  std::vector<float> weighted_; ///< empty where all weights are the same
  long total_ = 0;
};

} // namespace nestcov
