// Everything that the module keeps for one of NEST's threads.
#pragma once

#include "delivery/projection.h"
#include "neurons/neuron.h"

#include <atomic>
#include <typeindex>

namespace nestcov {

struct alignas(64) ThreadState {
  std::vector<Neuron*> neurons; ///< by column; null in the spare lanes of a block
  Inbox inbox;
  std::map<std::type_index, std::unique_ptr<Pool>> pools;
  std::vector<std::unique_ptr<Projection>> projections; ///< by synapse model; null if unused
  /// Set from a tuned synapse's check until NEST stores it, unless its source is a device.
  bool storing_neuron_synapse = false;

  template <class Work>
  void each_projection(Work work) {
    for (auto& projection : projections) {
      if (projection) {
        work(*projection);
      }
    }
  }

  void deliver_queued() {
    each_projection([this](Projection& projection) { projection.deliver_queued(inbox); });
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
/// The neurons fire more spikes than NEST could hold. They stand still for the rest of the run.
inline ChangeFlag divergence_seen;

} // namespace nestcov
