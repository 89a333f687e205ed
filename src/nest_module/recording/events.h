// Adds the events that NEST sends to devices to binned sums.
#pragma once

#include "nest_kernel.h"
#include "recording/binned_sums.h"

namespace nestcov {

/// Devices get spikes with their multiplicity intact, so there are no pairs to decode.
inline void record(BinnedSums& sums, size_t channel, const nest::SpikeEvent& event) {
  const double count = event.get_multiplicity();
  const double amount = sums.signal == Signal::binary ? 2.0 * count - 3.0 : count;
  sums.add_event(channel, event.get_stamp().get_steps(), amount);
}

/// The event spans a whole slice, even if this update covers only a part of it.
inline void record(BinnedSums& sums, size_t channel, nest::DelayedRateConnectionEvent& event) {
  const long from = kernel().simulation_manager.get_from_step();
  const long to = kernel().simulation_manager.get_to_step();
  thread_local std::vector<double> rates;
  rates.clear();
  for (auto position = event.begin(); position != event.end();) {
    rates.push_back(event.get_coeffvalue(position));
  }
  sums.add_samples(channel, current_step(), &rates[from], 1, to - from);
}

} // namespace nestcov
