// What each step of a block needs besides the model's own update: its input, and its output.
#pragma once

#include "cache_line.h"
#include "dynamics/language.h"
#include "dynamics/model.h"

namespace nestcov {

using Blocks = std::span<const std::unique_ptr<Block>>;

/// `Code` is the struct that the templates write.
template <class Code>
struct BlockStep {
  using State = typename Code::State;
  using Variables = typename Code::Variables;
  using Input = typename Code::Input;

  struct OwnBlock : Block {
    Variables variables{};
  };

  static Variables& variables(Block& block) { return static_cast<OwnBlock&>(block).variables; }
  static const Variables& variables(const Block& block) {
    return static_cast<const OwnBlock&>(block).variables;
  }

  [[gnu::always_inline]] static void prefetch(Block& block, bool with_random = true) {
    constexpr size_t state_bytes = std::min(sizeof(State), 16 * sizeof(Real));
    prefetch_bytes<true>(&block.is_logged, cache_line + sizeof(Real));
    if (with_random) {
      prefetch_bytes<true>(&block.random, sizeof block.random);
    }
    prefetch_bytes<true>(&variables(block), state_bytes);
  }

  /// For a block that is not full, or that a multimeter watches.
  static void take_steps_with_masks(Block& block, size_t place, Context& context,
                                    const Slice& slice) {
    for (long lag = slice.from; lag < slice.to && !context.fault; ++lag) {
      context.time = splat(slice.times[lag]);
      context = step_some(block, place, lag, context, slice);
    }
  }

  /// Apart, so that the code for full blocks is compiled without the masks.
  [[gnu::noinline, gnu::cold]] static Context step_some(Block& block, size_t place, long lag,
                                                        Context context, const Slice& slice) {
    Real* const* rings = slice.input.data() + lag * Code::port_count;
    step_in_place(block, block, block.active, place, lag, rings, 0, context, slice);
    return context;
  }

  [[gnu::always_inline]] static void step_in_place(Block& block, const Block& prototype, Mask on,
                                                   size_t place, long lag, Real* const* rings,
                                                   size_t ahead, Context& context,
                                                   const Slice& slice) {
    Input input;
    read_input(input, rings, block.index, ahead, on);
    Code::draw(variables(prototype), on, block.random, input);
    context.random = &block.random;
    const Real output = Code::update(variables(block), variables(prototype), context, on, input);
    send(output, block.announced, on, place, lag, slice);
    if (block.is_logged) [[unlikely]] {
      Code::observe(variables(block), variables(block), context, on);
      slice.log(block, slice.origin + lag);
    }
  }

  /// All input of a full block for some steps from `lag` on. Loops of their own let the steps'
  /// look-ups overlap. With further draws in a step, this would make the order of the random
  /// numbers depend on the slices.
  [[gnu::always_inline]] static void gather(std::span<Input> inputs, Block& block, long lag,
                                            size_t ahead, const Slice& slice) {
    const Block& prototype = *block.prototype;
    const Mask all = Mask::all();
    const size_t index = block.index;
    Real* const* rings = slice.input.data() + lag * Code::port_count;
    for (Input& input : inputs) {
      read_input(input, rings, index, ahead, all);
      std::fill(input.begin() + Code::port_count, input.end(), Real{});
      rings += Code::port_count;
    }
    if (Code::has_draws(variables(prototype))) {
      RandomStreams random = block.random;
      for (Input& input : inputs) {
        Code::draw(variables(prototype), all, random, input);
      }
      block.random = random;
    }
  }

  /// Takes a block's input out of the rings. Also starts loading that of the block which lies
  /// `ahead`.
  template <bool WithCurrents = true>
  [[gnu::always_inline]] static void read_input(Input& input, Real* const* rings, size_t index,
                                                size_t ahead, Mask on) {
    for (size_t port = 0; port != Code::port_count; ++port) {
      input[port] = Real{};
      if ((WithCurrents || !takes_current(port)) && rings[port]) {
        Real& waiting = rings[port][index];
        input[port] = waiting;
        __builtin_prefetch(&waiting + ahead, 1);
        assign(waiting, on, Real{}); // as in NEST, a frozen neuron's input waits for it
      }
    }
  }

  /// Whether a current arrives through the rings.
  static bool brings_current(const Slice& slice) {
    for (size_t n = slice.from * Code::port_count; n < slice.to * Code::port_count; ++n) {
      if (slice.input[n] && takes_current(n % Code::port_count)) {
        return true;
      }
    }
    return false;
  }

  [[gnu::always_inline]] static void send(Real output, Real& announced, Mask on, size_t place,
                                          long lag, const Slice& slice) {
    if constexpr (Code::signal == Signal::rate) {
      slice.rates[place * slice.times.size() + lag] = output;
    } else {
      const Real amount = Code::signal == Signal::binary ? output - announced : output;
      if (const Mask sending = on & truth(amount); sending.any()) [[unlikely]] {
        slice.send(sending, amount, place, lag);
      }
      if constexpr (Code::signal == Signal::binary) {
        assign(announced, on, output);
      }
    }
  }

private:
  [[gnu::always_inline]] static constexpr bool takes_current(size_t port) {
    constexpr std::uint64_t ports = [] {
      std::uint64_t found = 0;
      for (const Receptor& receptor : Code::currents) {
        found |= std::uint64_t{1} << receptor.positive;
      }
      return found;
    }();
    return ports >> port & 1;
  }
};

} // namespace nestcov
