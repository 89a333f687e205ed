// What a probe is asked for, and what it needs of the neurons that it steps.
#pragma once

#include "probe/arrivals.h"

#include <array>
#include <stdexcept>

namespace nestcov {

/// The input that each neuron gets from outside the network.
struct ProbeDrive {
  const double* rates; ///< of its Poisson trains, in Hz
  const double* weights;
  long train_count;
  double current; ///< in pA, like the noise's standard deviation
  double noise;
  long noise_interval;
};

/// Times are in steps. response/probe.py mirrors this layout.
struct ProbeTask {
  long node_id; ///< of a neuron on this rank, with the parameters of all
  long neurons; ///< a multiple of `probe_batch`
  long period;  ///< of the input, and the time that is recorded
  long warmup;
  long lags;
  long slice;
  std::uint64_t seed;
  ProbeDrive drive;
  const ProbeSource* sources;
  long source_count;
  std::int32_t* spikes; ///< receives their steps, neuron by neuron
  long max_spikes;
  std::int64_t* counts; ///< receives each neuron's number of spikes
  double* traces;       ///< null, or receives the states by [neuron, variable, slice]
};

/// Neurons that are stepped together. Their input must stay near the processor.
inline constexpr size_t probe_batch = 8;

/// The network's input to a batch, by port, neuron and step. Ports without any are empty.
using PortInput = std::vector<std::vector<float>>;
/// The recorded steps in which each neuron of a batch fired.
using FiredSteps = std::array<std::vector<std::int32_t>, probe_batch>;

/// Its text is for the user.
struct ProbeFault : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline constexpr const char* too_many_spikes = "The neurons fire more than once in each step";

/// The warm-up has the steps before 0, and gets the input of the period's end.
inline long in_period(long step, const ProbeTask& task) {
  return (step % task.period + task.period) % task.period;
}

inline void note_spikes(std::vector<std::int32_t>& fired, long step, size_t count,
                        const ProbeTask& task) {
  if (fired.size() + count > static_cast<size_t>(task.max_spikes)) {
    throw ProbeFault(too_many_spikes);
  }
  fired.insert(fired.end(), step < 0 ? 0 : count, static_cast<std::int32_t>(step));
}

} // namespace nestcov
