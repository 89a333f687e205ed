// Writes the input from generators into the inbox, for a block of neurons at a time.
//
// As in NEST, the input of a step is made in that step, and then waits in the inbox for its delay.
// So whatever a script changes between two runs, the input under way needs no special care.
#pragma once

#include "input/sources.h"
#include "nest_kernel.h"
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

/// The steps from `first` and before `end`, and where in the inbox their input arrives.
class SentSteps {
public:
  SentSteps(long first, long end, Inbox& inbox)
      : first(first), end(end), inbox_(inbox), size_(ring_size()), first_slot_(first % size_) {}

  /// The input of all blocks, this many steps after the first.
  Real* blocks_after(Port port, long steps) {
    const size_t slot = first_slot_ + steps;
    return inbox_[port].blocks_in(std::min(slot, slot - size_)); // wraps without a division
  }

  /// The same for each of the steps, after a delay. Neighbouring groups mostly ask alike.
  Real* const* arrivals(Port port, long delay) {
    if (port != port_ || delay != delay_) [[unlikely]] {
      port_ = port;
      delay_ = delay;
      arrivals_.resize(end - first);
      for (long lag = 0; lag < end - first; ++lag) {
        arrivals_[lag] = blocks_after(port, lag + delay);
      }
    }
    return arrivals_.data();
  }

  const long first;
  const long end;

private:
  Inbox& inbox_;
  size_t size_;
  size_t first_slot_;
  Port port_ = no_port;
  long delay_ = 0;
  std::vector<Real*> arrivals_;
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

