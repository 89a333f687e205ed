// Takes the blocks of one generated model through a slice.
#pragma once

#include "dynamics/interleaved_steps.h"

namespace nestcov {

/// `Code` is the struct that the templates write.
template <class Code>
class Stepper {
public:
  static void update(Blocks blocks, Context& context, const Slice& slice) {
    if constexpr (fits_registers) {
      if (slice.to - slice.from >= fewest_steps_in_registers) {
        return update_by_block(blocks, context, slice);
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
  using Input = typename Code::Input;
  using Rings = std::array<Real*, Code::port_count>;

  /// Stages are long chains, which gain more from overlapping with the next block's.
  static constexpr bool fits_registers = !Code::has_stages && std::is_trivially_copyable_v<State> &&
                                         sizeof(State) <= 12 * sizeof(Real);
  /// That runs the update up to the equations twice, and moves neurons between lanes.
  static constexpr bool solves_together = !std::is_void_v<typename Code::MainSystem> &&
                                          !Code::draws_later &&
                                          std::is_trivially_copyable_v<Variables>;
  static constexpr long fewest_steps_in_registers = 4;
  static constexpr long most_steps_at_once = 32;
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
          if (block.pattern) [[likely]] {
            Step::step_in_place(block, *block.pattern, Mask::all(), place, lag, rings.data(),
                                blocks_per_tile, context, slice);
          } else {
            context = Step::step_some(block, place, lag, context, slice);
          }
        }
      }
      if (slice.surplus_spikes > most_surplus_spikes) {
        break;
      }
    }
    given.fault = context.fault;
  }

  /// Each block takes all its steps at once, with its state in registers.
  static void update_by_block(Blocks blocks, Context& given, const Slice& slice) {
    for (size_t place = 0; place < blocks.size() && !given.fault; ++place) {
      Block& block = *blocks[place];
      Block& next = *blocks[std::min(place + 2, blocks.size() - 1)];
      if (!block.pattern || block.is_logged) [[unlikely]] {
        Step::take_steps_with_masks(block, place, given, slice);
      } else if (Code::draws_later || has_own_input(*block.pattern)) {
        Step::prefetch(next);
        take_steps<true>(block, place, given, slice);
      } else {
        Step::prefetch(next, false);
        take_steps<false>(block, place, given, slice);
      }
      if (slice.surplus_spikes > most_surplus_spikes) {
        break;
      }
    }
  }

  static bool has_own_input(const Block& pattern) {
    return !pattern.drive.empty() || !pattern.currents.empty() ||
           Code::has_draws(Step::variables(pattern));
  }

  template <bool HasOwnInput>
  [[gnu::always_inline]] static void take_steps(Block& block, size_t place, Context& given,
                                                const Slice& slice) {
    Context context = given;
    State state = Step::variables(block);
    RandomStreams random = block.random;
    Real announced = block.announced;
    const Block& pattern = *block.pattern;
    const size_t index = block.index;
    const Mask all = Mask::all();
    const double* times = slice.times.data();
    const long origin = slice.origin;
    Real* const* rings = slice.input.data();
    constexpr bool gathers_first = HasOwnInput && !Code::draws_later;
    context.random = &random;
    for (long first = slice.from; first < slice.to; first += most_steps_at_once) {
      const long last = std::min(first + most_steps_at_once, slice.to);
      std::array<Input, gathers_first ? most_steps_at_once : 1> inputs;
      if constexpr (gathers_first) {
        Step::gather(std::span(inputs).first(last - first), block, first, blocks_ahead, slice);
      }
      for (long lag = first; lag < last && !context.fault; ++lag) {
        context.time = splat(times[lag]);
        Input& input = inputs[gathers_first ? lag - first : 0];
        if constexpr (!gathers_first) {
          std::fill(input.begin() + Code::port_count, input.end(), Real{});
          Step::read_input(input, rings + lag * Code::port_count, index, blocks_ahead, all);
        }
        if constexpr (Code::draws_later) {
          Step::add_own_input(input, block, pattern, origin + lag, all, random);
        }
        const Real output = Code::update(state, Step::variables(pattern), context, all, input);
        Step::send(output, announced, all, place, lag, slice);
      }
    }
    static_cast<State&>(Step::variables(block)) = state;
    if constexpr (Code::draws_later) {
      block.random = random;
    }
    block.announced = announced;
    given.fault = context.fault;
  }
};

} // namespace nestcov
