// Takes one spike through a batch of plastic synapses onto our neurons.
//
// NEST finishes one synapse after the other, and waits for each exponential and power. Here all
// synapses take each stage together, so that those fill vectors.
#pragma once

#include "dynamics/language.h"
#include "plasticity/spike_delivery.h"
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

  /// For a copy of a new synapse.
  static void announce(Synapse& synapse, nest::Node& target) {
    const double delay = synapse.get_delay();
    target.register_stdp_connection(PlasticState(synapse).latest_spike - delay, delay);
  }

  /// Fails if the target is not ours, or has fired too often since the synapse's last spike.
  [[gnu::always_inline]] bool add(Synapse& synapse) {
    const size_t place = internals::place_of(internals::target_of(synapse));
    const RecentSpikes& target = state_.recent_spikes.of(thread_, place);
    if (!target.model || !target.model->takes(PlasticState(synapse).weight)) [[unlikely]] {
      return false;
    }
    if (synapse.get_delay_steps() != delay_steps_) {
      delay_steps_ = synapse.get_delay_steps();
      delay_ = synapse.get_delay();
    }
    // The whole delay counts as the dendrite's: the target's spikes take it to reach the synapse.
    const size_t unseen = target.count_from(PlasticState(synapse).latest_spike - delay_ + margin_);
    const double now = time_ - delay_;
    size_t not_earlier = 0; // at the synapse than the present spike
    size_t under_way = 0;
    if (target.time(0) >= now - margin_) [[unlikely]] {
      not_earlier = target.count_from(now - margin_);
      under_way = target.count_from(now + margin_);
    }
    if (std::max(unseen, not_earlier) == RecentSpikes::capacity) [[unlikely]] {
      return false;
    }
    __builtin_prefetch(target.latest_trace, 1);
    traces_[size_] = not_earlier ? target.entries[not_earlier]->Kminus_ : target.newest_trace;
    fading_[size_] = (target.time(not_earlier) - now) * target.decay;
    items_[size_] = {&synapse, &target, delay_, static_cast<std::uint32_t>(unseen),
                     static_cast<std::uint32_t>(under_way)};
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
    depress_and_deliver();
    size_ = 0;
  }

private:
  static constexpr size_t capacity = 128;

  /// The counts are of the target's latest spikes.
  struct Item {
    Synapse* synapse;
    const RecentSpikes* target;
    double delay;
    std::uint32_t unseen;    ///< by the synapse
    std::uint32_t under_way; ///< to it
  };

  struct Column {
    double& operator[](size_t n) { return reinterpret_cast<double*>(vectors.data())[n]; }

    /// The number of vectors that hold `count` values. Their idle lanes get a harmless one.
    size_t filled(size_t count) {
      std::fill_n(&(*this)[count], lane_count, 1.0);
      return (count + lane_count - 1) / lane_count;
    }

    void take_exponentials(size_t count) {
      constexpr double least = -600.0; // further down, numbers would be subnormal and slow
      for (Real& each : std::span(vectors).first(filled(count))) {
        each = exp(max(each, splat(least)));
      }
    }

    std::array<Real, capacity / lane_count + 1> vectors;
  };

  void put(size_t n, Power power) {
    powers_[n] = power.base;
    exponents_[n] = power.exponent;
  }

  void raise_powers(size_t count) {
    exponents_.filled(count);
    for (size_t n = 0, end = powers_.filled(count); n < end; ++n) {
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
      put(n, rule.potentiation());
      decays_[n] = rule.in_time_constants(rule.latest_spike - arrival);
    }
    decays_.take_exponentials(rising_count_);
    raise_powers(rising_count_);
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

  void depress_and_deliver() {
    constexpr bool has_power = requires(Rule rule) { rule.depression().exponent; };
    if constexpr (has_power) {
      for (size_t n = 0; n < size_; ++n) {
        put(n, Rule(*items_[n].synapse, common_).depression());
      }
      raise_powers(size_);
    }
    fading_.take_exponentials(size_);
    SpikeDelivery delivery(state_.inbox, stamp_, multiplicity_);
    double decay = 0.0;
    double remainder = 1.0;
    const double time = time_;

    for (size_t n = 0, size = size_; n < size; ++n) {
      Synapse& synapse = *items_[n].synapse;
      const RecentSpikes& target = *items_[n].target;
      const Rule rule(synapse, common_);
      const double trace = *target.latest_trace = traces_[n] * fading_[n];
      if constexpr (has_power) {
        rule.depress(powers_[n], trace);
      } else {
        rule.depress(rule.depression(), trace);
      }
      *delivery.input_for(target, synapse, rule.weight) += delivery.multiplicity * rule.weight;
      if (const double own = rule.in_time_constants(rule.latest_spike - time); own != decay) {
        remainder = std::exp(decay = own);
      }
      rule.trace = rule.trace * remainder + 1.0;
      rule.latest_spike = time;
    }
  }

  size_t thread_;
  ThreadState& state_;
  const Common& common_;
  double time_; ///< of the spike, in ms
  long stamp_;
  double multiplicity_;
  double margin_;        ///< within which NEST takes two times for one
  long delay_steps_ = 0; ///< of the latest synapse
  double delay_ = 0.0;   ///< the same in ms
  size_t size_ = 0;
  size_t rising_count_ = 0;
  std::array<Item, capacity> items_;
  std::array<Item*, capacity> rising_; ///< those with spikes of their targets yet to see
  Column powers_;
  Column exponents_;
  Column decays_;
  Column traces_; ///< of each target, at its last spike that has reached the synapse
  Column fading_; ///< of those since then
};

} // namespace nestcov
