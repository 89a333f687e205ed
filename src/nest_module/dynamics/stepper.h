// Takes the blocks of one generated model through a slice.
#pragma once

#include "dynamics/interleaved_steps.h"
#include "dynamics/steps_in_registers.h"

namespace nestcov {

/// `Code` is the struct that the templates write.
template <class Code>
class Stepper {
public:
  static void update(Blocks blocks, Context& context, const Slice& slice) {
    if constexpr (fits_registers) {
      if (slice.to - slice.from >= min_steps_in_registers) {
        return StepsInRegisters<Code>::take(blocks, context, slice);
      }
    }
    if constexpr (solves_together) {
      InterleavedSteps<Code>(context, slice).take(blocks);
    } else {
      update_by_tile(blocks, context, slice);
    }
  }

private:
  using Step = BlockStep<Code>;
  using State = typename Code::State;
  using Variables = typename Code::Variables;
  using Rings = std::array<Real*, Code::port_count>;

  /// Stages are long chains, which gain more from overlapping with the next block's.
  static constexpr bool fits_registers = !Code::has_stages && std::is_trivially_copyable_v<State> &&
                                         sizeof(State) <= 12 * sizeof(Real);
  /// That runs the update up to the equations twice, and moves neurons between lanes.
  static constexpr bool solves_together = !std::is_void_v<typename Code::MainSystem> &&
                                          !Code::draws_later &&
                                          std::is_trivially_copyable_v<Variables>;
  static constexpr long min_steps_in_registers = 4;
  /// A tile's state stays in the first-level cache for all steps of a slice.
  static constexpr size_t blocks_per_tile = 16;
  static constexpr size_t blocks_ahead = 6;
  /// So few stay in the second-level cache from one slice to the next.
  static constexpr size_t cached_blocks = 2048 / lane_count;

  /// Each step serves a few blocks.
  static void update_by_tile(Blocks blocks, Context& given, const Slice& slice) {
    Context context = given; // a local one can stay in registers
    for (size_t first = 0; first < blocks.size(); first += blocks_per_tile) {
      const size_t last = std::min(first + blocks_per_tile, blocks.size());
      for (long lag = slice.from; lag < slice.to && !context.fault; ++lag) {
        context.time = splat(slice.times[lag]);
        const bool is_cold = lag == slice.from && blocks.size() > cached_blocks;
        Rings rings;
        std::copy_n(slice.input.begin() + lag * rings.size(), rings.size(), rings.begin());
        for (size_t place = first; place < last; ++place) {
          Block& block = *blocks[place];
          if (is_cold) {
            Step::prefetch(*blocks[std::min(place + blocks_ahead, blocks.size() - 1)]);
          }
          if (block.prototype) [[likely]] {
            Step::step_in_place(block, *block.prototype, Mask::all(), place, lag, rings.data(),
                                blocks_per_tile, context, slice);
          } else {
            context = Step::step_some(block, place, lag, context, slice);
          }
        }
      }
      if (slice.surplus_spikes > max_surplus_spikes) {
        break;
      }
    }
    given.fault = context.fault;
  }
};

} // namespace nestcov
