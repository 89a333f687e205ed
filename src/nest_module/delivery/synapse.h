// nestcov_synapse and nestcov_rate_synapse: static synapses whose delivery the module takes over.
//
// NEST creates, stores, sorts and reports them like any other. But it calls Connector::send only
// once per source and thread, and the specializations below hand that call to a Projection.
#pragma once

#include "delivery/source_sort.h"
#include "thread_state.h"

namespace nestcov {

template <bool CarriesRates>
class TunedSynapse {
public:
  using CommonPropertiesType = nest::CommonSynapseProperties;
  using Properties = nest::ConnectionModelProperties;

  static constexpr bool carries_rates = CarriesRates;
  static constexpr bool supports_flush_event = false;
  static constexpr Properties properties =
      CarriesRates ? Properties::HAS_DELAY : Properties::HAS_DELAY | Properties::IS_PRIMARY;

  TunedSynapse() { stored_.delay = default_delay(); }

  const StoredSynapse& stored() const { return stored_; }

  void check_connection(nest::Node& source, nest::Node& target, size_t receptor,
                        const CommonPropertiesType& common) {
    const Neuron& neuron = served_target(target);
    if (common.get_weight_recorder()) {
      throw nest::IllegalConnection(name() + " cannot report to a weight_recorder.");
    }
    ThreadState& state = thread_states[target.get_thread()];
    const bool is_from_neuron = source.has_proxies();
    if (!CarriesRates && !is_from_neuron && !is_binary_input(source, neuron)) {
      // A device's events take the ordinary way, and some devices count their targets here.
      stored_.receptor = source.send_test_event(target, receptor, get_syn_id(), false);
    } else {
      // The answer depends on the models alone, and most synapses follow one of their kind.
      const SynapseKind kind{CarriesRates, source.get_model_id(), &neuron.model(), receptor};
      if (kind != state.checked_kind) {
        check_source(source, neuron, receptor);
        state.checked_kind = kind;
      }
      stored_.receptor = receptor;
    }
    state.storing_neuron_synapse = is_from_neuron;
    stored_.column = neuron.column();
    synapses_edited.raise();
  }

  /// Only events from devices come this way.
  bool send(nest::Event& event, size_t thread, const CommonPropertiesType&) {
    Neuron& target = *thread_states[thread].neurons[stored_.column];
    if (target.signal() == Signal::binary && dynamic_cast<nest::SpikeEvent*>(&event)) {
      // A port that no other connection has lets the target tell a multapse from a pair.
      event.set_port(reinterpret_cast<size_t>(this));
    }
    event.set_weight(stored_.weight);
    event.set_delay_steps(stored_.delay);
    event.set_receiver(target);
    event.set_rport(stored_.receptor);
    event();
    return true;
  }

  void get_status(Dictionary& status) const {
    status[nest::names::weight] = double{stored_.weight};
    status[nest::names::delay] = get_delay();
    status[nest::names::rport] = long{stored_.receptor};
    status[nest::names::size_of] = static_cast<long>(sizeof(*this));
  }

  void set_status(const Dictionary& status, nest::ConnectorModel&) {
    TunedSynapse changed = *this;
    if (double weight = 0.0; status.update_value(nest::names::weight, weight)) {
      changed.set_weight(weight);
    }
    if (double delay = 0.0; status.update_value(nest::names::delay, delay)) {
      changed.set_delay(delay);
      kernel().connection_manager.get_delay_checker().assert_valid_delay_ms(delay);
    }
    *this = changed;
    synapses_edited.raise();
  }

  void set_weight(double weight) {
    if (!std::isfinite(weight)) {
      throw nest::BadProperty("The weight must be finite.");
    }
    stored_.weight = weight;
  }

  void set_delay(double delay) {
    const long steps = nest::Time::delay_ms_to_steps(delay);
    if (steps >= StoredSynapse::delay_limit) {
      throw nest::BadDelay(delay, name() + " holds delays of up to 65,535 steps.");
    }
    stored_.delay = steps;
  }

  void calibrate(const nest::TimeConverter& converter) {
    const long steps = converter.from_old_steps(stored_.delay).get_steps();
    stored_.delay = std::clamp(steps, 1L, StoredSynapse::delay_limit - 1);
  }

  /// NEST sets this for every synapse whenever it rebuilds its tables.
  void set_source_has_more_targets(bool has_next) {
    stored_.has_next = has_next;
    network_rewired.raise();
  }

  void disable() {
    stored_.is_removed = true;
    synapses_edited.raise();
  }

  double get_delay() const { return nest::Time::delay_steps_to_ms(stored_.delay); }
  nest::Node* get_target(size_t thread) const {
    return thread_states[thread].neurons[stored_.column];
  }
  nest::synindex get_syn_id() const { return stored_.column; }
  void set_syn_id(nest::synindex model) { stored_.column = model; }
  bool source_has_more_targets() const { return stored_.has_next; }
  bool is_disabled() const { return stored_.is_removed; }
  long get_label() const { return nest::UNLABELED_CONNECTION; }
  void check_synapse_params(const Dictionary&) const {}

