// Makes a `Model` of the struct that the templates write, and steps its blocks through a slice.
#pragma once

#include "cache_line.h"
#include "dynamics/language.h"
#include "dynamics/model.h"
#include "dynamics/propagator.h"
#include "dynamics/runge_kutta.h"
#include "side_by_side.h"

namespace nestcov {

/// A field, and where the model keeps it.
template <class Variables>
struct Member {
  Member(Field described, Real Variables::* member) : field(described), scalar(member) {}
  Member(Field described, Vector Variables::* member) : field(described), vector(member) {
    field.is_vector = true;
  }

  Field field;
  Real Variables::* scalar = nullptr;
  Vector Variables::* vector = nullptr;
};

template <class Code>
class GeneratedModel final : public Model {
public:
  GeneratedModel() : members_(Code::members()) {
    name = Code::name;
    route = Code::route;
    signal = Code::signal;
    synaptic = Code::synaptic;
    currents = Code::currents;
    counters = Code::counters;
    for (const auto& member : members_) {
      fields.push_back(member.field);
    }
  }

  std::unique_ptr<Block> new_block() const override { return std::make_unique<LastingBlock>(); }
  std::unique_ptr<Block> copy_of(const Block& block) const override {
    return std::make_unique<OwnBlock>(static_cast<const OwnBlock&>(block));
  }
  Real& scalar(Block& block, size_t field) const override {
    return variables(block).*members_[field].scalar;
  }
  Vector& vector(Block& block, size_t field) const override {
    return variables(block).*members_[field].vector;
  }

  void initialize(Block& block, Context& context, Mask on) const override {
    Code::initialize(variables(block), variables(block), context, on);
  }
  void calibrate(Block& block, Context& context, Mask on) const override {
    Code::calibrate(variables(block), variables(block), context, on);
  }
  const char* broken_guard(Block& block, Context& context, Mask on,
                           bool is_calibrated) const override {
    return Code::broken_guard(variables(block), variables(block), context, on, is_calibrated);
  }
  void observe(Block& block, Context& context, Mask on) const override {
    Code::observe(variables(block), variables(block), context, on);
  }

  void update(std::span<const std::unique_ptr<Block>> blocks, Context& given,
              const Slice& slice) const override {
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
            step(block, *block.pattern, Mask::all(), place, lag, rings, context, slice);
          } else {
            context = step_some(block, place, lag, rings, context, slice);
          }
        }
      }
      if (slice.surplus_spikes > most_surplus_spikes) {
        break;
      }
    }
    given.fault = context.fault;
  }

private:
  using Variables = typename Code::Variables;
  using Input = std::array<Real, Code::port_count>;
  using Rings = std::array<Real*, Code::port_count>;

  /// A tile's state stays in the first-level cache for all steps of a slice.
  static constexpr size_t blocks_per_tile = 16;
  static constexpr size_t blocks_ahead = 6;
  /// So few stay in the second-level cache from one slice to the next.
  static constexpr size_t cached_blocks = 2048 / lane_count;

  struct OwnBlock : Block {
    Variables variables{};
  };
  struct LastingBlock final : OwnBlock, SideBySide<Block> {};

  static Variables& variables(Block& block) { return static_cast<OwnBlock&>(block).variables; }

  [[gnu::always_inline]] static void prefetch(Block& block) {
    constexpr size_t state_bytes = std::min<size_t>(Code::state_size, 16) * sizeof(Real);
    constexpr size_t bytes = cache_line + sizeof(Real) + sizeof(RandomStreams) + state_bytes;
    prefetch_bytes<true>(&block.is_logged, bytes);
  }

  /// Apart, so that the code for full blocks is compiled without the masks.
  [[gnu::noinline, gnu::cold]] static Context step_some(Block& block, size_t place, long lag,
                                                        Rings rings, Context context,
                                                        const Slice& slice) {
    step(block, block, block.active, place, lag, rings, context, slice);
    return context;
  }

  [[gnu::always_inline]] static void step(Block& block, const Block& pattern, Mask on, size_t place,
                                          long lag, const Rings& rings, Context& context,
                                          const Slice& slice) {
    Input input{};
    for (size_t port = 0; port != input.size(); ++port) {
      if (rings[port]) {
        Real& waiting = rings[port][block.index];
        input[port] = waiting;
        __builtin_prefetch(&waiting + blocks_per_tile, 1); // the next tile's
        assign(waiting, on, Real{}); // as in NEST, a frozen neuron's input waits for it
      }
    }
    if constexpr (Code::signal == Signal::spikes && !Code::synaptic.empty()) {
      add_drive(pattern.drive, on, block.random, input);
    }
    context.random = &block.random;
    const Variables& fixed = static_cast<const OwnBlock&>(pattern).variables;
    const Real output = Code::update(variables(block), fixed, context, on, input);

    if constexpr (Code::signal == Signal::rate) {
      slice.rates[place * slice.times.size() + lag] = output;
    } else {
      const Real amount = Code::signal == Signal::binary ? output - block.announced : output;
      each_lane(on & truth(amount), [&](size_t lane) {
        slice.events.push_back({place * lane_count + lane, slice.origin + lag + 1, amount[lane]});
        slice.surplus_spikes += std::abs(amount[lane]) - 1.0;
      });
      if constexpr (Code::signal == Signal::binary) {
        assign(block.announced, on, output);
      }
    }
    if (block.is_logged) [[unlikely]] {
      Code::observe(variables(block), variables(block), context, on);
      slice.log(block, slice.origin + lag);
    }
  }

  [[gnu::always_inline]] static void add_drive(const std::vector<Train>& drive, Mask on,
                                               RandomStreams& random, Input& input) {
    constexpr Receptor receptor = Code::synaptic[0];
    for (const Train& train : drive) {
      const Real count = train.counts.draw(on & train.is_present, random);
      const Real inhibitory = number(Mask::less(train.weight, Real{})) * count;
      add_spikes<receptor.positive>(input, count - inhibitory, train.weight);
      add_spikes<receptor.negative>(input, inhibitory, train.weight);
    }
  }

  template <Port Onto>
  [[gnu::always_inline]] static void add_spikes(Input& input, Real count, Real weight) {
    input[Onto] += count * weight;
    if constexpr (Code::counters[Onto] != no_port) {
      input[Code::counters[Onto]] += count;
    }
  }

  std::vector<Member<Variables>> members_;
};

} // namespace nestcov
