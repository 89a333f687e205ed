// Takes the events of a generator that NEST updates, for all its synapses onto our neurons at once.
//
// The generator's own update says what is sent and when, so its schedule needs no second reading.
#pragma once

#include "input/generator_input.h"
#include "routes.h"

namespace nestcov {

/// Synapses that all carry the same spikes or current.
class FanOut {
public:
  void add(const InputLink& link) {
    add(link.port, link, link.weight);
    if (link.counter != no_port) {
      add(link.counter, link, 1.0);
    }
  }

  void deliver(long stamp, double amount, Inbox& inbox) const {
    for (const auto& [destination, runs] : by_destination_) {
      double* input = inbox[destination.first].columns_at(arrival_step(stamp, destination.second));
      for (const auto [weight, first, end] : runs) {
        const double value = rounded(splat(weight * amount))[0];
        for (size_t column = first; column < end; ++column) {
          input[column] += value;
        }
      }
    }
  }

private:
  /// Neighbouring targets with one weight.
  struct Run {
    double weight;
    std::uint32_t first;
    std::uint32_t end;
  };

  void add(Port port, const InputLink& link, double weight) {
    std::vector<Run>& runs = by_destination_[{port, link.delay}];
    const auto column = static_cast<std::uint32_t>(link.column);
    if (runs.empty() || runs.back().end != column || runs.back().weight != weight) {
      runs.push_back({weight, column, column});
    }
    ++runs.back().end;
  }

  std::map<std::pair<Port, long>, std::vector<Run>> by_destination_; ///< by port and delay
};

/// How a generator's input reaches our neurons.
enum class Sending {
  steadily,     ///< they make it from its parameters, and need no event
  varying_rate, ///< each event stands for Poisson spikes at the generator's present rate
  same_to_all,  ///< each event holds the spikes or the current for all targets
};

struct GeneratorRoute {
  /// Serves all synapses but those `sent_by_nest`. Returns false if it can serve none for this
  /// event.
  bool take(const nest::Event& event, GeneratorInput& input, Inbox& inbox) const {
    if (sending == Sending::steadily) {
      return true;
    }
    const long stamp = event.get_stamp().get_steps();
    const long lag = stamp - 1 - kernel().simulation_manager.get_slice_origin().get_steps();
    if (lag < 0) [[unlikely]] { // a pulsepacket_generator keeps what it drew before a pause
      routes.note_correction("A generator sent no spikes for a time in which it paused, where "
                             "stock NEST sends them late.");
      return true;
    }
    if (sending == Sending::varying_rate) {
      const double mean = *rate * nest::Time::get_resolution().get_ms();
      const bool is_drawn = mean <= PoissonCounts::highest_mean;
      input.set_level(by_lag[lag], is_drawn ? mean : 0.0, inbox);
      return is_drawn;
    }
    double amount = 0.0;
    if (typeid(event) == typeid(nest::CurrentEvent)) {
      amount = static_cast<const nest::CurrentEvent&>(event).get_current();
    } else if (typeid(event) == typeid(nest::SpikeEvent)) {
      amount = static_cast<const nest::SpikeEvent&>(event).get_multiplicity();
    } else {
      return false; // the generator wants to see each target, as it does for `spike_weights`
    }
    if (amount != 0.0) {
      fan_out.deliver(stamp, amount, inbox);
    }
    return true;
  }

  Sending sending;
  const double* rate; ///< in spikes per ms, where NEST keeps it
  double* by_lag;     ///< of the generator's emission
  FanOut fan_out{};
  std::vector<std::uint32_t> sent_by_nest{};
};

} // namespace nestcov
