// Finds the row that holds one of NEST's local connection IDs.
#pragma once

#include "delivery/row.h"

#include <bit>
#include <span>
#include <vector>

namespace nestcov {

class RowIndex {
public:
  RowIndex() = default;

  RowIndex(std::span<const Row> rows, size_t synapses)
      : synapses_(synapses), bucket_shift_(std::bit_width(synapses / (2 * rows.size() + 1))) {
    for (const Row& row : rows) {
      starts_.push_back(row.first_synapse);
    }
    starts_.push_back(synapses);
    for (size_t row = 0, synapse = 0; synapse < synapses; synapse += size_t{1} << bucket_shift_) {
      row = walk(row, synapse);
      buckets_.push_back(row);
    }
  }

  size_t synapses() const { return synapses_; }
  size_t row_of(size_t synapse) const { return walk(buckets_[synapse >> bucket_shift_], synapse); }
  size_t end_of(size_t row) const { return starts_[row + 1]; }

private:
  size_t walk(size_t row, size_t synapse) const {
    while (end_of(row) <= synapse) {
      ++row;
    }
    return row;
  }

  size_t synapses_ = 0;
  size_t bucket_shift_ = 0;
  std::vector<std::uint32_t> starts_;  ///< the rows' first synapses, apart to stay in the cache
  std::vector<std::uint32_t> buckets_; ///< the row that holds the first synapse of each bucket
};

} // namespace nestcov
