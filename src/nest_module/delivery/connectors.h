// Takes over those members of NEST's Connector that store, sort and serve the fast synapses.
//
// It must come before any other use of that class with them.
#pragma once

#include "delivery/rewiring.h"
#include "delivery/synapse.h"
#include "nest_internals.h"

namespace nestcov {

/// NEST also keeps a connector for each device. Only the one between neurons gets a projection.
template <class Synapse>
void store_synapse(Synapse&& synapse, const nest::ConnectorBase& connector, nest::synindex model,
                   BlockVector<Synapse>& stored) {
  const bool is_onto_ours = !synapse.stored().ends_elsewhere;
  stored.push_back(std::move(synapse));
  const size_t thread = kernel().vp_manager.get_thread_id();
  if (internals::between_neurons(thread)[model] != &connector) {
    return;
  }
  auto& projections = thread_states[thread].projections;
  if (projections.size() <= model) {
    projections.resize(model + 1);
  }
  if (!projections[model]) {
    projections[model] = std::make_unique<Projection>(thread, model, stored);
  }
  if (is_onto_ours) {
    projections[model]->expect_own_target();
  }
}

void describe_synapse(const auto& synapse, size_t thread, Dictionary& status) {
  synapse.get_status(status);
  status[nest::names::rport] = static_cast<long>(synapse.port(thread));
  status[nest::names::target] = static_cast<long>(synapse.get_target(thread)->get_node_id());
}

/// Delivers an event from a neuron through single synapses.
template <class Synapse>
struct OneByOne {
  nest::ConnectorBase& connector;
  BlockVector<Synapse>& stored;
  size_t thread;
  const nest::CommonSynapseProperties& common;
  nest::Event& event;

  void send(size_t n) const {
    if (Synapse& synapse = stored[n]; !synapse.is_disabled()) {
      event.set_port(n);
      synapse.send(event, thread, common);
      if (common.get_weight_recorder()) {
        connector.send_weight_event(thread, n, event, common);
      }
    }
  }

  /// Through all synapses of one source. Returns their number.
  size_t send_row(size_t first) const {
    size_t n = first;
    do {
      send(n);
    } while (stored[n++].source_has_more_targets());
    return n - first;
  }
};

} // namespace nestcov

