// Decides which synapses from NEST's generators the module serves, and keeps their input current.
//
// The generators and their synapses stay in NEST, and between runs NEST holds all their state. A
// generator with nothing left to send sits the run out.
#pragma once

#include "delivery/connectors.h"
#include "input/nest_generators.h"
#include "input/precise_generator_faults.h"
#include "neurons/model_neuron.h"
#include "routes.h"

#include <deque>

namespace nestcov {

/// Those of one thread.
class Generators {
public:
  /// Before a run. `are_links_new` if any synapse or target may have changed since the last call.
  void prepare(size_t thread, bool are_links_new, bool reseed) {
    enrol_new_nodes(thread);
    steps_since_seed_ = reseed ? 0 : steps_since_seed_;
    bool has_changed = false;
    for (Generator& each : generators_) {
      GeneratorState now = each.read(*each.node);
      if (now.sending == Sending::varying_rate) {
        each.by_lag.resize(kernel().connection_manager.get_min_delay());
        now.emission.by_lag = each.by_lag.data();
      }
      has_changed |= now.emission != each.state.emission;
      are_links_new |= now.obstacle != each.state.obstacle ||
                       now.held_values.data() != each.state.held_values.data();
      each.state = now;
    }
    GeneratorInput& generator_input = thread_states[thread].generator_input;
    if (are_links_new || reseed) {
      generator_input.rebuild(links(thread));
    }
    const long offset = steps_since_seed_ - current_step();
    if (std::exchange(step_offset_, offset) != offset || has_changed || are_links_new || reseed) {
      generator_input.follow_emissions(offset);
      thread_states[thread].precise_trains.follow_emissions(offset);
    }
    first_step_ = current_step();
    for (Generator& each : generators_) {
      if (each.state.is_precise && each.is_served) {
        each.precise_faults.note(each.state, *each.node, first_step_ < last_step_);
      }
      each.is_hidden = each.is_idle && !each.node->is_frozen();
      if (each.is_hidden) {
        internals::set_frozen(*each.node, true);
      }
    }
  }

  /// After a run, which may have been broken off.
  void finish(size_t thread) {
    thread_states[thread].generator_input.store_held_values();
    last_step_ = current_step();
    steps_since_seed_ += last_step_ - first_step_;
    for (Generator& each : generators_) {
      each.precise_faults.follow(each.state.emission, first_step_, last_step_);
      if (std::exchange(each.is_hidden, false)) {
        internals::set_frozen(*each.node, false);
        store_next_draw(each.state);
      }
    }
  }

private:
  struct Generator {
    nest::StimulationDevice* node;
    GeneratorReader read;
    GeneratorState state{};
    std::vector<double> by_lag{}; ///< for its emission
    PreciseGeneratorFaults precise_faults{};
    bool is_served = false;
    bool is_idle = false;
    bool is_hidden = false;
  };

  void enrol_new_nodes(size_t thread) {
    const auto& nodes = kernel().node_manager.get_local_nodes(thread);
    for (; is_accelerated && nodes_seen_ < nodes.size(); ++nodes_seen_) {
      nest::Node& node = *nodes.get_node_by_index(nodes_seen_);
      if (node.has_proxies() || node.one_node_per_process()) {
        continue;
      }
      const std::string name = type_name(node);
      if (auto* device = dynamic_cast<nest::StimulationDevice*>(&node)) {
        generators_.push_back({device, reader_for(name)});
      } else if (name == "multimeter" || name == "voltmeter") {
        meters_.push_back(&node);
      }
    }
  }

  static void store_next_draw(const GeneratorState& state) {
    const Emission& noise = state.emission;
    const long last = std::min(noise.until, current_step()) - 1;
    if (state.next_draw && noise.next_draw <= last) {
      *state.next_draw = last - (last - noise.next_draw) % noise.interval + noise.interval;
    }
  }

  std::vector<InputLink> links(size_t thread) {
    ThreadState& state = thread_states[thread];
    std::vector<InputLink> found;
    add_own_trains(state, found);
    state.precise_trains.all.clear();
    state.generator_routes.clear();
    state.generator_routes.resize(kernel().node_manager.get_num_thread_local_devices(thread));
    const std::set<size_t> watched = watched_devices(thread);
    for (Generator& each : generators_) {
      add_links(each, state, watched.contains(each.node->get_node_id()), found);
    }
    return found;
  }

  std::set<size_t> watched_devices(size_t thread) const {
    std::set<size_t> ids;
    for (const nest::Node* meter : meters_) {
      each_used(internals::from_device(*meter), [&](const nest::ConnectorBase& connector) {
        for (size_t n = 0; n < connector.size(); ++n) {
          const size_t id = connector.get_target_node_id(thread, n);
          if (!prototype_of(id).has_proxies()) {
            ids.insert(id);
          }
        }
      });
    }
    return ids;
  }

  static std::uint64_t key_of(size_t source, size_t target, size_t place) {
    return scrambled(scrambled(scrambled(stream_seed) + source) + target) + place;
  }

  static InputLink spike_link(const Neuron& target, size_t receptor, double given) {
    const double weight = target.model().weight_of(given);
    const Port port = target.model().port_for(receptor, weight);
    return {nullptr, 0, nullptr, weight, 0, target.column(), port, target.model().counters[port],
            false};
  }

