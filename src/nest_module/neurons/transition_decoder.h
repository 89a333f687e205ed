// Decodes the transitions that reach a binary neuron through NEST's ordinary synapses.
#pragma once

#include "nest_kernel.h"

namespace nestcov {

inline constexpr const char* multapse_correction =
    "A binary neuron has two synapses from one source. It read them rightly, where stock NEST "
    "takes down transitions for up.";

/// NEST splits a spike of multiplicity 2 into two events and hands each to all of the source's
/// connections in turn. An event is thus the second of a pair if it repeats a *connection*; a
/// repeated sender may just be a multapse.
class TransitionDecoder {
public:
  /// The factor on the event's weight: -1 for down, +1 for up, +2 to turn a down into an up.
  double decode(const nest::SpikeEvent& event) {
    if (event.get_multiplicity() != 1) {
      return event.get_multiplicity() == 2 ? 1.0 : 0.0;
    }
    const Origin origin = Inspector::origin_of(event);
    if (origin != origin_) {
      origin_ = origin;
      first_port_ = event.get_port();
      is_repeat_ = false;
    } else if (event.get_port() == first_port_) {
      is_repeat_ = true; // as `transition_of` counts any further ones, which a parrot can send
    } else {
      has_new_multapse_ = !std::exchange(has_multapse_, true);
    }
    return is_repeat_ ? 2.0 : -1.0;
  }

  /// Whether the latest event was the first to come through a second synapse of one source.
  bool has_met_multapse() { return std::exchange(has_new_multapse_, false); }

  /// Events from a device do not say which synapse model carried them, so that two connections
  /// from one device cannot be told from a pair.
  void refuse_second_connection(const nest::Node& source) {
    if (source.has_proxies()) {
      return;
    }
    if (std::ranges::find(devices_, source.get_node_id()) != devices_.end()) {
      throw nest::IllegalConnection("A binary neuron cannot decode a multapse from a device "
                                    "through this synapse model. Use nestcov_synapse.");
    }
    devices_.push_back(source.get_node_id());
  }

private:
  struct Origin {
    size_t device = 0;
    size_t synapse_model = 0;
    size_t first_connection = 0;
    long stamp = -1;
    bool operator==(const Origin&) const = default;
  };

  /// Reads the event's protected origin. The public way goes through the source table, which is
  /// slow, may have been dropped, and does not name the synapse model.
  struct Inspector : nest::Event {
    static Origin origin_of(const nest::Event& event) {
      const nest::SpikeData& data = event.*(&Inspector::sender_spike_data_);
      const size_t device = event.*(&Inspector::sender_node_id_);
      const long stamp = event.get_stamp().get_steps();
      return device ? Origin{device, 0, 0, stamp}
                    : Origin{0, data.get_syn_id(), data.get_lcid(), stamp};
    }
  };

  Origin origin_;
  size_t first_port_ = 0;
  bool is_repeat_ = false;
  bool has_multapse_ = false;
  bool has_new_multapse_ = false;
  std::vector<size_t> devices_;
};

} // namespace nestcov
