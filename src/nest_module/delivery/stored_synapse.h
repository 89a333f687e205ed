// A tuned synapse as NEST stores it. Delivery mostly reads a smaller copy: see rows.h.
#pragma once

#include "nest_kernel.h"

namespace nestcov {

/// With its two bytes in a row, this takes as much memory as NEST's 16-byte static_synapse_hpc.
struct [[gnu::packed]] StoredSynapse {
  static constexpr size_t column_limit = 1 << 22;
  static constexpr long delay_limit = 1 << 16;
  /// As the receptor: `column` is a place among the thread's other targets.
  static constexpr std::uint8_t elsewhere = 255;

  bool ends_elsewhere() const { return receptor == elsewhere; }

  double weight = 1.0;
  std::uint32_t column : 22 = 0; ///< of the target; holds the model's ID until there is a target
  std::uint32_t delay : 16 = 1;
  bool has_next : 1 = false; ///< the next synapse has the same source
  bool is_removed : 1 = false;
  std::uint8_t receptor = 0;
};

static_assert(sizeof(StoredSynapse) == 14);

} // namespace nestcov
