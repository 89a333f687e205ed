// Lets our neurons make the input of poisson_generator, dc_generator and noise_generator.
//
// The generators and their synapses stay in NEST. Before each run they are read anew, and each
// synapse becomes a feed of its target. After a change, the old feed lasts for the synapse's delay,
// as the events under way would. A generator with nothing left to send sits the run out.
#pragma once

#include "delivery/connectors.h"
#include "nest_internals.h"
#include "neurons/model_neuron.h"
#include "routes.h"

namespace nestcov {

/// Those of one thread.
class Generators {
public:
  /// At Prepare, where NEST's generators take in their times and the rate.
  void latch(size_t thread) {
    const auto& nodes = kernel().node_manager.get_local_nodes(thread);
    for (; nodes_seen_ < nodes.size(); ++nodes_seen_) {
      enrol(*nodes.get_node_by_index(nodes_seen_));
    }
    for (Generator& each : generators_) {
      each.latched = settings_of(each);
    }
  }

  /// Bring the feeds up to date. `are_synapses_new` if any may have changed since the last call.
  void prepare(size_t thread, bool are_synapses_new, bool reseed) {
    ThreadState& state = thread_states[thread];
    std::vector<std::pair<Generator*, Settings>> changed;
    std::vector<long> ends(devices_, never);
    for (Generator& each : generators_) {
      const Settings now = present_settings(each);
      if (are_synapses_new || reseed || now != each.in_force) {
        each.restarts = reseed ? 0 : each.restarts + 1;
        ends[each.node->get_local_device_id()] = end_of_old_feeds(each, now);
        changed.emplace_back(&each, now);
      }
    }
    if (changed.empty()) {
      return;
    }
    for (Neuron* neuron : state.neurons) {
      if (neuron) {
        static_cast<ModelNeuron*>(neuron)->end_feeds(ends);
      }
    }
    state.sent_by_nest.resize(devices_);
    const std::set<size_t> watched = watched_devices(thread);
    for (auto& [generator, settings] : changed) {
      generator->in_force = settings;
      start_feeds(*generator, state, watched.contains(generator->node->get_node_id()));
    }
  }

  /// For the length of a run.
  void hide_idle(bool are_hidden) {
    for (Generator& each : generators_) {
      // Each thread has a copy of each generator, and most of hundreds have no target there.
      const bool is_idle = each.is_idle || (each.kind == Kind::poisson && !synapse_count(each));
      const bool is_hidden = are_hidden && is_idle && !each.node->is_frozen();
      if (std::exchange(each.is_hidden, is_hidden) != is_hidden) {
        internals::set_frozen(*each.node, is_hidden);
      }
    }
  }

  /// The clock has been set back, so the feeds' steps mean nothing any more.
  void rewind(size_t thread) {
    for (Neuron* neuron : thread_states[thread].neurons) {
      if (neuron) {
        static_cast<ModelNeuron*>(neuron)->end_feeds(std::vector<long>(devices_, -never));
      }
    }
    for (Generator& each : generators_) {
      each.in_force = {};
      each.first_draw = never;
    }
  }

private:
  enum class Kind : std::uint8_t { poisson, dc, noise };

  struct Settings {
    long from = 0; ///< the first step in which it sends
    long until = 0;
    double level = 0.0; ///< a rate in Hz, or a current in pA
    double deviation = 0.0;
    long interval = 1;
    const char* obstacle = nullptr; ///< why NEST must send its events

    bool operator==(const Settings&) const = default;
  };

  struct Generator {
    nest::Node* node;
    Kind kind;
    Settings latched{};
    Settings in_force{};
    long first_draw = never; ///< of the noise in force, in the generator's own steps
    size_t targets = 0;
    std::uint64_t restarts = 0; ///< gives each stretch of noise its own numbers
    bool is_idle = false;
    bool is_hidden = false;
  };

  void enrol(nest::Node& node) {
    if (node.has_proxies() || node.one_node_per_process()) {
      return;
    }
    devices_ = std::max(devices_, node.get_local_device_id() + 1);
    const std::string name = type_name(node);
    if (name == "poisson_generator") {
      generators_.push_back({&node, Kind::poisson});
    } else if (name == "dc_generator") {
      generators_.push_back({&node, Kind::dc});
    } else if (name == "noise_generator") {
      generators_.push_back({&node, Kind::noise});
    } else if (name == "multimeter" || name == "voltmeter") {
      meters_.push_back(&node);
    }
  }

