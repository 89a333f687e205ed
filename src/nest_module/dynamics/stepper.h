// Takes the blocks of one generated model through a slice.
#pragma once

#include "cache_line.h"
#include "dynamics/model.h"

namespace nestcov {

/// `Code` is the struct that the templates write.
template <class Code>
class Stepper {
public:
  using Blocks = std::span<const std::unique_ptr<Block>>;
  using Variables = typename Code::Variables;

  struct OwnBlock : Block {
    Variables variables{};
  };

  static Variables& variables(Block& block) { return static_cast<OwnBlock&>(block).variables; }
  static const Variables& variables(const Block& block) {
    return static_cast<const OwnBlock&>(block).variables;
  }

  static void update(Blocks blocks, Context& context, const Slice& slice) {
    if constexpr (fits_registers) {
      if (slice.to - slice.from >= fewest_steps_in_registers) {
        return update_by_block(blocks, context, slice);
      }
    }
    update_by_tile(blocks, context, slice);
  }

private:
  using State = typename Code::State;
  using Input = typename Code::Input;
  using Rings = std::array<Real*, Code::port_count>;

  /// The adaptive solver's steps are long chains, which gain more from overlapping with the next
  /// block's.
  static constexpr bool fits_registers = !Code::is_adaptive &&
                                         std::is_trivially_copyable_v<State> &&
                                         sizeof(State) <= 12 * sizeof(Real);
  static constexpr long fewest_steps_in_registers = 4;
  static constexpr long most_steps_at_once = 32;
  /// A tile's state stays in the first-level cache for all steps of a slice.
  static constexpr size_t blocks_per_tile = 16;
  static constexpr size_t blocks_ahead = 6;
  /// So few stay in the second-level cache from one slice to the next.
  static constexpr size_t cached_blocks = 2048 / lane_count;

