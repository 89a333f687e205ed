// The output that is under way while NEST rebuilds its tables, which loses or misroutes it.
#pragma once

#include "neurons/neuron.h"

#include <span>

namespace nestcov {

/// The change of state that a spike of this multiplicity stands for.
inline int transition_of(int multiplicity) {
  return multiplicity / 2 - multiplicity % 2;
}

struct Backlog {
  std::vector<Emission> emissions; ///< of all ranks, sorted
  std::vector<size_t> up;          ///< the binary neurons that are up after those, sorted
  long latest_stamp = 0;

  std::span<const Emission> of(size_t source) const {
    return std::ranges::equal_range(emissions, source, {}, &Emission::source);
  }

  /// A binary neuron's state before its emissions.
  int earlier_state(size_t source) const {
    int state = std::ranges::binary_search(up, source);
    for (const Emission& emission : of(source)) {
      state -= transition_of(static_cast<int>(emission.amount));
    }
    return state;
  }
};

/// From the latest rewiring. It is written between runs, and read by all threads.
inline Backlog backlog;

} // namespace nestcov
