// Tells excitatory from inhibitory neurons by the weights that they send to other neurons.
#pragma once

#include "nest_internals.h"

#include <span>

namespace nestcov {

/// By node ID: sets bit 0 for a positive weight on this rank, and bit 1 for a negative one.
///
/// NEST gives a weight only in a whole dictionary, so a few synapses of each model stand for all.
inline void find_source_signs(std::span<std::uint8_t> signs) {
  constexpr std::uint8_t most_samples = 4;
  auto& connections = kernel().connection_manager;
  if (connections.is_source_table_cleared()) {
    return;
  }
  for (size_t thread = 0; thread < kernel().vp_manager.get_num_threads(); ++thread) {
    each_used(internals::between_neurons(thread), [&](const nest::ConnectorBase& connector) {
      const nest::synindex model = connector.get_syn_id();
      std::vector<std::uint8_t> samples(signs.size());
      Dictionary status; // a model with one weight for all gives it only among its defaults
      kernel().model_manager.get_connection_model(model, thread).get_status(status);
      for (size_t n = 0, size = connector.size(); n < size && status.known("weight"); ++n) {
        const size_t source = connections.get_source_node_id(thread, model, n);
        if (source < signs.size() && samples[source] < most_samples) {
          ++samples[source];
          connector.get_synapse_status(thread, n, status);
          const double weight = status.get<double>("weight");
          signs[source] |= (weight > 0.0) | (weight < 0.0) << 1;
        }
      }
    });
  }
}

} // namespace nestcov
