// Mends two faults that NEST 3.10 has when it rebuilds its tables of connections.
//
// A spike is addressed to its source's number in a table of the target's rank. A rebuilding changes
// those numbers, so the spikes under way would reach the targets of other sources. And on several
// ranks, NEST may announce a target to its source twice, which would double that source's spikes.
#pragma once

#include "thread_state.h"

namespace nestcov {

/// Each thread must call this before NEST rebuilds its tables. Further calls do no harm.
void before_rewiring();

/// Addresses the spikes under way anew, and exchanges them again. All ranks must call it.
void after_rewiring();

/// A spike under way to this rank, by the first of the synapses that it will take.
struct ArrivingSpike {
  nest::synindex model;
  size_t synapse;
  long lag;

  auto operator<=>(const ArrivingSpike&) const = default;
};

/// By thread, and sorted. All ranks must call it.
std::vector<std::vector<ArrivingSpike>> arriving_spikes();

/// The latest stamp that NEST has delivered. It delivers a slice when the next one begins.
long delivery_horizon();

/// Whether the latest run has ended with a whole slice, whose output NEST has exchanged.
bool is_between_slices();

/// The values of all ranks, one rank after the other.
std::vector<double> from_all_ranks(std::vector<double> values);

/// Gives back the kernel's setting that `before_rewiring` changes.
void restore_adaptive_buffers();

} // namespace nestcov
