// Writes the input from generators into the inbox, for a block of neurons at a time.
//
// As in NEST, the input of a step is made in that step, and then waits in the inbox for its delay.
// So whatever a script changes between two runs, the input under way needs no special care.
#pragma once

#include "input/sources.h"
#include "neurons/inbox.h"

namespace nestcov {

/// One synapse from a generator, or one of a neuron's own Poisson trains.
struct InputLink {
  const Emission* emission;
  std::uint64_t key;  ///< tells it from all others, in this network and on any rank
  double* held_value; ///< where a noise_generator keeps this target's current; else null
  double weight;
  long delay;
  size_t column;
  Port port;
  Port counter; ///< the port that counts these spikes, or `no_port`
  bool is_current;
};

/// Up to one link onto each neuron of a block. They share their ports.
template <class Source>
struct InputGroup {
  bool takes(const InputLink& link) const {
    return port == link.port && counter == link.counter && !emissions[link.column % lane_count];
  }

  void add(const InputLink& link) {
    const size_t lane = link.column % lane_count;
    if (std::ranges::none_of(emissions, std::identity())) {
      delays.fill(link.delay);
    }
    has_one_delay &= delays[lane] == link.delay;
    delays[lane] = link.delay;
    weight[lane] = link.weight;
    emissions[lane] = link.emission;
    source.key[lane] = scrambled(link.key);
    held_values[lane] = link.held_value;
  }

  /// `first_slot` is the step `first` modulo the size of the rings.
  void write(long first, long end, size_t first_slot, Inbox& inbox) {
    if (!source.window.covers_any(first, end)) {
      return;
    }
    InputRing& ring = inbox[port];
    const size_t size = ring.size();
    const auto wrapped = [size](size_t slot) { return slot < size ? slot : slot - size; };
    if (has_one_delay && counter == no_port) [[likely]] {
      constexpr size_t blocks_ahead = 6;
      size_t slot = wrapped(first_slot + delays[0]);
      source.emit(first, end, [&, weight = weight, block = block](Real amount) {
        Real* input = ring.blocks_in(std::exchange(slot, wrapped(slot + 1))) + block;
        __builtin_prefetch(input + blocks_ahead, 1);
        *input += rounded(weight * amount);
      });
      return;
    }
    source.emit(first, end, [&](Real amount) {
      const Real weighted = rounded(weight * amount);
      for (size_t lane = 0; lane < lane_count; ++lane) {
        const size_t slot = wrapped(first_slot + delays[lane]);
        ring.blocks_in(slot)[block][lane] += weighted[lane];
        if (counter != no_port && emissions[lane]) {
          inbox[counter].blocks_in(slot)[block][lane] += amount[lane];
        }
      }
      first_slot = wrapped(first_slot + 1);
    });
  }

  size_t block;
  Port port;
  Port counter;
  bool has_one_delay = true;
  std::array<long, lane_count> delays{};
  Real weight{};
  Source source{};
  Emissions emissions{};
  std::array<double*, lane_count> held_values{};
};

/// All input groups of one thread.
class GeneratorInput {
public:
  void rebuild(std::vector<InputLink> links) {
    spikes_.clear();
    currents_.clear();
    // The links of a neuron keep their order, and so the sum of their input is rounded alike in all
    // builds.
    std::ranges::stable_sort(links, {}, &InputLink::column);
    size_t column = no_column;
    size_t next_spikes = 0;
    size_t next_currents = 0;
    for (const InputLink& link : links) {
      if (std::exchange(column, link.column) != link.column) {
        next_spikes = first_of_block(spikes_, column / lane_count);
        next_currents = first_of_block(currents_, column / lane_count);
      }
      if (link.is_current) {
        Real& value = place(link, currents_, next_currents).value;
        value[column % lane_count] = link.held_value ? *link.held_value : 0.0;
      } else {
        place(link, spikes_, next_spikes);
      }
    }
  }

  /// Must follow `rebuild`, and any change of an emission.
  void follow_emissions(long step_offset) {
    PoissonTables tables;
    for (auto& group : spikes_) {
      group.source.follow(group.emissions, step_offset, tables);
    }
    for (auto& group : currents_) {
      group.source.follow(group.emissions, step_offset);
    }
  }

  /// Gives each noise_generator the present currents of its targets.
  void store_held_values() const {
    for (const auto& group : currents_) {
      for (size_t lane = 0; lane < lane_count; ++lane) {
        if (group.held_values[lane]) {
          *group.held_values[lane] = group.source.value[lane];
        }
      }
    }
  }

  /// Makes the input that is sent in the steps from `first` and before `end`.
  void write(long first, long end, size_t ring_size, Inbox& inbox) {
    const size_t first_slot = first % ring_size;
    for (auto& group : spikes_) {
      group.write(first, end, first_slot, inbox);
    }
    for (auto& group : currents_) {
      group.write(first, end, first_slot, inbox);
    }
  }

private:
  static constexpr size_t no_column = std::numeric_limits<size_t>::max();

  /// The groups must end with those of this block, or of an earlier one.
  static size_t first_of_block(const auto& groups, size_t block) {
    size_t first = groups.size();
    while (first > 0 && groups[first - 1].block == block) {
      --first;
    }
    return first;
  }

  /// Puts the link into the first group from `next` on that takes it, and moves `next` past that.
  template <class Source>
  static Source& place(const InputLink& link, LargeVector<InputGroup<Source>>& groups,
                       size_t& next) {
    while (next < groups.size() && !groups[next].takes(link)) {
      ++next;
    }
    if (next == groups.size()) {
      groups.push_back({link.column / lane_count, link.port, link.counter});
    }
    groups[next].add(link);
    return groups[next++].source;
  }

  LargeVector<InputGroup<PoissonSource>> spikes_;
  LargeVector<InputGroup<CurrentSource>> currents_;
};

} // namespace nestcov