  [[gnu::always_inline]] static void prefetch(Block& block) {
    constexpr size_t state_bytes = std::min(sizeof(State), 16 * sizeof(Real));
    constexpr size_t bytes = cache_line + sizeof(Real) + sizeof(RandomStreams) + state_bytes;
    prefetch_bytes<true>(&block.is_logged, bytes);
  }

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
            prefetch(*blocks[std::min(place + blocks_ahead, blocks.size() - 1)]);
          }
          if (block.pattern) [[likely]] {
            step_in_place(block, *block.pattern, Mask::all(), place, lag, rings.data(), context,
                          slice);
          } else {
            context = step_some(block, place, lag, context, slice);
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
      prefetch(*blocks[std::min(place + 1, blocks.size() - 1)]);
      if (block.pattern && !block.is_logged) [[likely]] {
        take_steps(block, place, given, slice);
      } else {
        for (long lag = slice.from; lag < slice.to && !given.fault; ++lag) {
          given.time = splat(slice.times[lag]);
          given = step_some(block, place, lag, given, slice);
        }
      }
      if (slice.surplus_spikes > most_surplus_spikes) {
        break;
      }
    }
  }

  [[gnu::always_inline]] static void take_steps(Block& block, size_t place, Context& given,
                                                const Slice& slice) {
    Context context = given;
    State state = variables(block);
    RandomStreams random = block.random;
    Real announced = block.announced;
    const Block& pattern = *block.pattern;
    const size_t index = block.index;
    const Mask all = Mask::all();
    const double* times = slice.times.data();
    const long origin = slice.origin;
    Real* const* rings = slice.input.data();
    const auto fill = [&](Input& input, long lag) __attribute__((always_inline)) {
      read_input(input, rings + lag * Code::port_count, index, blocks_ahead, all);
      add_own_input(input, block, pattern, origin + lag, all, random);
    };
    context.random = &random;
    for (long first = slice.from; first < slice.to; first += most_steps_at_once) {
      const long last = std::min(first + most_steps_at_once, slice.to);
      // A loop of their own lets the steps' look-ups overlap. With further draws in a step, it
      // would make the order of the random numbers depend on the slices.
      std::array<Input, Code::draws_later ? 1 : most_steps_at_once> inputs;
      for (long lag = first; lag < last && !Code::draws_later; ++lag) {
        fill(inputs[lag - first], lag);
      }
      for (long lag = first; lag < last && !context.fault; ++lag) {
        context.time = splat(times[lag]);
        Input& input = inputs[Code::draws_later ? 0 : lag - first];
        if constexpr (Code::draws_later) {
          fill(input, lag);
        }
        const Real output = Code::update(state, variables(pattern), context, all, input);
        send(output, announced, all, place, lag, slice);
      }
    }
    static_cast<State&>(variables(block)) = state;
    block.random = random;
    block.announced = announced;
    given.fault = context.fault;
  }

  /// Apart, so that the code for full blocks is compiled without the masks.
  [[gnu::noinline, gnu::cold]] static Context step_some(Block& block, size_t place, long lag,
                                                        Context context, const Slice& slice) {
    Real* const* rings = slice.input.data() + lag * Code::port_count;
    step_in_place(block, block, block.active, place, lag, rings, context, slice);
    return context;
  }

  [[gnu::always_inline]] static void step_in_place(Block& block, const Block& pattern, Mask on,
                                                   size_t place, long lag, Real* const* rings,
                                                   Context& context, const Slice& slice) {
    Input input;
    read_input(input, rings, block.index, blocks_per_tile, on);
    add_own_input(input, block, pattern, slice.origin + lag, on, block.random);
    context.random = &block.random;
    const Real output = Code::update(variables(block), variables(pattern), context, on, input);
    send(output, block.announced, on, place, lag, slice);
    if (block.is_logged) [[unlikely]] {
      Code::observe(variables(block), variables(block), context, on);
      slice.log(block, slice.origin + lag);
    }
  }

  /// Takes a block's input out of the rings. Also starts loading that of the block which lies
  /// `ahead`.
  [[gnu::always_inline]] static void read_input(Input& input, Real* const* rings, size_t index,
                                                size_t ahead, Mask on) {
    for (size_t port = 0; port != Code::port_count; ++port) {
      input[port] = Real{};
      if (rings[port]) {
        Real& waiting = rings[port][index];
        input[port] = waiting;
        __builtin_prefetch(&waiting + ahead, 1);
        assign(waiting, on, Real{}); // as in NEST, a frozen neuron's input waits for it
      }
    }
  }

  [[gnu::always_inline]] static void add_own_input(Input& input, Block& block, const Block& pattern,
                                                   long step, Mask on, RandomStreams& random) {
    if constexpr (Code::signal == Signal::spikes && !Code::synaptic.empty()) {
      add_drive(pattern.drive, step, on, random, input);
    }
    if constexpr (Code::signal == Signal::spikes && !Code::currents.empty()) {
      if (!pattern.currents.empty()) {
        add_currents(block.currents, step, input);
      }
    }
    Code::draw(variables(pattern), on, random, input);
  }

  [[gnu::always_inline]] static void send(Real output, Real& announced, Mask on, size_t place,
                                          long lag, const Slice& slice) {
    if constexpr (Code::signal == Signal::rate) {
      slice.rates[place * slice.times.size() + lag] = output;
    } else {
      const Real amount = Code::signal == Signal::binary ? output - announced : output;
      each_lane(on & truth(amount), [&](size_t lane) {
        slice.events.push_back({place * lane_count + lane, slice.origin + lag + 1, amount[lane]});
        slice.surplus_spikes += std::abs(amount[lane]) - 1.0;
      });
      if constexpr (Code::signal == Signal::binary) {
        assign(announced, on, output);
      }
    }
  }

  [[gnu::always_inline]] static void add_drive(const std::vector<Train>& drive, long step, Mask on,
                                               RandomStreams& random, Input& input) {
    constexpr Receptor receptor = Code::synaptic[0];
    for (const Train& train : drive) {
      const Real count = train.draw(step, on, random);
      const Real inhibitory = number(Mask::less(train.weight, Real{})) * count;
      add_spikes<receptor.positive>(input, count - inhibitory, train.weight);
      add_spikes<receptor.negative>(input, inhibitory, train.weight);
    }
  }

  [[gnu::always_inline]] static void add_currents(std::vector<Current>& currents, long step,
                                                  Input& input) {
    for (Current& current : currents) {
      const Real value = current.at(step);
      // An index that is not known here would keep all of the input out of the registers.
      for (size_t receptor = 0; receptor < Code::currents.size(); ++receptor) {
        input[Code::currents[receptor].positive] += receptor == current.receptor ? value : Real{};
      }
    }
  }

  template <Port Onto>
  [[gnu::always_inline]] static void add_spikes(Input& input, Real count, Real weight) {
    input[Onto] += count * weight;
    if constexpr (Code::counters[Onto] != no_port) {
      input[Code::counters[Onto]] += count;
    }
  }
};

} // namespace nestcov