namespace nest {

template <>
inline void Connector<nestcov::SpikeSynapse>::push_back(nestcov::SpikeSynapse&& synapse) {
  nestcov::store_synapse(std::move(synapse), *this, syn_id_, C_);
}

template <>
inline void Connector<nestcov::RateSynapse>::push_back(nestcov::RateSynapse&& synapse) {
  nestcov::store_synapse(std::move(synapse), *this, syn_id_, C_);
}

template <>
inline void Connector<nestcov::SpikeSynapse>::sort_connections(BlockVector<Source>& sources) {
  nestcov::before_rewiring();
  nest::sort(sources, C_);
}

template <>
inline void Connector<nestcov::RateSynapse>::sort_connections(BlockVector<Source>& sources) {
  nestcov::before_rewiring();
  nest::sort(sources, C_);
}

template <>
inline void Connector<nestcov::SpikeSynapse>::get_synapse_status(const size_t thread,
                                                                 const size_t synapse,
                                                                 Dictionary& status) const {
  nestcov::describe_synapse(C_[synapse], thread, status);
}

template <>
inline void Connector<nestcov::RateSynapse>::get_synapse_status(const size_t thread,
                                                                const size_t synapse,
                                                                Dictionary& status) const {
  nestcov::describe_synapse(C_[synapse], thread, status);
}

template <>
inline size_t Connector<nestcov::SpikeSynapse>::send(const size_t thread, const size_t synapse,
                                                     const std::vector<ConnectorModel*>& models,
                                                     Event& event) {
  if (event.is_flush_event()) {
    return 0;
  }
  nestcov::ThreadState& state = nestcov::thread_states[thread];
  nestcov::Projection& projection = *state.projections[syn_id_];
  const auto one_by_one = [&] {
    return nestcov::OneByOne{*this, C_, thread, models[syn_id_]->get_common_properties(), event};
  };
  if (!projection.has_rows()) {
    return one_by_one().send_row(synapse);
  }
  for (const auto [first, end] : projection.outside_rows(synapse)) {
    const auto sender = one_by_one();
    for (size_t n = first; n < end; ++n) {
      sender.send(n);
    }
  }
  return projection.receive_spike(synapse, event.get_stamp().get_steps(), state.inbox);
}

template <>
inline size_t Connector<nestcov::RateSynapse>::send(const size_t thread, const size_t synapse,
                                                    const std::vector<ConnectorModel*>& models,
                                                    Event& event) {
  nestcov::ThreadState& state = nestcov::thread_states[thread];
  nestcov::Projection& projection = *state.projections[syn_id_];
  if (!projection.has_rows()) {
    const CommonSynapseProperties& common = models[syn_id_]->get_common_properties();
    return nestcov::OneByOne{*this, C_, thread, common, event}.send_row(synapse);
  }
  return projection.receive_rates(synapse, static_cast<DelayedRateConnectionEvent&>(event),
                                  state.inbox);
}

/// For events from a device, and from a neuron to its devices.
template <>
inline void Connector<nestcov::SpikeSynapse>::send_to_all(
    const size_t thread, const std::vector<ConnectorModel*>& models, Event& event) {
  if (event.is_flush_event()) {
    return;
  }
  const CommonSynapseProperties& common = models[syn_id_]->get_common_properties();
  const Node& source = event.get_sender();
  const bool is_from_device = !source.has_proxies();
  const bool may_be_transition =
      is_from_device && (source.sends_signal() & BINARY) && typeid(event) == typeid(SpikeEvent);
  const auto send_one = [&](size_t n) {
    // A port that no other connection has lets our binary neurons tell a multapse from a pair.
    const bool is_decoded = may_be_transition && C_[n].reaches_binary_neuron(thread);
    event.set_port(is_decoded ? reinterpret_cast<size_t>(&C_[n]) : n);
    C_[n].send(event, thread, common);
  };
  const auto& sent_by_nest = nestcov::thread_states[thread].sent_by_nest;
  const size_t device = is_from_device ? source.get_local_device_id() : sent_by_nest.size();
  if (device < sent_by_nest.size() && sent_by_nest[device]) {
    std::ranges::for_each(*sent_by_nest[device], send_one);
    return;
  }
  for (size_t n = 0, size = C_.size(); n < size; ++n) {
    send_one(n);
  }
}

} // namespace nest

namespace nestcov {
namespace internals {
NESTCOV_EXPOSE(StoredSynapses, nest::Connector<SpikeSynapse>::C_);
NESTCOV_EXPOSE(StoredRateSynapses, nest::Connector<RateSynapse>::C_);
} // namespace internals

/// Gives each thread a connector of this fast model, if need be an empty one. NEST sorts it
/// whenever it rebuilds its tables, and so calls `before_rewiring` even if no fast synapse exists.
inline void watch_for_rewiring(const std::string& name) {
  const nest::synindex model = kernel().model_manager.get_synapse_model_id(name);
  on_each_thread([&](size_t thread) {
    nest::ConnectorBase*& connector = internals::between_neurons(thread)[model];
    delete std::exchange(connector, new nest::Connector<SpikeSynapse>(model));
  });
}

/// Null for any other synapse model.
inline BlockVector<SpikeSynapse>* fast_synapses_in(nest::ConnectorBase& connector) {
  auto* fast = dynamic_cast<nest::Connector<SpikeSynapse>*>(&connector);
  return fast ? &(fast->*address_of(internals::StoredSynapses{})) : nullptr;
}

inline BlockVector<RateSynapse>* fast_rate_synapses_in(nest::ConnectorBase& connector) {
  auto* fast = dynamic_cast<nest::Connector<RateSynapse>*>(&connector);
  return fast ? &(fast->*address_of(internals::StoredRateSynapses{})) : nullptr;
}

} // namespace nestcov