  static Settings settings_of(const Generator& generator) {
    Dictionary status;
    generator.node->get_status(status);
    const auto steps = [&](const char* key) {
      const nest::Time time = nest::Time::ms(status.get<double>(key));
      return time.is_finite() ? time.get_steps() : never / 2;
    };
    // NEST sends spikes in the steps after `start`, and currents two steps sooner.
    const long first = steps("origin") + (generator.kind == Kind::poisson ? 1 : -1);
    Settings settings{.from = first + steps("start"), .until = first + steps("stop")};
    if (generator.kind == Kind::poisson) {
      settings.level = status.get<double>("rate");
      const double mean = settings.level * nest::Time::get_resolution().get_ms() / 1000.0;
      settings.obstacle = mean > PoissonTable::highest_mean ? "its rate is too high" : nullptr;
    } else if (generator.kind == Kind::dc) {
      settings.level = status.get<double>("amplitude");
    } else {
      settings.level = status.get<double>("mean");
      settings.deviation = status.get<double>("std");
      settings.interval = steps("dt");
      settings.obstacle = status.get<double>("std_mod") != 0.0 ? "it has std_mod" : nullptr;
    }
    if (const auto source = status.get<std::string>("stimulus_source"); !source.empty()) {
      settings.obstacle = "it has a stimulus_source";
    }
    return settings;
  }

  /// Between Prepare and Cleanup NEST obeys a new current and a rate of zero, but nothing else.
  static Settings present_settings(const Generator& generator) {
    Settings now = settings_of(generator);
    const bool is_silent = now.level == 0.0 && now.deviation == 0.0;
    now.from = generator.latched.from;
    now.until = is_silent || generator.node->is_frozen() ? now.from : generator.latched.until;
    now.interval = generator.latched.interval;
    if (generator.kind == Kind::poisson) {
      now.level = generator.latched.level;
    }
    return now;
  }

  /// The step from which the new settings hold. Noise keeps its value until its next draw.
  static long end_of_old_feeds(Generator& generator, const Settings& next) {
    const long now = current_step();
    const Settings& old = generator.in_force;
    const bool goes_on = next.from <= now && now < next.until && now < old.until;
    long end = now;
    if (generator.kind == Kind::noise && goes_on && generator.first_draw < now &&
        generator.targets == synapse_count(generator)) {
      end += (old.interval - (now - generator.first_draw) % old.interval) % old.interval;
      end = std::min({end, next.until, old.until});
    }
    generator.first_draw = std::max(end, next.from);
    return end;
  }

  static size_t synapse_count(const Generator& generator) {
    size_t count = 0;
    each_used(internals::from_device(*generator.node),
              [&](const nest::ConnectorBase& connector) { count += connector.size(); });
    return count;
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

  static void start_feeds(Generator& generator, ThreadState& state, bool is_watched) {
    const size_t device = generator.node->get_local_device_id();
    const char* obstacle = generator.in_force.obstacle;
    if (is_watched && generator.kind == Kind::noise) {
      obstacle = "a multimeter records it";
    }
    const bool is_taken = !obstacle;
    std::vector<std::uint32_t> rest;
    size_t fed = 0;
    each_used(internals::from_device(*generator.node), [&](nest::ConnectorBase& connector) {
      const auto* synapses = tuned_synapses_in(connector);
      obstacle = synapses ? obstacle : "its synapses are not static_synapse";
      for (size_t n = 0; synapses && is_taken && n < synapses->size(); ++n) {
        if (feed(generator, (*synapses)[n].stored(), n, state)) {
          ++fed;
        } else {
          rest.push_back(n);
        }
      }
    });
    generator.targets = synapse_count(generator);
    generator.is_idle = fed > 0 && rest.empty() && !is_watched;
    state.sent_by_nest[device] = fed > 0 ? std::optional(std::move(rest)) : std::nullopt;
    if (fed > 0) {
      routes.note_fast(type_name(*generator.node));
    } else if (obstacle && generator.targets > 0) {
      routes.note_stock(type_name(*generator.node), obstacle);
    }
  }

  /// Whether the synapse's target can make this input.
  static bool feed(const Generator& generator, const StoredSynapse& synapse, size_t place,
                   ThreadState& state) {
    auto* neuron = static_cast<ModelNeuron*>(state.served_target(synapse));
    const bool is_current = generator.kind != Kind::poisson;
    if (!neuron || neuron->signal() != Signal::spikes ||
        (!is_current && synapse.receptor != neuron->model().first_receptor())) {
      return false;
    }
    const Settings& settings = generator.in_force;
    if (generator.first_draw >= settings.until) {
      return true;
    }
    std::uint64_t key = internals::base_seed();
    for (const std::uint64_t part :
         {std::uint64_t{generator.node->get_node_id()}, std::uint64_t{neuron->get_node_id()},
          std::uint64_t{place}, generator.restarts}) {
      key = scrambled(key) + part;
    }
    neuron->add_feed({.device = generator.node->get_local_device_id(),
                      .delay = synapse.delay,
                      .from = generator.first_draw + synapse.delay,
                      .until = settings.until + synapse.delay,
                      .weight = synapse.weight,
                      .level = settings.level,
                      .deviation = settings.deviation,
                      .interval = settings.interval,
                      .key = scrambled(key),
                      .receptor = synapse.receptor,
                      .is_current = is_current});
    return true;
  }

  std::vector<Generator> generators_;
  std::vector<const nest::Node*> meters_;
  size_t nodes_seen_ = 0;
  size_t devices_ = 0; ///< NEST numbers a thread's devices from zero
};

} // namespace nestcov
