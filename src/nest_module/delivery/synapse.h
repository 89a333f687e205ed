// nestcov_synapse and nestcov_rate_synapse: static synapses whose delivery the module takes over.
//
// NEST creates, stores, sorts and reports them like any other. But it calls Connector::send only
// once per source and thread, and connectors.h hands that call to a Projection.
// Synapses onto any node but our neurons deliver one by one, as NEST's static_synapse does.
#pragma once

#include "thread_state.h"

#pragma GCC visibility push(default)
#include "connection_label.h"
#include "static_synapse.h"
#pragma GCC visibility pop

namespace nestcov {

struct [[gnu::packed]] Label {
  long value = nest::UNLABELED_CONNECTION;
};
struct NoLabel {
  static constexpr long value = nest::UNLABELED_CONNECTION;
};

template <bool CarriesRates, bool HasLabel = false>
class FastSynapse {
public:
  using CommonPropertiesType = nest::CommonSynapseProperties;
  using Properties = nest::ConnectionModelProperties;

  static constexpr bool carries_rates = CarriesRates;
  static constexpr bool supports_flush_event = false;
  static constexpr Properties properties =
      CarriesRates ? Properties::HAS_DELAY : Properties::HAS_DELAY | Properties::IS_PRIMARY;

  FastSynapse() { set_delay(1.0); }

  const StoredSynapse& stored() const { return stored_; }

  /// For a copy of a synapse onto one of our neurons.
  void move_to(size_t column) { stored_.column = column; }
  /// Keeps only its label.
  void take_values(const StoredSynapse& values) { stored_ = values; }

  /// For the default of a model: its synapses refuse what NEST's `_hpc` or `_hom_w` ones refuse.
  void restrict(bool as_hpc, bool shares_weight) { stored_.receptor = as_hpc | shares_weight << 1; }
  bool is_hpc_default() const { return stored_.receptor & 1; }

  /// Whether the synapses of this model have no weights of their own.
  static bool share_weight(const nest::ConnectorModel& model) {
    return default_of(model).stored_.receptor & 2;
  }

  void check_connection(nest::Node& source, nest::Node& target, size_t receptor,
                        const CommonPropertiesType& common) {
    ThreadState& state = thread_states[target.get_thread()];
    const Neuron* neuron = as_ours(target, state);
    size_t port = receptor;
    if (CarriesRates || (neuron && !neuron->is_fast_model() && sends_as_neuron(source, *neuron))) {
      // The answer depends on the models alone, and most synapses follow one of their kind.
      const SynapseKind kind{CarriesRates, source.get_model_id(), target.get_model_id(), receptor};
      if (kind != state.checked_kind) {
        check_kind(source, target, neuron, receptor);
        state.checked_kind = kind;
      }
    } else if (is_hpc_default()) {
      port = checked_port<nest::TargetIdentifierIndex>(source, target, receptor, common);
    } else {
      port = checked_port<nest::TargetIdentifierPtrRport>(source, target, receptor, common);
    }
    if (neuron && neuron->column() < StoredSynapse::column_limit &&
        port < StoredSynapse::receptor_limit) {
      stored_.receptor = port;
      stored_.column = neuron->column();
    } else {
      stored_.set_other_place(state.other_targets.place_of({&target, port}));
    }
    synapses_changed.raise();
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
    return !stored_.ends_elsewhere &&
           thread_states[thread].neurons[stored_.column]->signal() == Signal::binary;
  }

  size_t port(size_t thread) const {
    return stored_.ends_elsewhere ? other_target(thread).port : stored_.receptor;
  }

  /// The connector adds the target and its port.
  void get_status(Dictionary& status) const {
    status[nest::names::weight] = double{stored_.weight};
    status[nest::names::delay] = get_delay();
    status[nest::names::size_of] = static_cast<long>(sizeof(*this));
    if constexpr (HasLabel) {
      status[nest::names::synapse_label] = get_label();
    }
  }

  void set_status(const Dictionary& status, nest::ConnectorModel& model) {
    if constexpr (HasLabel) {
      nest::ConnectionLabel<Unlabelled> labelled; // which checks the label as NEST does
      labelled.set_status(status, model);
      label_.value = status.known(nest::names::synapse_label) ? labelled.get_label() : get_label();
    }
    if (double delay = 0.0; status.update_value(nest::names::delay, delay)) {
      kernel().connection_manager.get_delay_checker().assert_valid_delay_ms(delay);
      set_delay(delay);
    }
    const bool has_weight = this == &default_of(model) || !share_weight(model);
    if (double weight = 0.0; has_weight && status.update_value(nest::names::weight, weight)) {
      set_weight(weight);
    }
  }

