// A fast synapse as NEST stores it. Delivery mostly reads a smaller copy: see rows.h.
#pragma once

#include "nest_kernel.h"

namespace nestcov {

/// With its two bytes in a row, this takes as much memory as NEST's 16-byte static_synapse_hpc.
///
/// A target that does not fit `column` and `receptor` counts as one of the thread's other targets,
/// as NEST's own nodes do. It then gets its events one by one.
struct [[gnu::packed]] StoredSynapse {
  static constexpr size_t column_limit = 1 << 20;
  static constexpr size_t receptor_limit = 1 << 4;

  /// The one that lies so many bytes further on.
  const StoredSynapse* after(size_t bytes) const {
    return reinterpret_cast<const StoredSynapse*>(reinterpret_cast<const char*>(this) + bytes);
  }

  /// Only if `ends_elsewhere`: the target's place in OtherTargets.
  size_t other_place() const { return receptor * column_limit + column; }

  void set_other_place(size_t place) {
    ends_elsewhere = true;
    column = place % column_limit;
    receptor = place / column_limit;
  }

  double weight = 1.0;
  std::uint32_t column : 20 = 0; ///< of the target; holds the model's ID until there is a target
  std::uint32_t receptor : 4 = 0;
  bool ends_elsewhere : 1 = false;
  bool has_next : 1 = false; ///< the next synapse has the same source
  bool is_removed : 1 = false;
  std::uint32_t delay : nest::NUM_BITS_DELAY = 1;
};

static_assert(sizeof(StoredSynapse) == 14);

} // namespace nestcov