  [[gnu::always_inline]] void write(SentSteps& steps) {
    if (!source.sends_within(steps.first, steps.end)) {
      return;
    }
    if (has_one_delay && counter == no_port) [[likely]] {
      constexpr size_t blocks_ahead = 6;
      Real* const* arrival = steps.arrivals(port, delays[0]);
      source.emit(steps.first, steps.end, [&, weight = weight, block = block](Real amount) {
        Real* input = *arrival++ + block;
        __builtin_prefetch(input + blocks_ahead, 1);
        *input += rounded(weight * amount);
      });
      return;
    }
    long lag = 0;
    source.emit(steps.first, steps.end, [&](Real amount) {
      const Real weighted = rounded(weight * amount);
      for (size_t lane = 0; lane < lane_count; ++lane) {
        steps.blocks_after(port, lag + delays[lane])[block][lane] += weighted[lane];
        if (counter != no_port && emissions[lane]) {
          steps.blocks_after(counter, lag + delays[lane])[block][lane] += amount[lane];
        }
      }
      ++lag;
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

/// The groups of one kind of source.
template <class Source>
class InputGroups {
public:
  /// The links must come by column.
  Source& place(const InputLink& link) {
    if (std::exchange(column_, link.column) != link.column) {
      next_ = all.size();
      while (next_ > 0 && all[next_ - 1].block == link.column / lane_count) {
        --next_;
      }
    }
    while (next_ < all.size() && !all[next_].takes(link)) {
      ++next_;
    }
    if (next_ == all.size()) {
      all.push_back({link.column / lane_count, link.port, link.counter});
    }
    all[next_].add(link);
    return all[next_++].source;
  }

  void follow_emissions(long step_offset, PoissonTables& tables) {
    for (auto& group : all) {
      group.source.follow(group.emissions, step_offset, tables);
    }
    listed_until_ = 0;
  }

  /// For sources whose windows are known ahead. Where generators take turns, most groups rest.
  void write(long first, long end, Inbox& inbox) {
    if (end > listed_until_) {
      constexpr long steps_ahead = 200;
      listed_until_ = end + steps_ahead;
      awake_.clear();
      for (auto& group : all) {
        if (group.source.sends_within(first, listed_until_)) {
          awake_.push_back(&group);
        }
      }
    }
    if (awake_.empty()) {
      return;
    }
    if constexpr (requires(Source source) { source.draw_ahead(); }) {
      for (InputGroup<Source>* group : awake_) {
        group->source.draw_ahead();
      }
    }
    SentSteps steps(first, end, inbox);
    for (InputGroup<Source>* group : awake_) {
      group->write(steps);
    }
  }

  LargeVector<InputGroup<Source>> all;

private:
  size_t column_ = std::numeric_limits<size_t>::max(); ///< of the latest link
  size_t next_ = 0; ///< the first group that may take the next link onto that column
  std::vector<InputGroup<Source>*> awake_;
  long listed_until_ = 0; ///< the step up to which no other group sends
};

/// All input groups of one thread.
class GeneratorInput {
public:
  void rebuild(std::vector<InputLink> links) {
    spikes_ = {};
    varying_ = {};
    currents_ = {};
    // The links of a neuron keep their order, and so the sum of their input is rounded alike in all
    // builds.
    std::ranges::stable_sort(links, {}, &InputLink::column);
    for (const InputLink& link : links) {
      if (link.is_current) {
        Real& value = currents_.place(link).value;
        value[link.column % lane_count] = link.held_value ? *link.held_value : 0.0;
      } else if (link.emission->by_lag) {
        varying_.place(link);
      } else {
        spikes_.place(link);
      }
    }
  }

  /// Must follow `rebuild`, and any change of an emission.
  void follow_emissions(long step_offset) {
    step_offset_ = step_offset;
    tables_ = {};
    spikes_.follow_emissions(step_offset, tables_);
    varying_.follow_emissions(step_offset, tables_);
    currents_.follow_emissions(step_offset, tables_);
  }

  /// Gives each noise_generator the present currents of its targets.
  void store_held_values() const {
    for (const auto& group : currents_.all) {
      for (size_t lane = 0; lane < lane_count; ++lane) {
        if (group.held_values[lane]) {
          *group.held_values[lane] = group.source.value[lane];
        }
      }
    }
  }

  /// Makes the steady spikes that are sent in the steps from `first` and before `end`, and all that
  /// were sent before.
  void write_spikes(long first, long end, Inbox& inbox) {
    if (first_ != first) {
      write_varying(inbox);
    }
    spikes_.write(first, end, inbox);
  }

  /// Makes the currents of the same steps. None arrives within them, so this may follow the
  /// neurons' steps, and take the memory that those have just left in the cache.
  void write_currents(long first, long end, Inbox& inbox) { currents_.write(first, end, inbox); }

  /// Sets an entry of an emission's `by_lag`, while NEST updates its generator.
  void set_level(double& entry, double level, Inbox& inbox) {
    if (first_ != current_step()) {
      write_varying(inbox);
    }
    if (levels_set_.empty()) {
      const auto& simulation = kernel().simulation_manager;
      origin_ = simulation.get_slice_origin().get_steps();
      first_ = origin_ + simulation.get_from_step();
      end_ = origin_ + simulation.get_to_step();
    }
    entry = level;
    levels_set_.push_back(&entry);
  }

  /// Makes the input of the levels that were set. All generators must have taken their steps, so
  /// this waits until the next slice begins or the run ends.
  void write_varying(Inbox& inbox) {
    if (levels_set_.empty()) {
      return;
    }
    for (auto& [emissions, tables] : tables_.varying) {
      tables.renew(origin_, first_, end_, step_offset_);
    }
    SentSteps steps(first_, end_, inbox);
    for (auto& group : varying_.all) {
      group.write(steps);
    }
    for (double* entry : levels_set_) {
      *entry = 0.0;
    }
    levels_set_.clear();
  }

private:
  InputGroups<PoissonSource> spikes_;
  InputGroups<VaryingSource> varying_;
  InputGroups<CurrentSource> currents_;
  PoissonTables tables_;
  long step_offset_ = 0;
  std::vector<double*> levels_set_;
  // The steps in which those were set.
  long origin_ = 0;
  long first_ = 0;
  long end_ = 0;
};

} // namespace nestcov
