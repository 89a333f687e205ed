// Reads this rank's synapses into compressed rows, where PyNEST makes an object of each.
#pragma once

#include "delivery/connectors.h"

namespace nestcov {

/// A row holds the synapses onto one chosen neuron from one group of sources. The rows go by
/// [group, neuron]. simulation/synapse_list.py mirrors this layout.
struct SynapseList {
  bool from_neurons;          ///< whether any of the wanted sources is a neuron
  const bool* is_source;      ///< by node ID: whether its synapses are wanted
  const std::int32_t* places; ///< by node ID: among the chosen neurons, or else minus the ID
  const std::uint8_t* groups; ///< by node ID
  long neurons;
  long rows;
  const bool* is_static; ///< by synapse model
  bool* is_used;         ///< receives, by synapse model, whether it reaches a chosen neuron
  bool* has_receptor;    ///< receives, by neuron, whether a synapse names one of its receptors
  /// By row. Receives the counts. To read the synapses, it must hold where each row begins.
  std::int64_t* cursors;
  std::int32_t* sources; ///< receives their places, rising within a row; null to count
  double* weights;
  std::uint16_t* delays; ///< in steps, and at most the type's largest
};

struct ListedSynapse {
  size_t index; ///< in its connector
  size_t target;
  size_t receptor;
  double weight;
  long delay;
};

/// A static synapse writes all that it has into an event, far faster than into a dictionary.
template <class Visit>
struct ReadingEvent final : nest::Event {
  explicit ReadingEvent(Visit& visitor) : visit(visitor) {}
  nest::Event* clone() const override { return new ReadingEvent(*this); }
  void operator()() override {
    visit(ListedSynapse{get_port(), get_receiver().get_node_id(), get_rport(), get_weight(),
                        get_delay_steps()});
  }

  Visit& visit;
};

class SynapseReader {
public:
  explicit SynapseReader(const SynapseList& list) : list_(list) {}

  /// Returns false if NEST has forgotten the synapses' sources.
  bool read() const {
    if (list_.from_neurons && kernel().connection_manager.is_source_table_cleared()) {
      return false;
    }
    // Each neuron belongs to one thread, and so does each row.
    on_each_thread([&](size_t thread) {
      read_generators(thread);
      if (list_.from_neurons) {
        read_neurons(thread);
      }
    });
    if (list_.sources) {
      sort_rows();
    }
    return true;
  }

private:
  void read_neurons(size_t thread) const {
    each_used(internals::between_neurons(thread), [&](nest::ConnectorBase& connector) {
      const auto& sources = internals::sources_of(thread, connector.get_syn_id());
      read_connector(connector, thread, [&](size_t index) -> size_t {
        return sources[index].is_disabled() ? 0 : sources[index].get_node_id();
      });
    });
  }

  void read_generators(size_t thread) const {
    for (const auto& entry : kernel().node_manager.get_local_nodes(thread)) {
      const nest::Node& node = *entry.get_node();
      if (!list_.is_source[node.get_node_id()] || node.has_proxies() ||
          node.one_node_per_process() || node.get_element_type() == nest::names::recorder) {
        continue;
      }
      each_used(internals::from_device(node), [&](nest::ConnectorBase& connector) {
        read_connector(connector, thread, [&](size_t) { return node.get_node_id(); });
      });
    }
  }

  /// `source_of` gives a node ID by the synapse's index, or 0 for a synapse that was removed.
  void read_connector(nest::ConnectorBase& connector, size_t thread, auto source_of) const {
    bool is_used = false;
    each_synapse(connector, thread, [&](const ListedSynapse& synapse) {
      const size_t source = source_of(synapse.index);
      if (source && list_.is_source[source] && list_.places[synapse.target] >= 0) {
        is_used = true;
        add(source, synapse);
      }
    });
    if (is_used) {
#pragma omp atomic write
      list_.is_used[connector.get_syn_id()] = true;
    }
  }

  void each_synapse(nest::ConnectorBase& connector, size_t thread, auto visit) const {
    const size_t size = connector.size();
    const auto& models = kernel().model_manager.get_connection_models(thread);
    nest::ConnectorModel& model = *models[connector.get_syn_id()];
    const auto each_fast = [&](const auto& synapses) {
      for (size_t n = 0; n < size; ++n) {
        if (const auto& synapse = synapses[n]; !synapse.is_disabled()) {
          visit(ListedSynapse{n, synapse.get_target(thread)->get_node_id(), synapse.port(thread),
                              synapse.stored().weight, synapse.stored().delay});
        }
      }
    };
    if (with_fast_synapses(connector, each_fast)) {
      return;
    }
    if (list_.is_static[connector.get_syn_id()] &&
        !model.get_common_properties().get_weight_recorder()) {
      ReadingEvent event(visit);
      for (size_t n = 0; n < size;) {
        n += connector.send(thread, n, models, event);
      }
    } else {
      Dictionary status; // a model with one weight for all gives it only among its defaults
      model.get_status(status);
      for (size_t n = 0; n < size; ++n) {
        visit(from_status(connector, thread, n, status));
      }
    }
  }

  ListedSynapse from_status(nest::ConnectorBase& connector, size_t thread, size_t index,
                            Dictionary& status) const {
    ListedSynapse synapse{index, connector.get_target_node_id(thread, index), 0, 0.0, 0};
    if (list_.sources && list_.places[synapse.target] >= 0) {
      connector.get_synapse_status(thread, index, status);
      synapse.receptor = status.known(nest::names::rport) && status.get<long>(nest::names::rport);
      synapse.weight = status.known("weight") ? status.get<double>("weight") : 0.0;
      synapse.delay =
          status.known("delay") ? nest::Time::delay_ms_to_steps(status.get<double>("delay")) : 0;
    }
    return synapse;
  }

  void add(size_t source, const ListedSynapse& synapse) const {
    const long target = list_.places[synapse.target];
    const std::int64_t place = list_.cursors[list_.groups[source] * list_.neurons + target]++;
    if (synapse.receptor) {
      list_.has_receptor[target] = true;
    }
    if (list_.sources) {
      list_.sources[place] = list_.places[source];
      list_.weights[place] = synapse.weight;
      list_.delays[place] = static_cast<std::uint16_t>(std::min<long>(synapse.delay, UINT16_MAX));
    }
  }

  /// Weights and delays break ties, so that the order is the same however NEST stores them.
  void sort_rows() const {
#pragma omp parallel
    {
      std::vector<std::tuple<std::int32_t, double, std::uint16_t>> entries;
#pragma omp for schedule(static, 64)
      for (long row = 0; row < list_.rows; ++row) {
        const std::int64_t first = row ? list_.cursors[row - 1] : 0;
        entries.clear();
        for (std::int64_t n = first; n < list_.cursors[row]; ++n) {
          entries.emplace_back(list_.sources[n], list_.weights[n], list_.delays[n]);
        }
        if (std::ranges::is_sorted(entries)) {
          continue;
        }
        std::ranges::sort(entries);
        for (std::int64_t n = first; const auto& entry : entries) {
          std::tie(list_.sources[n], list_.weights[n], list_.delays[n]) = entry;
          ++n;
        }
      }
    }
  }

  const SynapseList& list_;
};

} // namespace nestcov
