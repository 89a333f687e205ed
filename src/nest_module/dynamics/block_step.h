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

  static constexpr bool takes_trains = Code::signal == Signal::spikes && !Code::synaptic.empty();
  static constexpr bool takes_currents = Code::signal == Signal::spikes && !Code::currents.empty();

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

  [[gnu::always_inline]] static void step_in_place(Block& block, const Block& pattern, Mask on,
                                                   size_t place, long lag, Real* const* rings,
                                                   size_t ahead, Context& context,
                                                   const Slice& slice) {
    Input input;
    read_input(input, rings, block.index, ahead, on);
    add_own_input(input, block, pattern, slice.origin + lag, on, block.random);
    context.random = &block.random;
    const Real output = Code::update(variables(block), variables(pattern), context, on, input);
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
    const Block& pattern = *block.pattern;
    const Mask all = Mask::all();
    const size_t index = block.index;
    const long first = slice.origin + lag;
    const long end = first + static_cast<long>(inputs.size());
    Real* const* rings = slice.input.data() + lag * Code::port_count;
    for (Input& input : inputs) {
      read_input(input, rings, index, ahead, all);
      std::fill(input.begin() + Code::port_count, input.end(), Real{});
      rings += Code::port_count;
    }
    const bool has_draws = Code::has_draws(variables(pattern));
    if (has_draws || !pattern.drive.empty()) {
      RandomStreams random = block.random;
      if (!has_draws && pattern.drive.size() == 1 && pattern.drive[0].covers_all(first, end)) {
        const PoissonTable& counts = *pattern.drive[0].counts;
        const Real weight = pattern.drive[0].weight;
        for (Input& input : inputs) {
          add_counts(input, counts.draw(all, random), weight);
        }
      } else {
        for (long step = first; step < end; ++step) {
          add_draws(inputs[step - first], pattern, step, all, random);
        }
      }
      block.random = random;
    }
    if (!pattern.currents.empty()) {
      add_currents(inputs, block, first);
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

  [[gnu::always_inline]] static void add_train(Input& input, const Train& train, long step, Mask on,
                                               RandomStreams& random) {
    if constexpr (takes_trains) {
      add_counts(input, train.draw(step, on, random), train.weight);
    }
  }

  [[gnu::always_inline]] static void add_current(Input& input, Current& current, long step) {
    if constexpr (takes_currents) {
      const Real value = current.at(step);
      // An index that is not known here would keep all of the input out of the registers.
      for (size_t receptor = 0; receptor < Code::currents.size(); ++receptor) {
        const bool is_chosen = Code::currents.size() == 1 || receptor == current.receptor;
        input[Code::currents[receptor].positive] += is_chosen ? value : Real{};
      }
    }
  }

  [[gnu::always_inline]] static void add_own_input(Input& input, Block& block, const Block& pattern,
                                                   long step, Mask on, RandomStreams& random) {
    add_draws(input, pattern, step, on, random);
    if (!pattern.currents.empty()) {
      add_currents({&input, 1}, block, step);
    }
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

  [[gnu::always_inline]] static void add_draws(Input& input, const Block& pattern, long step,
                                               Mask on, RandomStreams& random) {
    for (const Train& train : pattern.drive) {
      add_train(input, train, step, on, random);
    }
    Code::draw(variables(pattern), on, random, input);
  }

  [[gnu::always_inline]] static void add_counts([[maybe_unused]] Input& input,
                                                [[maybe_unused]] Real count,
                                                [[maybe_unused]] Real weight) {
    if constexpr (takes_trains) {
      constexpr Receptor receptor = Code::synaptic[0];
      if constexpr (receptor.positive == receptor.negative) {
        add_spikes<receptor.positive>(input, count, weight, Mask::all());
      } else {
        const Mask is_inhibitory = Mask::less(weight, Real{});
        add_spikes<receptor.positive>(input, count, weight, ~is_inhibitory);
        add_spikes<receptor.negative>(input, count, weight, is_inhibitory);
      }
    }
  }

  [[gnu::always_inline]] static void add_currents(std::span<Input> inputs, Block& block,
                                                  long first) {
    for (Current& current : block.currents) {
      long step = first;
      for (Input& input : inputs) {
        add_current(input, current, step++);
      }
    }
  }

  template <Port Onto>
  [[gnu::always_inline]] static void add_spikes(Input& input, Real count, Real weight, Mask on) {
    input[Onto] += count * select(on, weight, Real{});
    if constexpr (Code::counters[Onto] != no_port) {
      input[Code::counters[Onto]] += select(on, count, Real{});
    }
  }
};

} // namespace nestcov
