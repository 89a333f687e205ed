// A probe's copies of one of NEST's own neurons, for a model without a fast model.
//
// One real node plays them all in turn, and each one's warm-up makes it forget the one before. It
// has no connections, gets its events by hand, and is stepped with the kernel's clock. So only one
// thread may probe at a time, the kernel must be prepared, and it is fit only for a reset after.
#pragma once

#include "dynamics/poisson_table.h"
#include "nest_internals.h"
#include "probe/task.h"

#include <map>
#include <optional>
#include <random>

namespace nestcov {

class StockCopies {
public:
  StockCopies(const ProbeTask& task, nest::Node& node)
      : task_(task), node_(node), traced_(task.traces ? traced_keys(node) : Keys()),
        own_steps_(steps_of(node)) {
    internals::clock() = nest::Time::step(own_steps_);
    const ProbeDrive& drive = task.drive;
    address(spike_);
    if (drive.current != 0.0 || drive.noise != 0.0) {
      address(current_.emplace());
    }
    for (long n = 0; n < drive.train_count; ++n) {
      trains_.emplace_back().calibrate(
          Mask::all(), splat(drive.rates[n] * nest::Time::get_resolution().get_ms() / 1000.0));
    }
  }

  static long traced_variables(const nest::Node& node) { return std::ssize(traced_keys(node)); }

  /// NEST's neurons tell excitation from inhibition by the weight's sign.
  static size_t port_count() { return 2; }
  static size_t port_for(double weight) { return weight < 0.0; }
  static std::optional<size_t> counter_of(size_t) { return std::nullopt; }

  void renew(Chooser& chooser) {
    const std::uint64_t seed = chooser.word();
    for (size_t lane = 0; lane < lane_count; ++lane) { // all alike, and only the first is used
      Chooser words(seed);
      random_.seed(lane, [&] { return words.word(); });
    }
    noise_source_.seed(chooser.word());
  }

  /// Through the warm-up and one period. `first` is the number of the batch's first neuron.
  void simulate(const PortInput& ports, long first, FiredSteps& fired) {
    for (size_t neuron = 0; neuron < probe_batch; ++neuron) {
      for (long step = -task_.warmup; step < task_.period; ++step) {
        const long place = static_cast<long>(neuron) * task_.period + in_period(step, task_);
        send_spikes(ports, place);
        send_current(step + task_.warmup);
        if (const size_t count = take_step()) {
          note_spikes(fired[neuron], step, count, task_);
        }
        if (task_.traces && step >= 0 && step % task_.slice == 0) {
          write_traces(first + static_cast<long>(neuron), step / task_.slice);
        }
      }
    }
  }

private:
  using Keys = std::vector<std::string>;

  /// A node's time must not jump while others take their turns: NEST's precise neurons leave their
  /// refractory time only in the very step that ends it. A new node may begin at any time.
  static long& steps_of(const nest::Node& node) {
    static std::map<size_t, long> clocks;
    return clocks[node.get_node_id()];
  }

  /// Those of its status that a multimeter could record.
  static Keys traced_keys(const nest::Node& node) {
    Dictionary status;
    node.get_status(status);
    Keys keys = status.known("recordables") ? status.get<Keys>("recordables") : Keys();
    std::erase_if(keys, [&](const std::string& key) {
      return !status.known(key) || !std::holds_alternative<double>(status.at(key));
    });
    return keys;
  }

  template <class Event>
  void address(Event& event) {
    event.set_sender(node_);
    event.set_receiver(node_);
    event.set_rport(node_.handles_test_event(event, 0));
    event.set_delay_steps(1);
    event.set_weight(1.0);
  }

  void send_spikes(const PortInput& ports, long place) {
    std::array<double, 2> sums{};
    for (size_t port = 0; port < sums.size(); ++port) {
      sums[port] = ports[port].empty() ? 0.0 : ports[port][place];
    }
    for (size_t n = 0; n < trains_.size(); ++n) {
      const double weight = task_.drive.weights[n];
      sums[port_for(weight)] += weight * trains_[n].draw(Mask::all(), random_)[0];
    }
    for (const double sum : sums) {
      if (sum != 0.0) {
        spike_.set_stamp(internals::clock());
        spike_.set_weight(sum);
        node_.handle(spike_);
      }
    }
  }

  void send_current(long steps_done) {
    if (!current_) {
      return;
    }
    const ProbeDrive& drive = task_.drive;
    if (steps_done % drive.noise_interval == 0) {
      current_->set_current(drive.current + drive.noise * normal_(noise_source_));
    }
    current_->set_stamp(internals::clock());
    node_.handle(*current_);
  }

  /// Returns the number of spikes. Each step is a slice, whose input NEST keeps in the same place.
  size_t take_step() {
    nest::Time& clock = internals::clock();
    node_.update(clock, 0, 1);
    clock = nest::Time::step(++own_steps_);
    return std::exchange(internals::spike_counter(node_.get_thread()), 0);
  }

  void write_traces(long neuron, long slice) const {
    const long slices = (task_.period + task_.slice - 1) / task_.slice;
    Dictionary status;
    node_.get_status(status);
    long row = neuron * std::ssize(traced_);
    for (const std::string& key : traced_) {
      task_.traces[row++ * slices + slice] = status.get<double>(key);
    }
  }

  const ProbeTask& task_;
  nest::Node& node_;
  Keys traced_;
  long& own_steps_;
  nest::SpikeEvent spike_;
  std::optional<nest::CurrentEvent> current_;
  std::vector<PoissonTable> trains_;
  RandomStreams random_;
  std::mt19937_64 noise_source_;
  std::normal_distribution<double> normal_;
};

} // namespace nestcov
