// Surveys what each neuron sends to other neurons: the signs of its weights, and their number.
#pragma once

#include "nest_internals.h"

#include <span>

namespace nestcov {

/// Both tables go by node ID, and cover the synapses of this rank. In `signs`, bit 0 stands for a
/// positive weight and bit 1 for a negative one. `outdegrees` counts up to a few synapses.
///
/// NEST gives a weight only in a whole dictionary, so a few synapses of each model stand for all.
inline void survey_sources(std::span<std::uint8_t> signs, std::span<std::uint8_t> outdegrees) {
  constexpr std::uint8_t max_samples = 2;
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
      const bool has_weight = status.known("weight");
      size_t index = 0;
      for (const nest::Source& entry : internals::sources_of(thread, model)) {
        const size_t source = entry.get_node_id();
        if (source < signs.size() && samples[source] < max_samples) {
          ++samples[source];
          outdegrees[source] = std::min<int>(outdegrees[source] + 1, max_samples);
          if (has_weight) {
            connector.get_synapse_status(thread, index, status);
            const double weight = status.get<double>("weight");
            signs[source] |= (weight > 0.0) | (weight < 0.0) << 1;
          }
        }
        ++index;
      }
    });
  }
}

} // namespace nestcov
