// Takes one spike through a batch of plastic synapses onto our neurons.
//
// NEST finishes one synapse after the other, and waits for each exponential and power. Here all
// synapses take each stage together, so that those fill vectors.
#pragma once

#include "dynamics/language.h"
#include "plasticity/stdp_rules.h"
#include "thread_state.h"

namespace nestcov {

/// As std::pow, to a few units in the last place.
inline Real power_of(Real base, Real exponent) {
  const Mask is_one = Mask::equal(exponent, splat(1.0));
  const Mask is_open = ~is_one & truth(exponent);
  Real result = select(is_one, base, splat(1.0));
  if (is_open.any()) {
    const Mask is_usual = Mask::less(splat(1e-100), base) & Mask::less(base, splat(1e100));
    assign(result, is_open, exp(exponent * logarithm(base)));
    const auto pow = [](double x, double y) { return std::pow(x, y); };
    assign(result, is_open & ~is_usual, per_lane(is_open & ~is_usual, pow, base, exponent));
  }
  return result;
}

template <class Synapse, class Rule>
class LearningBatch {
public:
  using Common = typename Synapse::CommonPropertiesType;

  LearningBatch(size_t thread, const Common& common, const nest::SpikeEvent& spike)
      : thread_(thread), state_(thread_states[thread]), common_(common),
        time_(spike.get_stamp().get_ms()), stamp_(spike.get_stamp().get_steps()),
        multiplicity_(static_cast<double>(spike.get_multiplicity())),
        margin_(kernel().connection_manager.get_stdp_eps()) {
    state_.recent_spikes.open(thread);
  }

  /// Fails if the target is not ours, or has fired too often since the synapse's last spike.
  [[gnu::always_inline]] bool add(Synapse& synapse) {
    const size_t place = internals::place_of(internals::target_of(synapse));
    const RecentSpikes& target = state_.recent_spikes.of(thread_, place);
    if (!target.model) [[unlikely]] {
      return false;
    }
    // The whole delay counts as the dendrite's: the target's spikes take it to reach the synapse.
    const double delay = synapse.get_delay();
    const size_t unseen = target.count_from(PlasticState(synapse).latest_spike - delay + margin_);
    const size_t not_earlier = target.count_from(time_ - delay - margin_);
    if (std::max(unseen, not_earlier) == RecentSpikes::capacity) [[unlikely]] {
      return false;
    }
    __builtin_prefetch(target.entries[not_earlier]);
    __builtin_prefetch(target.latest_trace, 1);
    const size_t under_way = target.count_from(time_ - delay + margin_);
    items_[size_] = {&synapse,
                     &target,
                     delay,
                     static_cast<std::uint8_t>(unseen),
                     static_cast<std::uint8_t>(under_way),
                     static_cast<std::uint8_t>(not_earlier)};
    rising_[rising_count_] = &items_[size_];
    rising_count_ += unseen > under_way;
    if (++size_ == capacity) {
      finish();
    }
    return true;
  }

  [[gnu::noinline]] void finish() {
    while (rising_count_ > 0) {
      potentiate_once();
    }
    depress();
    deliver();
    size_ = 0;
  }

private:
  static constexpr size_t capacity = 128;

  /// The counts are of the target's latest spikes.
  struct Item {
    Synapse* synapse;
    const RecentSpikes* target;
    double delay;
    std::uint8_t unseen;      ///< by the synapse
    std::uint8_t under_way;   ///< to it
    std::uint8_t not_earlier; ///< at the synapse than the present spike
  };

  struct Column {
    double& operator[](size_t n) { return reinterpret_cast<double*>(vectors.data())[n]; }
    std::array<Real, capacity / lane_count + 1> vectors;
  };

  void put(size_t n, Power power, double decay) {
    powers_[n] = power.base;
    exponents_[n] = power.exponent;
    decays_[n] = decay;
  }

