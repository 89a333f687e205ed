// Everything that the module keeps for one of NEST's threads.
#pragma once

#include "delivery/other_targets.h"
#include "delivery/projection.h"
#include "neurons/neuron.h"
#include "plasticity/recent_spikes.h"

#include <atomic>
#include <optional>

namespace nestcov {

struct SynapseKind {
  bool carries_rates = false;
  int source_model = 0;
  int target_model = -1;
  size_t receptor = 0;

  bool operator==(const SynapseKind&) const = default;
};

struct alignas(64) ThreadState {
  std::vector<Neuron*> neurons; ///< by column; null in the spare lanes of a block
  Inbox inbox;
  std::vector<std::unique_ptr<Pool>> pools;             ///< by neuron model; null if unused
  std::vector<std::unique_ptr<Projection>> projections; ///< by synapse model; null if unused
  OtherTargets other_targets;
  RecentSpikesByNode recent_spikes;
  /// By device: the synapses of a generator that are no feeds. Empty if none of them is one.
  std::vector<std::optional<std::vector<std::uint32_t>>> sent_by_nest;
  int target_model = -1;           ///< of the latest tuned synapse's target
  bool is_target_ours = false;     ///< likewise
  SynapseKind checked_kind;        ///< of the latest tuned synapse that passed its check
  bool has_frozen_neurons = false; ///< whose input waits in the inbox
  size_t port_count = 0;           ///< of the model with the most
  size_t pool_count = 0;           ///< of those that take steps
  size_t pools_done = 0;           ///< with the present steps

  void each_pool(auto work) { each_used(pools, work); }
  void each_projection(auto work) { each_used(projections, work); }

  /// Null unless a pool takes the steps of the synapse's target.
  Neuron* served_target(const StoredSynapse& synapse) const {
    Neuron* neuron = synapse.ends_elsewhere() ? nullptr : neurons[synapse.column];
    return neuron && neuron->is_served ? neuron : nullptr;
  }

  void pool_has_read(long first_step, long end_step) {
    if (has_frozen_neurons || ++pools_done < pool_count) {
      return;
    }
    pools_done = 0;
    for (size_t port = 0; port < port_count; ++port) {
      for (long step = end_step; step-- > first_step;) {
        inbox[port].release(step);
      }
    }
  }

  /// NEST has handed over all stamps up to `horizon`.
  void deliver_queued(long horizon) {
    each_projection([&](Projection& projection) { projection.deliver_queued(horizon, inbox); });
  }
};

/// By thread. It lives from Install, or a change of the number of threads, to ResetKernel.
inline std::vector<ThreadState> thread_states;

/// A flag that any thread may raise, many times over.
class ChangeFlag {
public:
  void raise() {
    if (!is_raised_.load(std::memory_order_relaxed)) { // reading keeps the cache line shared
      is_raised_.store(true, std::memory_order_relaxed);
    }
  }
  bool is_raised() const { return is_raised_.load(std::memory_order_relaxed); }
  bool take() { return is_raised_.exchange(false); }

private:
  std::atomic<bool> is_raised_ = false;
};

/// A tuned synapse has a new weight or delay, or was removed.
inline ChangeFlag synapses_edited;
/// NEST has rebuilt its connection tables, which loses or misroutes the events under way.
inline ChangeFlag network_rewired;
/// One of our binary neurons has a new connection to one of NEST's.
inline ChangeFlag builtin_binary_targeted;

/// The first reason why a model cannot go on. All our neurons then stand still.
class Fault {
public:
  void report(const char* message) {
    const char* none = nullptr;
    message_.compare_exchange_strong(none, message);
  }
  bool is_reported() const { return message_.load(std::memory_order_relaxed); }
  const char* take() { return message_.exchange(nullptr); }

private:
  std::atomic<const char*> message_ = nullptr;
};

inline Fault model_fault;

} // namespace nestcov
