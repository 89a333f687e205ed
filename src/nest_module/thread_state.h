// Everything that the module keeps for one of NEST's threads.
#pragma once

#include "delivery/other_targets.h"
#include "delivery/projection.h"
#include "input/generator_route.h"
#include "neurons/neuron.h"
#include "plasticity/recent_spikes.h"
#include "plasticity/served_targets.h"
#include "precise/precise_trains.h"
#include "run_times.h"

#include <atomic>
#include <optional>

namespace nestcov {

/// Removes the targets that NEST has announced twice to this thread's neurons: see rewiring.h.
void remove_repeated_targets(size_t thread);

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
  GeneratorInput generator_input;
  PreciseInbox precise_inbox;
  PreciseTrains precise_trains;
  OtherTargets other_targets;
  RecentSpikesByNode recent_spikes;
  ServedTargets served_targets;
  /// By device. Null where NEST serves all of a generator's synapses.
  std::vector<std::unique_ptr<GeneratorRoute>> generator_routes;
  /// From a rewiring until the next run: the source of each spike that is under way.
  std::optional<std::vector<size_t>> sources_of_spikes;
  bool may_repeat_targets = false; ///< since a rewiring on several ranks
  int target_model = -1;           ///< of the latest fast synapse's target
  bool is_target_ours = false;     ///< likewise
  SynapseKind checked_kind;        ///< of the latest fast synapse that passed its check
  bool has_binary_neurons = false;
  bool has_frozen_neurons = false; ///< whose input waits in the inbox
  size_t network_version = 1;      ///< it grows before each run that follows a change
  size_t port_count = 0;           ///< of the model with the most
  size_t pool_count = 0;           ///< of those that take steps
  size_t pools_done = 0;           ///< with the present steps

  void each_pool(auto work) { each_used(pools, work); }
  void each_projection(auto work) { each_used(projections, work); }

  /// Null unless a pool takes the steps of the synapse's target.
  Neuron* served_target(const StoredSynapse& synapse) const {
    Neuron* neuron = synapse.ends_elsewhere ? nullptr : neurons[synapse.column];
    return neuron && neuron->is_served ? neuron : nullptr;
  }

  /// Null unless a pool's neuron takes the synapse's spikes into its sums.
  Neuron* spiking_target(const StoredSynapse& synapse) const {
    Neuron* target = served_target(synapse);
    const bool takes_spikes = target && target->signal() == Signal::spikes &&
                              std::isfinite(synapse.weight) &&
                              target->model().takes(synapse.receptor, synapse.weight);
    return takes_spikes ? target : nullptr;
  }

  /// The one sum that a relay must add this synapse's spikes to, or `no_port`.
  Port relay_port(const StoredSynapse& synapse) const {
    const Neuron* target = spiking_target(synapse);
    if (!target) {
      return no_port;
    }
    const Model& model = target->model();
    const Port port = model.port_for(synapse.receptor, model.weight_of(synapse.weight));
    return model.counters[port] == no_port ? port : no_port;
  }

  /// It is `nowhere` unless the synapse's target is a precise neuron.
  std::uint32_t precise_place(const StoredSynapse& synapse) const {
    return synapse.ends_elsewhere ? other_targets.precise_place(synapse.other_place())
                                  : PreciseNode::nowhere;
  }

  /// Completes the inbox for these steps.
  void pool_will_read(long first_step, long end_step) {
    if (pools_done == 0) {
      remove_repeated_targets(kernel().vp_manager.get_thread_id());
      deliver_queued();
      generator_input.write_spikes(first_step, end_step, inbox);
    }
  }

  void pool_has_read(long first_step, long end_step) {
    pools_done = (pools_done + 1) % pool_count;
    if (pools_done > 0) {
      return;
    }
    for (size_t port = 0; port < port_count && !has_frozen_neurons; ++port) {
      for (long step = end_step; step-- > first_step;) {
        inbox[port].release(step);
      }
    }
    generator_input.write_currents(first_step, end_step, inbox);
  }

  void deliver_queued() {
    each_projection([&](Projection& projection) { projection.deliver_queued(inbox); });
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

/// A fast synapse is new or gone, or its target is no longer served.
inline ChangeFlag synapses_changed;
/// A fast synapse between neurons has a new weight or delay. Its projection knows which.
inline ChangeFlag synapses_edited;
/// A fast synapse from or to a device has a new weight or delay, or a neuron with Poisson trains of
/// its own has a new status.
inline ChangeFlag input_links_changed;
/// One of our neurons was frozen or thawed, or has gained or lost a recorder.
inline ChangeFlag neurons_changed;

/// NEST has rebuilt its connection tables.
inline ChangeFlag network_rewired;
/// One of our binary neurons has a new connection to one of NEST's.
inline ChangeFlag builtin_binary_targeted;

/// Whether NEST is within `Run`, or has broken one off since the module's last call.
inline bool is_in_run = false;
/// The random streams of fast models and of the generator input follow from this number: see
/// random_seed.h.
inline std::uint64_t stream_seed = 0;

/// The first reason why a model cannot go on. All our neurons then stand still.
///
/// An exception within an update would leave NEST's other threads and ranks waiting. So on one
/// rank the run ends with the present slice, and the exception follows it.
class Fault {
public:
  void report(const std::string& message) {
    if (keep(std::make_exception_ptr(nest::KernelException(message + ". Call ResetKernel.")))) {
      cause_ = message;
    }
  }

  /// The message of the latest fault in this kernel. It is empty if there was none.
  const std::string& cause() const { return cause_; }

  void clear() {
    take();
    cause_.clear();
  }

  /// For the errors of NEST's own models, which a single thread throws just as they do.
  void raise(const auto& error) {
    if (kernel().vp_manager.get_num_virtual_processes() == 1) {
      throw error;
    }
    keep(std::make_exception_ptr(error));
  }

  bool is_reported() const { return is_reported_.load(std::memory_order_relaxed); }

  std::exception_ptr take() {
    is_reported_ = false;
    return std::exchange(error_, nullptr);
  }

private:
  /// Returns whether this is the first error.
  bool keep(std::exception_ptr error) {
    if (is_reported_.exchange(true)) {
      return false;
    }
    error_ = error;
    if (const auto& simulation = kernel().simulation_manager;
        is_in_run && kernel().mpi_manager.get_num_processes() == 1) {
#pragma omp atomic write
      internals::steps_to_do() = simulation.get_to_step() - simulation.get_from_step();
    }
    return true;
  }

  std::string cause_;
  std::atomic<bool> is_reported_ = false;
  std::exception_ptr error_;
};

inline Fault model_fault;

} // namespace nestcov