  /// Raises the bases to their powers, and takes the exponentials of the decays.
  void evaluate(size_t count) {
    for (size_t n = count; n < count + lane_count; ++n) {
      put(n, {1.0, 1.0}, 0.0);
    }
    for (size_t n = 0; n * lane_count < count; ++n) {
      constexpr double least = -600.0; // further down, numbers would be subnormal and slow
      decays_.vectors[n] = exp(max(decays_.vectors[n], splat(least)));
    }
    for (size_t n = 0; n * lane_count < count; ++n) {
      powers_.vectors[n] = power_of(powers_.vectors[n], exponents_.vectors[n]);
    }
  }

  /// Each synapse that has any left sees the oldest of its target's spikes.
  void potentiate_once() {
    for (size_t n = 0; n < rising_count_; ++n) {
      Item& item = *rising_[n];
      const Rule rule(*item.synapse, common_);
      const size_t spike = --item.unseen;
      __builtin_prefetch(&item.target->entries[spike]->access_counter_, 1);
      const double arrival = item.target->time(spike) + item.delay;
      put(n, rule.potentiation(), rule.in_time_constants(rule.latest_spike - arrival));
    }
    evaluate(rising_count_);
    size_t kept = 0;
    for (size_t n = 0; n < rising_count_; ++n) {
      Item& item = *rising_[n];
      const Rule rule(*item.synapse, common_);
      rule.potentiate(powers_[n], rule.trace * decays_[n]);
      ++item.target->entries[item.unseen]->access_counter_;
      rising_[kept] = &item;
      kept += item.unseen > item.under_way;
    }
    rising_count_ = kept;
  }

  void depress() {
    for (size_t n = 0; n < size_; ++n) {
      const Item& item = items_[n];
      const double since = time_ - item.delay - item.target->time(item.not_earlier);
      put(n, Rule(*item.synapse, common_).depression(), -since * item.target->decay);
    }
    evaluate(size_);
    for (size_t n = 0; n < size_; ++n) {
      const Item& item = items_[n];
      const double trace = item.target->entries[item.not_earlier]->Kminus_ * decays_[n];
      *item.target->latest_trace = trace;
      Rule(*item.synapse, common_).depress(powers_[n], trace);
    }
  }

  void deliver() {
    // Most synapses of a source have the delay and the last spike of the one before.
    std::pair<Port, long> destination{no_port, 0};
    double* input = nullptr;
    double decay = 0.0;
    double remainder = 1.0;
    for (size_t n = 0; n < size_; ++n) {
      Synapse& synapse = *items_[n].synapse;
      const RecentSpikes& target = *items_[n].target;
      const Rule rule(synapse, common_);
      const Port port = target.model->port_for(synapse.get_rport(), rule.weight);
      const long step = arrival_step(stamp_, synapse.get_delay_steps());
      if (std::exchange(destination, {port, step}) != std::pair(port, step)) {
        input = state_.inbox[port].columns_at(step);
      }
      input[target.column] += multiplicity_ * rule.weight;
      if (const Port counter = target.model->counters[port]; counter != no_port) {
        state_.inbox[counter].columns_at(step)[target.column] += multiplicity_;
      }
      if (const double own = rule.in_time_constants(rule.latest_spike - time_); own != decay) {
        remainder = std::exp(decay = own);
      }
      rule.trace = rule.trace * remainder + 1.0;
      rule.latest_spike = time_;
    }
  }

  size_t thread_;
  ThreadState& state_;
  const Common& common_;
  double time_; ///< of the spike, in ms
  long stamp_;
  double multiplicity_;
  double margin_; ///< within which NEST takes two times for one
  size_t size_ = 0;
  size_t rising_count_ = 0;
  std::array<Item, capacity> items_;
  std::array<Item*, capacity> rising_; ///< those with spikes of their targets yet to see
  Column powers_;
  Column exponents_;
  Column decays_;
};

} // namespace nestcov
