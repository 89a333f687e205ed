// The last few entries of each neuron's spike history, laid out for plastic synapses.
//
// The history itself stays NEST's. So NEST's own synapses can read it at any time, and prune it.
#pragma once

#include "nest_internals.h"
#include "neurons/neuron.h"

namespace nestcov {

namespace internals {
NESTCOV_EXPOSE(SpikeHistory, nest::ArchivingNode::history_);
NESTCOV_EXPOSE(TraceDecay, nest::ArchivingNode::tau_minus_inv_);
NESTCOV_EXPOSE(LatestTrace, nest::ArchivingNode::trace_);
} // namespace internals

/// Of one neuron, the newest first.
struct alignas(64) RecentSpikes {
  static constexpr size_t capacity = 8;

  /// The number of spikes at or after this time. At `capacity`, the history may hold more.
  size_t count_from(double time) const {
    unsigned bits = 0;
    for (size_t n = 0; n < times.size(); ++n) {
      bits |= Mask::at_most(splat(time), times[n]).bits() << n * lane_count;
    }
    return __builtin_ctz(~bits);
  }

  double time(size_t n) const { return times[n / lane_count][n % lane_count]; }

  [[gnu::noinline]] void read(size_t thread, size_t place) {
    is_current = true;
    nest::Node& node = *kernel().node_manager.thread_lid_to_node(thread, place);
    auto* neuron = dynamic_cast<Neuron*>(&node);
    model = neuron && neuron->takes_plastic_spikes() ? &neuron->model() : nullptr;
    if (!model) {
      return;
    }
    nest::ArchivingNode& archive = neuron->archive();
    column = neuron->column();
    decay = archive.*address_of(internals::TraceDecay{});
    latest_trace = &(archive.*address_of(internals::LatestTrace{}));
    auto& history = archive.*address_of(internals::SpikeHistory{});
    auto entry = history.rbegin();
    for (size_t n = 0; n < capacity; ++n) {
      entries[n] = entry == history.rend() ? &no_spike : &*entry++;
      times[n / lane_count][n % lane_count] = entries[n]->t_;
    }
    newest_trace = entries[0]->Kminus_;
  }

  std::array<Real, capacity / lane_count> times; ///< in ms
  const Model* model;   ///< null unless a pool takes the neuron's steps; then the rest is unset
  double* latest_trace; ///< what its status calls post_trace
  double decay;         ///< of that trace, per ms
  double newest_trace;  ///< just after the newest spike, which saves a visit to its entry
  size_t column;
  bool is_current = false;
  std::array<nest::histentry*, capacity> entries;

private:
  /// It lies in no interval, and so is never written to.
  static inline nest::histentry no_spike{-std::numeric_limits<double>::infinity(), 0.0, 0.0, 0};
};

/// For the nodes of one thread. It is empty until a plastic synapse asks.
class RecentSpikesByNode {
public:
  /// Before a run, since the script may have changed anything.
  void forget() { by_node_.clear(); }

  void note_spike(const nest::Node& neuron) {
    if (!by_node_.empty()) {
      by_node_[neuron.get_thread_lid()].is_current = false;
    }
  }

  /// Before `of`.
  void open(size_t thread) {
    if (by_node_.empty()) {
      by_node_.resize(kernel().node_manager.get_local_nodes(thread).size());
    }
  }

  /// `place` is the node's among those of the thread.
  const RecentSpikes& of(size_t thread, size_t place) {
    RecentSpikes& spikes = by_node_[place];
    if (!spikes.is_current) [[unlikely]] {
      spikes.read(thread, place);
    }
    return spikes;
  }

private:
  std::vector<RecentSpikes> by_node_;
};

} // namespace nestcov
