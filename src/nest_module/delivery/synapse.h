// nestcov_synapse and nestcov_rate_synapse: static synapses whose delivery the module takes over.
//
// NEST creates, stores, sorts and reports them like any other. But it calls Connector::send only
// once per source and thread, and connectors.h hands that call to a Projection.
// Synapses onto any node but our neurons deliver one by one, as NEST's static_synapse does.
#pragma once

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

  /// For a copy of a synapse onto one of our neurons.
  void move_to(size_t column) { stored_.column = column; }

  void check_connection(nest::Node& source, nest::Node& target, size_t receptor,
                        const CommonPropertiesType&) {
    ThreadState& state = thread_states[target.get_thread()];
    const Neuron* neuron = as_ours(target, state);
    size_t port = receptor;
    if (CarriesRates || (neuron && (source.has_proxies() || is_binary_input(source, *neuron)))) {
      // The answer depends on the models alone, and most synapses follow one of their kind.
      const SynapseKind kind{CarriesRates, source.get_model_id(), target.get_model_id(), receptor};
      if (kind != state.checked_kind) {
        check_kind(source, target, neuron, receptor);
        state.checked_kind = kind;
      }
    } else { // some nodes count their connections here
      port = ask_both(source, target, receptor);
    }
    if (neuron && port < StoredSynapse::elsewhere) {
      stored_.receptor = port;
      stored_.column = neuron->column();
    } else {
      stored_.receptor = StoredSynapse::elsewhere;
      stored_.column = state.other_targets.place_of({&target, port});
    }
    synapses_edited.raise();
  }

  /// For the events that do not go through rows.
  bool send(nest::Event& event, size_t thread, const CommonPropertiesType&) {
    event.set_weight(stored_.weight);
    event.set_delay_steps(stored_.delay);
    event.set_receiver(*get_target(thread));
    event.set_rport(port(thread));
    event();
    return true;
  }

  bool reaches_binary_neuron(size_t thread) const {
    return !stored_.ends_elsewhere() &&
           thread_states[thread].neurons[stored_.column]->signal() == Signal::binary;
  }

  size_t port(size_t thread) const {
    return stored_.ends_elsewhere() ? thread_states[thread].other_targets[stored_.column].port
                                    : stored_.receptor;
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
      throw nest::BadDelay(delay, "nestcov's synapses hold delays of up to 65,535 steps.");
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
    const ThreadState& state = thread_states[thread];
    return stored_.ends_elsewhere() ? state.other_targets[stored_.column].node
                                    : state.neurons[stored_.column];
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
  /// Accepts what static_synapse can carry, to find out what a source sends.
  struct Probe : nest::ConnTestDummyNodeBase {
    using nest::ConnTestDummyNodeBase::handles_test_event;
    static constexpr size_t none = nest::invalid_port;
    bool got_spikes = false;
    size_t handles_test_event(nest::SpikeEvent&, size_t) override { return note_spikes(); }
    size_t handles_test_event(nest::DSSpikeEvent&, size_t) override { return note_spikes(); }
    size_t handles_test_event(nest::CurrentEvent&, size_t) override { return none; }
    size_t handles_test_event(nest::DSCurrentEvent&, size_t) override { return none; }
    size_t handles_test_event(nest::RateEvent&, size_t) override { return none; }
    size_t handles_test_event(nest::ConductanceEvent&, size_t) override { return none; }
    size_t handles_test_event(nest::DoubleDataEvent&, size_t) override { return none; }
    size_t handles_test_event(nest::DataLoggingRequest&, size_t) override { return none; }

    size_t note_spikes() {
      got_spikes = true;
      return none;
    }
  };

  static std::string name() { return CarriesRates ? "nestcov_rate_synapse" : "nestcov_synapse"; }

  static long default_delay() {
    return std::clamp(nest::Time::delay_ms_to_steps(1.0), 1L, StoredSynapse::delay_limit - 1);
  }

  /// Transitions from a device. The target need not count these, since it can tell them apart.
  bool is_binary_input(nest::Node& source, const Neuron& target) const {
    if (target.signal() != Signal::binary || !(source.sends_signal() & nest::BINARY)) {
      return false;
    }
    Probe probe;
    source.send_test_event(probe, 0, get_syn_id(), true);
    return probe.got_spikes;
  }

  /// NEST's own way to try a connection. Returns the target's port.
  size_t ask_both(nest::Node& source, nest::Node& target, size_t receptor) const {
    Probe probe;
    source.send_test_event(probe, receptor, get_syn_id(), true);
    const size_t port = source.send_test_event(target, receptor, get_syn_id(), false);
    if (!(source.sends_signal() & target.receives_signal())) {
      throw nest::IllegalConnection("Binary and spiking nodes cannot be connected.");
    }
    return port;
  }

  void check_kind(nest::Node& source, nest::Node& target, const Neuron* neuron,
                  size_t receptor) const {
    if (!neuron) {
      throw nest::IllegalConnection(name() + " reaches only neurons of the nestcov module, not " +
                                    target.get_name() + ". Use rate_connection_delayed.");
    }
    if ((neuron->signal() == Signal::rate) != CarriesRates || neuron->model().synaptic.empty()) {
      throw nest::IllegalConnection(target.get_name() + " takes no input from " + name() + ".");
    }
    neuron->require_receptor(receptor);
    if constexpr (CarriesRates) {
      nest::DelayedRateConnectionEvent event;
      source.sends_secondary_event(event);
    } else {
      Probe probe;
      source.send_test_event(probe, receptor, get_syn_id(), true);
      neuron->require_same_signal(source);
    }
  }

  /// Null for any other node.
  static const Neuron* as_ours(const nest::Node& target, ThreadState& state) {
    // A dynamic_cast for every synapse would take a tenth of the time of connecting.
    if (std::exchange(state.target_model, target.get_model_id()) != target.get_model_id()) {
      state.is_target_ours = dynamic_cast<const Neuron*>(&target) != nullptr;
    }
    const auto* neuron = state.is_target_ours ? static_cast<const Neuron*>(&target) : nullptr;
    if (neuron && neuron->column() >= StoredSynapse::column_limit) {
      throw nest::IllegalConnection("nestcov's synapses serve up to 4,194,304 neurons per thread.");
    }
    return neuron;
  }

  StoredSynapse stored_;
};

using SpikeSynapse = TunedSynapse<false>;
using RateSynapse = TunedSynapse<true>;

static_assert(sizeof(SpikeSynapse) == sizeof(StoredSynapse));

} // namespace nestcov
