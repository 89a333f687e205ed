// A tile is the input of a few steps in a row, summed for each neuron in a few vectors.
#pragma once

#include "neurons/inbox.h"

namespace nestcov {

inline constexpr size_t max_tile_vectors = 4;

/// Adds the first `steps` of each neuron's sums to its input, and sets all sums to zero. `tiles`
/// goes by column and vector, and has room for the widest.
template <size_t Vectors>
void move_to_ring(LargeVector<Real>& tiles, InputRing& ring, long first_step, size_t steps) {
  constexpr size_t width = Vectors * lane_count;
  std::array<Real*, width> inputs{};
  for (size_t step = 0; step < steps; ++step) {
    inputs[step] = ring.blocks_at(first_step + static_cast<long>(step));
  }
  const size_t blocks = tiles.size() / max_tile_vectors / lane_count;
  auto* sums = reinterpret_cast<double*>(tiles.data());
  for (size_t block = 0; block < blocks; ++block, sums += width * lane_count) {
    for (size_t step = 0; step < steps; ++step) {
      Real input;
      for (size_t lane = 0; lane < lane_count; ++lane) {
        input[lane] = sums[lane * width + step];
      }
      inputs[step][block] += input;
    }
    std::fill_n(sums, width * lane_count, 0.0);
  }
}

} // namespace nestcov