  std::unique_ptr<nest::SecondaryEvent> get_secondary_event() {
    return CarriesRates ? std::make_unique<nest::DelayedRateConnectionEvent>() : nullptr;
  }

  void trigger_update_weight(size_t, const std::vector<nest::spikecounter>&, double,
                             const CommonPropertiesType&) {
    throw nest::IllegalConnection(name() + " is static.");
  }

private:
  /// Accepts spikes and nothing else, to find out what a source sends.
  struct SpikeProbe : nest::ConnTestDummyNodeBase {
    using nest::ConnTestDummyNodeBase::handles_test_event;
    size_t handles_test_event(nest::SpikeEvent&, size_t) override { return nest::invalid_port; }
    size_t handles_test_event(nest::DSSpikeEvent&, size_t) override { return nest::invalid_port; }
  };

  static std::string name() { return CarriesRates ? "nestcov_rate_synapse" : "nestcov_synapse"; }

  static long default_delay() {
    return std::clamp(nest::Time::delay_ms_to_steps(1.0), 1L, StoredSynapse::delay_limit - 1);
  }

  static bool is_binary_input(const nest::Node& source, const Neuron& target) {
    return target.signal() == Signal::binary && (source.sends_signal() & nest::BINARY);
  }

  void check_source(nest::Node& source, const Neuron& target, size_t receptor) const {
    if ((target.signal() == Signal::rate) != CarriesRates || target.model().synaptic.empty()) {
      throw nest::IllegalConnection(target.get_name() + " takes no input from " + name() + ".");
    }
    target.require_receptor(receptor);
    if constexpr (CarriesRates) {
      nest::DelayedRateConnectionEvent event;
      source.sends_secondary_event(event);
    } else {
      SpikeProbe probe;
      source.send_test_event(probe, receptor, get_syn_id(), true);
      target.require_same_signal(source);
    }
  }

  static const Neuron& served_target(nest::Node& target) {
    // A dynamic_cast for every synapse would take a tenth of the time of connecting.
    const std::type_info*& known_type = thread_states[target.get_thread()].neuron_type;
    if (&typeid(target) != known_type && !dynamic_cast<const Neuron*>(&target)) {
      throw nest::IllegalConnection(
          name() + " reaches only neurons of the nestcov module, not " + target.get_name() +
          ". Use " + (CarriesRates ? "rate_connection_delayed." : "static_synapse."));
    }
    known_type = &typeid(target);
    const auto& neuron = static_cast<const Neuron&>(target);
    if (neuron.column() >= StoredSynapse::column_limit) {
      throw nest::IllegalConnection(name() + " serves up to 4,194,304 neurons per thread.");
    }
    return neuron;
  }

  StoredSynapse stored_;
};

using SpikeSynapse = TunedSynapse<false>;
using RateSynapse = TunedSynapse<true>;

/// NEST also keeps a connector for each device. Only the one between neurons gets a projection.
template <class Synapse>
void store_synapse(Synapse&& synapse, nest::synindex model, BlockVector<Synapse>& stored) {
  stored.push_back(std::move(synapse));
  const size_t thread = kernel().vp_manager.get_thread_id();
  ThreadState& state = thread_states[thread];
  if (std::exchange(state.storing_neuron_synapse, false)) {
    if (state.projections.size() <= model) {
      state.projections.resize(model + 1);
    }
    if (!state.projections[model]) {
      state.projections[model] = std::make_unique<Projection>(thread, model, stored);
    }
  }
}

} // namespace nestcov

namespace nest {

template <>
inline void Connector<nestcov::SpikeSynapse>::push_back(nestcov::SpikeSynapse&& synapse) {
  nestcov::store_synapse(std::move(synapse), syn_id_, C_);
}

template <>
inline void Connector<nestcov::RateSynapse>::push_back(nestcov::RateSynapse&& synapse) {
  nestcov::store_synapse(std::move(synapse), syn_id_, C_);
}

template <>
inline void Connector<nestcov::SpikeSynapse>::sort_connections(BlockVector<Source>& sources) {
  nestcov::SourceSort(sources, C_).run();
}

template <>
inline void Connector<nestcov::RateSynapse>::sort_connections(BlockVector<Source>& sources) {
  nestcov::SourceSort(sources, C_).run();
}

template <>
inline size_t Connector<nestcov::SpikeSynapse>::send(const size_t thread, const size_t synapse,
                                                     const std::vector<ConnectorModel*>&,
                                                     Event& event) {
  if (event.is_flush_event()) {
    return 0;
  }
  nestcov::ThreadState& state = nestcov::thread_states[thread];
  return state.projections[syn_id_]->receive_spike(synapse, event.get_stamp().get_steps(),
                                                   state.inbox);
}

template <>
inline size_t Connector<nestcov::RateSynapse>::send(const size_t thread, const size_t synapse,
                                                    const std::vector<ConnectorModel*>&,
                                                    Event& event) {
  nestcov::ThreadState& state = nestcov::thread_states[thread];
  return state.projections[syn_id_]->receive_rates(
      synapse, static_cast<DelayedRateConnectionEvent&>(event), state.inbox);
}

} // namespace nest
