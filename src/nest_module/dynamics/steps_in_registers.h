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
      if (!block.pattern || block.is_logged) [[unlikely]] {
        Step::take_steps_with_masks(block, place++, context, slice);
      } else {
        const Loop loop = brings_current ? take_alike<Further::any> : loop_for(block);
        place = loop(blocks, place, context, slice);
      }
    }
  }

private:
  using Step = BlockStep<Code>;
  using State = typename Code::State;
  using Input = typename Code::Input;
  using Loop = size_t (*)(Blocks, size_t place, Context&, const Slice&);

  /// What a block gets besides the network's output. The three in the middle it makes itself: one
  /// train, one current, or the Poisson counts that its model asks for.
  enum class Further { none, train, current, counts, any };

  template <Further Kind>
  static constexpr bool has_side_input = Kind != Further::none && Kind != Further::train;
  template <Further Kind>
  static constexpr bool draws =
      (Kind != Further::none && Kind != Further::current) || Code::draws_later;

  static constexpr size_t blocks_ahead = 6;

  static Loop loop_for(const Block& block) {
    const Block& pattern = *block.pattern;
    const size_t sources = pattern.drive.size() + pattern.currents.size();
    if constexpr (std::tuple_size_v<Input> > Code::port_count) {
      if (Code::has_draws(Step::variables(pattern))) {
        return sources == 0 ? take_alike<Further::counts> : take_alike<Further::any>;
      }
    }
    if (sources > 1) {
      return take_alike<Further::any>;
    }
    if constexpr (Step::takes_currents) {
      if (!pattern.currents.empty()) {
        return take_alike<Further::current>;
      }
    }
    if (Code::holds_current(Step::variables(block))) {
      return take_alike<Further::any>;
    }
    if constexpr (Step::takes_trains) {
      if (!pattern.drive.empty()) {
        return take_alike<Further::train>;
      }
    }
    return take_alike<Further::none>;
  }

  static bool can_go_on(const Context& context, const Slice& slice) {
    return !context.fault && slice.surplus_spikes <= most_surplus_spikes;
  }

  /// Serves the blocks from `place` on that are like the first, and returns the place after them.
  template <Further Kind>
  static size_t take_alike(Blocks blocks, size_t place, Context& given, const Slice& slice) {
    Context context = given; // a local one can stay in registers
    const Block& pattern = *blocks[place]->pattern;
    const auto is_alike = [&](const Block& block) {
      return block.pattern == &pattern && !block.is_logged &&
             (has_side_input<Kind> || !Code::holds_current(Step::variables(block)));
    };
    do {
      Block& block = *blocks[place];
      Step::prefetch(*blocks[std::min(place + 2, blocks.size() - 1)], draws<Kind>);
      take_steps<Kind>(block, pattern, place, context, slice);
    } while (++place < blocks.size() && is_alike(*blocks[place]) && can_go_on(context, slice));
    given.fault = context.fault;
    return place;
  }

  template <Further Kind>
  [[gnu::always_inline]] static void take_steps(Block& block, const Block& pattern, size_t place,
                                                Context& context, const Slice& slice) {
    State state = Step::variables(block);
    RandomStreams random = block.random;
    context.random = &random;
    const size_t index = block.index;
    const Mask all = Mask::all();
    const long origin = slice.origin;
    Real* const* rings = slice.input.data() + slice.from * Code::port_count;
    for (long lag = slice.from, end = slice.to; lag < end && !context.fault; ++lag) {
      std::conditional_t<has_side_input<Kind>, Input, OnlySpikes<Input>> input{};
      Step::template read_input<Kind == Further::any>(input, rings, index, blocks_ahead, all);
      rings += Code::port_count;
      if constexpr (Kind == Further::train) {
        Step::add_train(input, pattern.drive[0], origin + lag, all, random);
      } else if constexpr (Kind == Further::current) {
        Step::add_current(input, block.currents[0], origin + lag);
      } else if constexpr (Kind == Further::counts) {
        Code::draw(Step::variables(pattern), all, random, input);
      } else if constexpr (Kind == Further::any) {
        Step::add_own_input(input, block, pattern, origin + lag, all, random);
      }
      context.time = splat(slice.times[lag]);
      context.has_spiked = false;
      const Real output = Code::update(state, Step::variables(pattern), context, all, input);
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
