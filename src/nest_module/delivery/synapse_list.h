// Lists this rank's synapses between neurons into arrays, where PyNEST makes an object of each.
#pragma once

#include "delivery/connectors.h"

namespace nestcov {

/// Each array has room for `capacity` values. simulation/synapse_list.py mirrors this layout.
struct SynapseList {
  long capacity;
  std::int32_t* sources;
  std::int32_t* targets;
  double* weights;
  std::int32_t* delays; ///< in steps
};

/// Returns the number of synapses written, or -1 if NEST has forgotten their sources.
inline long list_synapses(const SynapseList& list) {
  auto& connections = kernel().connection_manager;
  if (connections.is_source_table_cleared()) {
    return -1;
  }
  long count = 0;
  for (size_t thread = 0; thread < kernel().vp_manager.get_num_threads(); ++thread) {
    each_used(internals::between_neurons(thread), [&](nest::ConnectorBase& connector) {
      const nest::synindex model = connector.get_syn_id();
      const auto* tuned = tuned_synapses_in(connector);
      Dictionary status; // a model with one weight for all gives it only among its defaults
      kernel().model_manager.get_connection_model(model, thread).get_status(status);
      if (!status.known("weight") || !status.known("delay")) {
        return;
      }
      for (size_t n = 0, size = connector.size(); n < size && count < list.capacity; ++n) {
        if (internals::sources_of(thread, model)[n].is_disabled()) {
          continue;
        }
        if (tuned) {
          list.weights[count] = (*tuned)[n].stored().weight;
          list.delays[count] = (*tuned)[n].stored().delay;
        } else {
          connector.get_synapse_status(thread, n, status);
          list.weights[count] = status.get<double>("weight");
          list.delays[count] =
              static_cast<std::int32_t>(nest::Time::delay_ms_to_steps(status.get<double>("delay")));
        }
        list.sources[count] =
            static_cast<std::int32_t>(connections.get_source_node_id(thread, model, n));
        list.targets[count++] = static_cast<std::int32_t>(connector.get_target_node_id(thread, n));
      }
    });
  }
  return count;
}

} // namespace nestcov
