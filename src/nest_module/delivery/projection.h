// One thread's synapses of one tuned model: keeps their rows current and delivers through them.
#pragma once

#include "delivery/rate_gather.h"
#include "delivery/spike_queue.h"
#include "delivery/stored_synapse.h"

#include <functional>
#include <unordered_map>

namespace nestcov {

/// Sources whose undelivered output is known, and is delivered again after a rewiring.
inline bool is_replayed(size_t source) {
  if (source == 0) {
    return false;
  }
  const nest::Node& model =
      kernel().modelrange_manager.get_model_of_node_id(source)->get_prototype();
  return dynamic_cast<const Neuron*>(&model) || model.sends_signal() == nest::BINARY;
}

class Projection {
public:
  template <class Synapse>
  Projection(size_t thread, nest::synindex model, const BlockVector<Synapse>& stored)
      : thread_(thread), model_(model), carries_rates_(Synapse::carries_rates),
        size_([&stored] { return stored.size(); }),
        stored_([&stored](size_t n) { return stored[n].stored(); }) {}

  /// Each returns the number of synapses served, by which NEST finds the next source.
  size_t receive_spike(size_t synapse, long stamp, Inbox& inbox) {
    if (synapse >= rows_.synapse_count) { // misrouted by a rewiring
      return 0;
    }
    const size_t row = rows_.row_of(synapse);
    if (stamp > replayed_until_ || !is_replayed(rows_.rows[row].source)) {
      queue_.add(rows_, row, stamp, inbox);
    }
    return rows_.end_of(row) - synapse;
  }

  size_t receive_rates(size_t synapse, nest::DelayedRateConnectionEvent& event, Inbox& inbox) {
    return gather_.receive(rows_, synapse, event, inbox);
  }

  void deliver_queued(Inbox& inbox) { queue_.deliver(rows_, inbox); }

  template <class Work>
  void each_synapse(Work work) const {
    for (size_t n = 0, size = size_(); n < size; ++n) {
      if (const StoredSynapse synapse = stored_(n); !synapse.is_removed) {
        work(synapse);
      }
    }
  }

  /// Rebuild the rows from NEST's tables. A binary source that is up goes down through its old
  /// synapses and up through its new ones, so that its targets' input stays the weighted sum of
  /// the states. Weights onto binary neurons are rounded to multiples of `weight_grid`.
  void rebuild(const std::vector<Neuron*>& neurons, double weight_grid, long horizon,
               bool knows_sources, Inbox& inbox) {
    std::unordered_map<size_t, int> levels;
    for (Row& row : rows_.rows) {
      if (row.level != 0) {
        levels[identity(row)] = row.level;
        set_level(row, 0, horizon, inbox);
      }
    }
    rows_ = Rows(); // frees the old rows before the new ones take memory
    gather_ = RateGather();
    build_rows(neurons, weight_grid, knows_sources);
    for (Row& row : rows_.rows) {
      if (const auto found = levels.find(identity(row)); found != levels.end()) {
        set_level(row, found->second, horizon, inbox);
      }
    }
    if (carries_rates_) {
      gather_.build(rows_, neurons.size());
    }
  }

  /// Deliver the output that was under way during a rewiring, and ignore NEST's version of it.
  /// `emissions` is sorted by source.
  void replay(const std::vector<Emission>& emissions, long horizon, Inbox& inbox) {
    replayed_until_ = current_step();
    for (Row& row : rows_.rows) {
      if (!is_replayed(row.source)) {
        continue;
      }
      set_level(row, 0, horizon, inbox);
      for (const Emission& emission :
           std::ranges::equal_range(emissions, row.source, {}, &Emission::source)) {
        rows_.deliver(row, emission.stamp, emission.amount, emission.amount, inbox);
        row.level += carries_rates_ ? 0 : static_cast<int>(emission.amount);
      }
    }
  }

private:
  /// Without the source table NEST allows no new connections, so the rows keep their places.
  static size_t identity(const Row& row) { return row.source ? row.source : row.first_synapse; }

  void set_level(Row& row, int level, long horizon, Inbox& inbox) {
    if (level != row.level) {
      rows_.deliver(row, horizon + 1, 0.0, level - row.level, inbox);
      row.level = level;
    }
  }

  void build_rows(const std::vector<Neuron*>& neurons, double weight_grid, bool knows_sources) {
    // Asked once per neuron, because a virtual call per synapse would miss the cache.
    std::vector<std::pair<bool, Port>> kinds(neurons.size());
    for (size_t column = 0; column < neurons.size(); ++column) {
      if (const Neuron* neuron = neurons[column]) {
        kinds[column] = {neuron->signal() == Signal::binary, neuron->port_for(-1.0)};
      }
    }
    auto& connections = kernel().connection_manager;
    const size_t size = size_();
    rows_ = Rows(size, neurons.size(), !carries_rates_);
    std::vector<Link> links;
    for (size_t n = 0, first = 0; n < size; ++n) {
      const StoredSynapse synapse = stored_(n);
      if (!synapse.is_removed) {
        const auto [is_binary, negative_port] = kinds[synapse.column];
        const double weight =
            is_binary ? std::round(synapse.weight / weight_grid) * weight_grid : synapse.weight;
        links.push_back({synapse.delay, weight < 0.0 ? negative_port : synaptic, is_binary,
                         synapse.column, weight});
      }
      if (!synapse.has_next || n + 1 == size) {
        const bool has_source = knows_sources && !links.empty();
        rows_.add(first, has_source ? connections.get_source_node_id(thread_, model_, first) : 0,
                  links);
        links.clear();
        first = n + 1;
      }
    }
    rows_.finish(size);
  }

  size_t thread_;
  nest::synindex model_;
  bool carries_rates_;
  std::function<size_t()> size_;
  std::function<StoredSynapse(size_t)> stored_;
  Rows rows_;
  SpikeQueue queue_;
  RateGather gather_;
  long replayed_until_ = 0;
};

} // namespace nestcov
