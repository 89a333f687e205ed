// Hands a neuron's output to NEST's exchange, without the search for devices.
//
// For each event NEST walks a per-neuron list with an entry for every synapse model, looking for
// connections to devices. That misses the cache ten times, and costs more than the delivery.
#pragma once

#include "cache_line.h"
#include "nest_internals.h"
#include "neurons/neuron.h"

#include <cstring>
#include <span>

namespace nestcov {

/// Spikes for other neurons only.
struct SpikesToNeurons {
  size_t thread;
  const std::vector<nest::Target>& targets;
  size_t multiplicity;
};

/// For NEST's count of spikes. All threads' counts share a cache line, so each adds once a slice.
struct SpikeCount {
  size_t thread;
  size_t count;
};

/// Asks for the buffer that NEST will transmit at the end of the slice.
struct RateBufferRequest {
  unsigned* buffer = nullptr;
};

} // namespace nestcov

// As members of the manager, these may use its buffers.
template <>
inline void nest::EventDeliveryManager::send(Node&, nestcov::SpikesToNeurons& spikes, long lag) {
  for (const Target& target : spikes.targets) {
    for (size_t n = 0; n < spikes.multiplicity; ++n) {
      emitted_spikes_register_[spikes.thread]->emplace_back(target, lag, false);
    }
  }
}

template <>
inline void nest::EventDeliveryManager::send(Node&, nestcov::SpikeCount& spikes, long) {
  local_spike_counter_[spikes.thread] += spikes.count;
}

template <>
inline void nest::EventDeliveryManager::send(Node&, nestcov::RateBufferRequest& request, long) {
  request.buffer = send_buffer_secondary_events_.data();
}

namespace nestcov {

/// Where the output of a pool's neurons goes, gathered before a run into a few flat arrays.
class Outlets {
public:
  void clear() { *this = Outlets(); }

  void add(Neuron& neuron) {
    const size_t thread = neuron.get_thread();
    const size_t local_id = kernel().vp_manager.node_id_to_lid(neuron.get_node_id());
    auto& connections = kernel().connection_manager;
    Outlet outlet{&neuron, &neuron.archive(), {}, size32(taps_), size32(positions_), 0, 0, false};
    taps_.insert(taps_.end(), neuron.taps.begin(), neuron.taps.end());
    if (neuron.signal() == Signal::rate) {
      DeviceProbe probe;
      connections.send_to_devices(thread, neuron.get_node_id(), probe);
      outlet.needs_nest = probe.was_received;
      for (const nest::synindex model : probe.get_supported_syn_ids()) {
        std::ranges::copy(connections.get_secondary_send_buffer_positions(thread, local_id, model),
                          std::back_inserter(positions_));
      }
    } else {
      outlet.needs_nest = neuron.feeds_device;
      outlet.targets = &connections.get_remote_targets_of_local_node(thread, local_id);
    }
    // Structural plasticity rebuilds NEST's tables in the middle of a run.
    outlet.needs_nest |= kernel().sp_manager.is_structural_plasticity_enabled();
    outlet.end_tap = size32(taps_);
    outlet.end_position = size32(positions_);
    outlets_.push_back(outlet);
  }

  Neuron& neuron(size_t n) const { return *outlets_[n].neuron; }

  /// Plastic synapses onto the neuron read its spike times.
  void archive_spike(size_t n, long stamp) const {
    (outlets_[n].archive->*address_of(internals::SetSpikeTime{}))(nest::Time::step(stamp), 0.0);
  }

  std::span<const Tap> taps(size_t n) const {
    return {taps_.data() + outlets_[n].first_tap, taps_.data() + outlets_[n].end_tap};
  }

  /// The three arrays behind an outlet are fetched in turn, as the one before it arrives.
  void prefetch_outlet(size_t n) const { __builtin_prefetch(&outlets_[n]); }
  void prefetch_list(size_t n) const {
    const char* archive = reinterpret_cast<const char*>(outlets_[n].archive) + cache_line;
    prefetch_bytes<true>(archive, sizeof(nest::ArchivingNode) - cache_line);
    __builtin_prefetch(outlets_[n].targets);
    __builtin_prefetch(taps_.data() + outlets_[n].first_tap);
  }
  void prefetch_targets(size_t n) const { __builtin_prefetch(outlets_[n].targets->data()); }

  void send_spikes(size_t n, size_t thread, size_t multiplicity, long lag) {
    const Outlet& outlet = outlets_[n];
    if (outlet.needs_nest) {
      nest::SpikeEvent event;
      event.set_multiplicity(multiplicity);
      kernel().event_delivery_manager.send(*outlet.neuron, event, lag);
    } else {
      SpikesToNeurons spikes{thread, *outlet.targets, multiplicity};
      kernel().event_delivery_manager.send(*outlet.neuron, spikes, lag);
      uncounted_spikes_ += multiplicity;
    }
  }

  /// Must follow the calls of `send_spikes`.
  void report_spikes(size_t thread) {
    if (uncounted_spikes_ > 0) {
      SpikeCount spikes{thread, std::exchange(uncounted_spikes_, 0)};
      kernel().event_delivery_manager.send(neuron(0), spikes, 0);
    }
  }

  /// `rates` has one entry for each of a slice's `lags`, `stride` apart.
  [[gnu::always_inline]] void send_rates(size_t n, const double* rates, size_t stride,
                                         size_t lags) const {
    const Outlet& outlet = outlets_[n];
    if (outlet.needs_nest) [[unlikely]] {
      return send_rates_through_nest(*outlet.neuron, rates, stride, lags);
    }
    RateBufferRequest request;
    kernel().event_delivery_manager.send(*outlet.neuron, request, 0);
    for (size_t p = outlet.first_position; p < outlet.end_position; ++p) {
      auto* bytes = reinterpret_cast<char*>(request.buffer + positions_[p]);
      for (size_t lag = 0; lag < lags; ++lag) {
        std::memcpy(bytes + lag * sizeof(double), &rates[lag * stride],
                    sizeof(double)); // unaligned
      }
    }
  }

private:
  struct Outlet {
    Neuron* neuron;
    nest::ArchivingNode* archive;
    const std::vector<nest::Target>* targets;
    std::uint32_t first_tap;
    std::uint32_t first_position;
    std::uint32_t end_tap;
    std::uint32_t end_position;
    bool needs_nest; ///< to send in the ordinary way
  };

  /// Finds out whether a device is connected, and carries nothing to it.
  struct DeviceProbe : nest::DelayedRateConnectionEvent {
    void operator()() override { was_received = true; }
    bool was_received = false;
  };

  [[gnu::noinline]] static void send_rates_through_nest(Neuron& neuron, const double* rates,
                                                        size_t stride, size_t lags) {
    std::vector<double> values(lags);
    for (size_t lag = 0; lag < lags; ++lag) {
      values[lag] = rates[lag * stride];
    }
    nest::DelayedRateConnectionEvent event;
    event.set_coeffarray(values);
    kernel().event_delivery_manager.send_secondary(neuron, event);
  }

  static std::uint32_t size32(const auto& values) { return values.size(); }

  std::vector<Outlet> outlets_;
  std::vector<Tap> taps_;
  std::vector<size_t> positions_; ///< of the neurons' rates in NEST's buffer
  size_t uncounted_spikes_ = 0;
};

} // namespace nestcov
