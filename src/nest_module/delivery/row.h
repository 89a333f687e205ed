// What describes the targets of one source on one thread.
#pragma once

#include "delivery/stored_synapse.h"
#include "dynamics/model.h"

#include <limits>

namespace nestcov {

/// The change of a binary state that so many spikes in one step stand for: two are up, one is down.
inline int transition_of(int spikes) {
  return 2 * spikes - 3;
}

/// One synapse on its way from NEST's tables into ours.
struct Link {
  long delay;
  Port port;
  bool is_binary; ///< the target is a binary neuron
  size_t column;
  double weight;
};

/// Targets of one source that share a delay and a port, and lie within 65,536 columns. It is
/// aligned so that a spike waits for one cache line of it.
struct alignas(32) Segment {
  static constexpr std::uint32_t shared_weight = std::numeric_limits<std::uint32_t>::max();
  static constexpr std::uint8_t no_bitmap = 255;

  // NEST allows 2 to the 27 synapses of one model on a thread, so these cannot overflow.
  std::uint32_t first_target; ///< or first word, of a bitmap
  std::uint32_t first_weight; ///< or `shared_weight`, if all have `weight`
  double weight;
  std::uint32_t size;
  std::uint32_t first_column; ///< the targets count from here
  std::uint32_t delay;
  Port port;
  bool is_binary;
  std::uint8_t kind; ///< of its bitmap

  bool is_bitmap() const { return kind != no_bitmap; }
};

/// Neighbours in NEST's own table that share a port. A row whose weights or delays are spread is
/// read from there: a copy would be nearly as large, and no faster.
struct Stretch {
  const StoredSynapse& operator[](size_t n) const { return *first->after(n * stride); }

  const StoredSynapse* first;
  std::uint32_t size;
  Port port;
  std::uint8_t stride; ///< in bytes, which a label adds to
  bool has_one_delay = true;
};

/// The synapses that NEST serves with one call: consecutive ones with the same source.
struct alignas(16) Row {
  // A spike needs only these 16 bytes.
  std::uint32_t first_segment;
  std::uint32_t end_segment;
  std::uint32_t source_vp : 31;
  bool has_stretches : 1; ///< which its first and end segment then count
  int level;              ///< the sum of the transitions delivered so far

  size_t first_synapse; ///< NEST's local connection ID
  size_t source;        ///< node ID, or zero if NEST has dropped its source table
};

} // namespace nestcov
