// Takes each block through all steps of a slice at once, with its state in the CPU's registers.
//
// Such a step is a few dozen instructions, so each test for a kind of input would show in its time.
// The commonest kinds therefore have loops of their own. All loops give the same bits.
#pragma once

#include "dynamics/block_step.h"

namespace nestcov {

template <class Code>
class StepsInRegisters {
public:
  static void take(Blocks blocks, Context& context, const Slice& slice) {
    const bool brings_current = Step::brings_current(slice);
    for (size_t place = 0; place < blocks.size() && can_go_on(context, slice);) {
      Block& block = *blocks[place];
      if (!block.prototype || block.is_logged) [[unlikely]] {
        Step::take_steps_with_masks(block, place++, context, slice);
      } else {
        const Loop loop = loop_for(block, brings_current);
        place = loop(blocks, place, context, slice);
      }
    }
  }

private:
  using Step = BlockStep<Code>;
  using State = typename Code::State;
  using Input = typename Code::Input;
  using Loop = size_t (*)(Blocks, size_t place, Context&, const Slice&);

  /// What a block gets besides spikes: a current, or the Poisson counts that its model draws.
  enum class Further { none, current, counts, both };

  template <Further Kind>
  static constexpr bool has_side_input = Kind != Further::none;
  template <Further Kind>
  static constexpr bool has_current = Kind == Further::current || Kind == Further::both;
  template <Further Kind>
  static constexpr bool has_counts = Kind == Further::counts || Kind == Further::both;
  template <Further Kind>
  static constexpr bool draws = has_counts<Kind> || Code::draws_later;

  static constexpr size_t blocks_ahead = 6;

  static Loop loop_for(const Block& block, bool brings_current) {
    if constexpr (std::tuple_size_v<Input> > Code::port_count) {
      if (Code::has_draws(Step::variables(*block.prototype))) {
        return brings_current ? take_alike<Further::both> : take_alike<Further::counts>;
      }
    }
    const bool is_needed = brings_current || Code::holds_current(Step::variables(block));
    return is_needed ? take_alike<Further::current> : take_alike<Further::none>;
  }

  static bool can_go_on(const Context& context, const Slice& slice) {
    return !context.fault && slice.surplus_spikes <= max_surplus_spikes;
  }

  /// Serves the blocks from `place` on that are like the first, and returns the place after them.
  template <Further Kind>
  static size_t take_alike(Blocks blocks, size_t place, Context& given, const Slice& slice) {
    Context context = given; // a local one can stay in registers
    const Block& prototype = *blocks[place]->prototype;
    const auto is_alike = [&](const Block& block) {
      return block.prototype == &prototype && !block.is_logged &&
             (has_side_input<Kind> || !Code::holds_current(Step::variables(block)));
    };
    do {
      Block& block = *blocks[place];
      Step::prefetch(*blocks[std::min(place + 2, blocks.size() - 1)], draws<Kind>);
      take_steps<Kind>(block, prototype, place, context, slice);
    } while (++place < blocks.size() && is_alike(*blocks[place]) && can_go_on(context, slice));
    given.fault = context.fault;
    return place;
  }

  template <Further Kind>
  [[gnu::always_inline]] static void take_steps(Block& block, const Block& prototype, size_t place,
                                                Context& context, const Slice& slice) {
    State state = Step::variables(block);
    RandomStreams random = block.random;
    context.random = &random;
    const size_t index = block.index;
    const Mask all = Mask::all();
    Real* const* rings = slice.input.data() + slice.from * Code::port_count;
    for (long lag = slice.from, end = slice.to; lag < end && !context.fault; ++lag) {
      std::conditional_t<has_side_input<Kind>, Input, OnlySpikes<Input>> input{};
      Step::template read_input<has_current<Kind>>(input, rings, index, blocks_ahead, all);
      rings += Code::port_count;
      if constexpr (has_counts<Kind>) {
        Code::draw(Step::variables(prototype), all, random, input);
      }
      context.time = splat(slice.times[lag]);
      context.has_spiked = false;
      const Real output = Code::update(state, Step::variables(prototype), context, all, input);
      if (Code::signal != Signal::spikes || context.has_spiked) {
        Step::send(output, block.announced, all, place, lag, slice);
      }
    }
    static_cast<State&>(Step::variables(block)) = state;
    if constexpr (draws<Kind>) {
      block.random = random;
    }
    context.random = nullptr;
  }
};

} // namespace nestcov
