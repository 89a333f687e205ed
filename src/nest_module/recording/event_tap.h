// Overhears one of NEST's own neurons, from a place among its connections to devices.
#pragma once

#include "nest_internals.h"
#include "neurons/neuron.h"
#include "recording/events.h"

namespace nestcov {

/// It is in NEST's table only while a run lasts, when nothing but `send_to_all` is called.
class EventTap final : public nest::ConnectorBase {
public:
  explicit EventTap(nest::Node& neuron) : neuron_(&neuron) {}

  const nest::Node& neuron() const { return *neuron_; }

  /// Event taps must be taken out in the reverse order.
  void put_in() {
    if (const auto* ours = dynamic_cast<const Neuron*>(neuron_); ours && ours->is_served) {
      return;
    }
    // Spikes go to all synapse models, and rates only to their own.
    const bool is_rate = taps.front().sums->signal == Signal::rate;
    const size_t model =
        is_rate ? *nest::DelayedRateConnectionEvent().get_supported_syn_ids().begin() : 0;
    place_ = &internals::to_devices(*neuron_)[model];
    displaced_ = std::exchange(*place_, this);
  }

  void take_out() {
    if (place_) {
      *std::exchange(place_, nullptr) = displaced_;
    }
  }

  void send_to_all(size_t thread, const std::vector<nest::ConnectorModel*>& models,
                   nest::Event& event) override {
    for (const Tap& tap : taps) {
      if (tap.sums->signal == Signal::rate) {
        record(*tap.sums, tap.channel, static_cast<nest::DelayedRateConnectionEvent&>(event));
      } else if (!event.is_flush_event()) {
        record(*tap.sums, tap.channel, static_cast<nest::SpikeEvent&>(event));
      }
    }
    if (displaced_) {
      displaced_->send_to_all(thread, models, event);
    }
  }

  std::vector<Tap> taps;

private:
  using Found = std::deque<nest::ConnectionID>;
  using Models = std::vector<nest::ConnectorModel*>;

  nest::synindex get_syn_id() const override { return nest::invalid_synindex; }
  size_t size() const override { return 0; }
  void get_synapse_status(size_t, size_t, Dictionary&) const override {}
  void set_synapse_status(size_t, const Dictionary&, nest::ConnectorModel&) override {}
  void get_connection(size_t, size_t, size_t, size_t, long, Found&) const override {}
  void get_connection_with_specified_targets(size_t, const std::vector<size_t>&, size_t, size_t,
                                             long, Found&) const override {}
  void get_all_connections(size_t, size_t, size_t, long, Found&) const override {}
  void get_source_lcids(size_t, size_t, std::vector<size_t>&) const override {}
  void get_target_node_ids(size_t, size_t, const std::string&,
                           std::vector<size_t>&) const override {}
  size_t get_target_node_id(size_t, unsigned) const override { return 0; }
  size_t send(size_t, size_t, const Models&, nest::Event&) override { return 0; }
  void send_weight_event(size_t, unsigned, nest::Event&,
                         const nest::CommonSynapseProperties&) override {}
  void trigger_update_weight(long, size_t, const std::vector<nest::spikecounter>&, double,
                             const Models&) override {}
  void sort_connections(BlockVector<nest::Source>&) override {}
  void set_source_has_more_targets(size_t, bool) override {}
  size_t find_first_target(size_t, size_t, size_t) const override { return nest::invalid_index; }
  size_t find_enabled_connection(size_t, size_t, size_t, size_t,
                                 const nest::SourceTable&) const override {
    return nest::invalid_index;
  }
  void disable_connection(size_t) override {}
  void remove_disabled_connections(size_t) override {}

  nest::Node* neuron_;
  nest::ConnectorBase** place_ = nullptr;
  nest::ConnectorBase* displaced_ = nullptr;
};

} // namespace nestcov
