// Keeps the input of each binary neuron equal to the weighted sum of its sources' states.
//
// A binary neuron only hears of transitions. So its sum needs a correction whenever a weight
// changes, or a source that is up gains or loses a synapse. NEST's own binary neurons get none.
#pragma once

#include "delivery/rewiring.h"
#include "neurons/transition_decoder.h"
#include "routes.h"

#include <set>

namespace nestcov {

inline bool is_binary(const Neuron* neuron) {
  return neuron && neuron->signal() == Signal::binary;
}

inline bool is_fast_binary(const Neuron* neuron) {
  return is_binary(neuron) && neuron->is_fast_model();
}

/// NEST takes a second event with the same sender and time for the second half of an up transition.
inline void note_rewinding(const ThreadState& state) {
  if (std::ranges::any_of(state.neurons, is_fast_binary)) {
    routes.note_correction("The clock of binary neurons was set back. Their input stayed right, "
                           "where stock NEST can take a down transition for up.");
  }
}

/// The finest power of two whose multiples a double holds exactly, up to twice the largest input
/// that any binary neuron can have. With weights on this grid, the input never drifts.
inline double weight_grid(ThreadState& state) {
  double largest = std::numeric_limits<double>::min() * 0x1p53;
  if (state.has_binary_neurons) {
    std::vector<double> loads(state.neurons.size());
    state.each_projection([&](const Projection& projection) {
      projection.each_synapse([&](const StoredSynapse& synapse) {
        loads[synapse.column] += std::isfinite(synapse.weight) ? std::abs(synapse.weight) : 0.0;
      });
    });
    for (size_t column = 0; column < loads.size(); ++column) {
      largest = std::max(largest, is_binary(state.neurons[column]) ? loads[column] : 0.0);
    }
  }
  return std::ldexp(1.0, std::ilogb(largest) + 2 - std::numeric_limits<double>::digits);
}

/// The states of all ranks' binary neurons, as far as each synapse has heard of them.
class BinaryStates {
public:
  /// All ranks must make one, after a rewiring.
  BinaryStates() : arriving_(arriving_spikes()) {
    for (size_t thread = 0; thread < thread_states.size(); ++thread) {
      for (const auto& entry : kernel().node_manager.get_local_nodes(thread)) {
        const nest::Node& node = *entry.get_node();
        if (node.sends_signal() == nest::BINARY && node.has_proxies() && binary_state(node)) {
          up_.push_back(static_cast<double>(node.get_node_id()));
        }
      }
    }
    up_ = from_all_ranks(std::move(up_));
    std::ranges::sort(up_);
  }

  void correct_input(size_t thread) const {
    ThreadState& state = thread_states[thread];
    for (nest::synindex model = 0; model < state.projections.size(); ++model) {
      const auto state_of = [&](size_t source, size_t first, size_t end) {
        const bool is_up = std::ranges::binary_search(up_, static_cast<double>(source));
        return is_up - transitions_under_way(arriving_[thread], model, first, end);
      };
      if (state.projections[model]) {
        state.projections[model]->set_binary_states(state_of, delivery_horizon(), state.inbox);
      }
    }
  }

private:
  static int transitions_under_way(const std::vector<ArrivingSpike>& spikes, nest::synindex model,
                                   size_t first, size_t end) {
    int sum = 0;
    auto spike = std::ranges::lower_bound(spikes, ArrivingSpike{model, first, 0});
    const auto last = std::ranges::lower_bound(spikes, ArrivingSpike{model, end, 0});
    while (spike != last) {
      const auto next = std::upper_bound(spike, last, *spike);
      sum += transition_of(static_cast<int>(next - spike));
      spike = next;
    }
    return sum;
  }

  std::vector<std::vector<ArrivingSpike>> arriving_;
  std::vector<double> up_; ///< node IDs, sorted
};

/// Tells the user where the fast models of binary neurons differ from their originals by being
/// right.
class BinaryCorrections {
public:
  /// Made before the rows are rebuilt.
  explicit BinaryCorrections(size_t thread) : thread_(thread), state_(thread_states[thread]) {
    for (size_t column = 0; state_.has_binary_neurons && column < state_.neurons.size(); ++column) {
      if (is_fast_binary(state_.neurons[column])) {
        columns_.push_back(column);
      }
    }
    earlier_input_ = input_under_way();
  }

  void note_corrections(bool is_rewired, bool knows_sources) const {
    const auto is_close = [](double a, double b) { return std::abs(a - b) < 1e-9; };
    if (!std::ranges::equal(earlier_input_, input_under_way(), is_close)) {
      routes.note_correction("Synapses of a binary neuron that was up have changed. Its targets' "
                             "input followed, where stock NEST leaves it wrong for good.");
    }
    if (!columns_.empty() && !knows_sources && !state_.projections.empty()) {
      routes.note_correction("Binary neurons ran without keep_source_table, where stock NEST fails "
                             "at their first transition.");
    }
    if (!columns_.empty() && is_rewired && knows_sources && has_multapse()) {
      routes.note_correction(multapse_correction);
    }
  }

private:
  std::vector<double> input_under_way() const {
    std::vector<double> values;
    InputRing& ring = state_.inbox[0];
    for (size_t step = 0; step < ring.size() && !columns_.empty(); ++step) {
      const double* input = reinterpret_cast<const double*>(ring.to_read(static_cast<long>(step)));
      for (const size_t column : columns_) {
        values.push_back(input ? input[column] : 0.0);
      }
    }
    return values;
  }

  bool has_multapse() const {
    std::unordered_map<size_t, std::vector<size_t>> sources; // by the target's node ID
    for (const size_t column : columns_) {
      sources[state_.neurons[column]->get_node_id()];
    }
    each_used(internals::between_neurons(thread_), [&](const nest::ConnectorBase& connector) {
      const auto& table = internals::sources_of(thread_, connector.get_syn_id());
      for (size_t n = 0, size = connector.size(); n < size; ++n) {
        const auto target = sources.find(connector.get_target_node_id(thread_, n));
        if (target != sources.end() && !table[n].is_disabled()) {
          target->second.push_back(table[n].get_node_id());
        }
      }
    });
    return std::ranges::any_of(sources, [](auto& target) {
      std::vector<size_t>& own = target.second;
      std::ranges::sort(own);
      return std::ranges::adjacent_find(own) != own.end();
    });
  }

  size_t thread_;
  ThreadState& state_;
  std::vector<size_t> columns_;
  std::vector<double> earlier_input_;
};

/// Whether one of our neurons has two connections to a binary neuron of NEST's on this rank.
inline bool has_undecodable_multapse() {
  auto& connections = kernel().connection_manager;
  if (connections.is_source_table_cleared()) {
    return false; // NEST's binary neurons cannot run without it in any case
  }
  const auto sends_binary = [](size_t id) {
    return prototype_of(id).sends_signal() == nest::BINARY;
  };
  std::set<std::pair<size_t, size_t>> pairs;
  for (size_t model = 0; model < kernel().model_manager.get_num_connection_models(); ++model) {
    std::deque<nest::ConnectionID> found;
    connections.get_connections(found, nullptr, nullptr, model, nest::UNLABELED_CONNECTION);
    for (const nest::ConnectionID& connection : found) {
      const size_t source = connection.get_source_node_id();
      const size_t target = connection.get_target_node_id();
      const auto& node =
          *kernel().node_manager.get_node_or_proxy(target, connection.get_target_thread());
      if (decodes_by_sender(node) && sends_binary(source) &&
          !pairs.emplace(source, target).second) {
        return true;
      }
    }
  }
  return false;
}

} // namespace nestcov
