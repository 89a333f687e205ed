// Finds the output that is under way between two runs, on all ranks.
#pragma once

#include "thread_state.h"

namespace nestcov {

/// The latest stamp that NEST has delivered. It delivers a slice when the next one begins.
long delivery_horizon();

/// The spikes with stamps after `since` that NEST holds for this rank's tuned synapses. This needs
/// the tables of the run that has just ended, and all ranks must call it.
std::vector<Emission> spikes_held_by_nest(long since);

/// Those of our neurons, and the given ones of this rank. All ranks must call it.
Backlog gather_backlog(std::vector<Emission> emissions);

} // namespace nestcov