  /// The neurons' `poisson_rates`, which arrive without a delay.
  void add_own_trains(const ThreadState& state, std::vector<InputLink>& links) {
    own_trains_.clear();
    for (const Neuron* each : state.neurons) {
      const auto* neuron = static_cast<const ModelNeuron*>(each);
      for (size_t n = 0; neuron && !neuron->is_frozen() && n < neuron->poisson_rates.size(); ++n) {
        const double mean = neuron->poisson_rates[n] * nest::Time::get_resolution().get_ms() / 1000;
        const double parts = std::ceil(mean / PoissonCounts::largest_mean);
        InputLink link =
            spike_link(*neuron, neuron->model().first_receptor(), neuron->poisson_weights[n]);
        link.emission = &own_trains_.emplace_back(Emission{.until = never, .level = mean / parts});
        for (size_t part = 0; part < static_cast<size_t>(parts); ++part) {
          link.key = key_of(0, neuron->get_node_id(), part << 32 | n);
          links.push_back(link);
        }
      }
    }
  }

  static void add_links(Generator& generator, ThreadState& state, bool is_watched,
                        std::vector<InputLink>& links) {
    const char* obstacle = generator.state.obstacle;
    if (is_watched && generator.state.next_draw) {
      obstacle = "a multimeter records it";
    }
    const Sending sending = generator.state.sending;
    auto route = std::make_unique<GeneratorRoute>(
        GeneratorRoute{sending, generator.state.rate, generator.by_lag.data()});
    size_t synapse_count = 0;
    bool is_fed = false;
    const auto add = [&](const auto& synapses) {
      for (size_t n = 0, size = synapses.size(); !obstacle && n < size; ++n) {
        const auto link = link_for(generator, synapses[n].stored(), n, state);
        const auto train = train_for(generator, synapses[n].stored(), n, state);
        is_fed |= link || train;
        if ((link || train) && n < generator.state.next_spikes.size()) {
          // If NEST comes to send this train, it must begin anew.
          generator.state.next_spikes[n].first = nest::Time::neg_inf();
        }
        if (train) {
          state.precise_trains.all.push_back(*train);
        } else if (!link) {
          route->sent_by_nest.push_back(n);
        } else if (sending == Sending::same_to_all) {
          route->fan_out.add(*link);
        } else {
          links.push_back(*link);
        }
      }
    };
    each_used(internals::from_device(*generator.node), [&](nest::ConnectorBase& connector) {
      synapse_count += connector.size();
      if (!with_fast_synapses(connector, add) && !obstacle && connector.size() > 0) {
        obstacle = "its synapses are not static";
      }
    });
    generator.is_idle =
        sending == Sending::steadily && !obstacle && !is_watched && route->sent_by_nest.empty();
    generator.is_served = is_fed;
    if (is_fed) {
      routes.note_fast(type_name(*generator.node));
      state.generator_routes[generator.node->get_local_device_id()] = std::move(route);
    } else if (synapse_count > 0) {
      routes.note_stock(type_name(*generator.node),
                        obstacle ? obstacle : "its targets have no fast form");
    }
  }

  /// None if NEST must send this synapse's events.
  static std::optional<InputLink> link_for(const Generator& generator, const StoredSynapse& synapse,
                                           size_t place, const ThreadState& state) {
    const GeneratorState& source = generator.state;
    const Neuron* target =
        source.is_current ? state.served_target(synapse) : state.spiking_target(synapse);
    if (!target || !std::isfinite(synapse.weight)) {
      return std::nullopt;
    }
    InputLink link{nullptr, 0, nullptr, synapse.weight, 0, synapse.column, 0, no_port, true};
    if (source.is_current) {
      link.port = target->model().currents[synapse.receptor].positive;
      link.held_value = place < source.held_values.size() ? &source.held_values[place] : nullptr;
    } else {
      link = spike_link(*target, synapse.receptor, synapse.weight);
    }
    link.emission = &source.emission;
    link.key = key_of(generator.node->get_node_id(), target->get_node_id(), place);
    link.delay = synapse.delay;
    return link;
  }

  /// None unless the synapse leads from a precise generator to a precise node that takes steps.
  static std::optional<PreciseTrain> train_for(const Generator& generator,
                                               const StoredSynapse& synapse, size_t place,
                                               const ThreadState& state) {
    if (!generator.state.is_precise || !synapse.ends_elsewhere) {
      return std::nullopt;
    }
    const auto [node, receptor] = state.other_targets[synapse.other_place()];
    const auto* target = dynamic_cast<const PreciseNode*>(node);
    if (!target || target->is_frozen() || receptor != 0) {
      return std::nullopt;
    }
    return PreciseTrain{&generator.state.emission,
                        key_of(generator.node->get_node_id(), target->get_node_id(), place),
                        target->is_parrot ? 1.0 : synapse.weight, target->place, synapse.delay};
  }

  std::deque<Generator> generators_; ///< the groups point to their emissions
  std::deque<Emission> own_trains_;
  std::vector<const nest::Node*> meters_;
  size_t nodes_seen_ = 0;
  long step_offset_ = 0;
  long last_step_ = 0;
  long first_step_ = 0;       ///< of the present run
  long steps_since_seed_ = 0; ///< it also grows where the script sets the clock back
};

} // namespace nestcov