  void set_weight(double weight) { stored_.weight = weight; }
  void set_delay(double delay) { stored_.delay = nest::Time::delay_ms_to_steps(delay); }

  void calibrate(const nest::TimeConverter& converter) {
    stored_.delay = std::max(converter.from_old_steps(stored_.delay).get_steps(), 1L);
  }

  /// NEST sets this for every synapse whenever it rebuilds its tables.
  void set_source_has_more_targets(bool has_next) {
    stored_.has_next = has_next;
    network_rewired.raise();
  }

  void disable() {
    stored_.is_removed = true;
    synapses_changed.raise();
  }

  double get_delay() const { return nest::Time::delay_steps_to_ms(stored_.delay); }
  nest::Node* get_target(size_t thread) const {
    return stored_.ends_elsewhere ? other_target(thread).node
                                  : thread_states[thread].neurons[stored_.column];
  }

  nest::synindex get_syn_id() const { return stored_.column; }
  void set_syn_id(nest::synindex model) { stored_.column = model; }
  bool source_has_more_targets() const { return stored_.has_next; }
  bool is_disabled() const { return stored_.is_removed; }
  long get_label() const { return label_.value; }
  void check_synapse_params(const Dictionary&) const {}

  std::unique_ptr<nest::SecondaryEvent> get_secondary_event() {
    return CarriesRates ? std::make_unique<nest::DelayedRateConnectionEvent>() : nullptr;
  }

  void trigger_update_weight(size_t, const std::vector<nest::spikecounter>&, double,
                             const CommonPropertiesType&) {
    throw nest::IllegalConnection("A static synapse takes no volume_transmitter.");
  }

private:
  struct Unlabelled {
    void set_status(const Dictionary&, nest::ConnectorModel&) {}
  };

  static const FastSynapse& default_of(const nest::ConnectorModel& model) {
    return static_cast<const nest::GenericConnectorModel<FastSynapse>&>(model)
        .get_default_connection();
  }

  /// Accepts what a neuron can send, and notes whether that is spikes.
  struct Probe : nest::static_synapse<nest::TargetIdentifierPtrRport>::ConnTestDummyNode {
    using ConnTestDummyNode::handles_test_event;
    bool got_spikes = false;

    size_t handles_test_event(nest::SpikeEvent&, size_t) override {
      got_spikes = true;
      return nest::invalid_port;
    }
  };

  static std::string name() { return CarriesRates ? "nestcov_rate_synapse" : "nestcov_synapse"; }

  const OtherTargets::Target& other_target(size_t thread) const {
    return thread_states[thread].other_targets[stored_.other_place()];
  }

  /// A device that sends transitions counts too, since this synapse lets its target decode them.
  bool sends_as_neuron(nest::Node& source, const Neuron& target) const {
    if (source.has_proxies()) {
      return true;
    }
    if (target.signal() != Signal::binary || !(source.sends_signal() & nest::BINARY)) {
      return false;
    }
    Probe probe;
    source.send_test_event(probe, 0, get_syn_id(), true);
    return probe.got_spikes;
  }

  /// Lets NEST's own synapse try the connection, so that each refusal is NEST's.
  template <class Identifier>
  size_t checked_port(nest::Node& source, nest::Node& target, size_t receptor,
                      const CommonPropertiesType& common) const {
    nest::static_synapse<Identifier> original;
    original.set_syn_id(get_syn_id());
    original.check_connection(source, target, receptor, common);
    return original.get_rport();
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
    return state.is_target_ours ? static_cast<const Neuron*>(&target) : nullptr;
  }

  StoredSynapse stored_;
  [[no_unique_address]] std::conditional_t<HasLabel, Label, NoLabel> label_;
};

using SpikeSynapse = FastSynapse<false>;
using LabelledSynapse = FastSynapse<false, true>;
using RateSynapse = FastSynapse<true>;

static_assert(sizeof(SpikeSynapse) == sizeof(StoredSynapse));

} // namespace nestcov
