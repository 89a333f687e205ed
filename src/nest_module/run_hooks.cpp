#include "run_hooks.h"

#include <set>

namespace nestcov {
namespace {

/// The latest stamp that NEST has delivered. It delivers a slice when the next one begins.
long delivery_horizon() {
  const long origin = kernel().simulation_manager.get_slice_origin().get_steps();
  const bool is_between_slices = kernel().simulation_manager.get_from_step() == 0 && origin > 0;
  return is_between_slices ? origin - kernel().connection_manager.get_min_delay() : origin;
}

/// The finest power of two whose multiples a double holds exactly, up to twice the largest input
/// that any binary neuron can have. With weights on this grid, the input never drifts.
double weight_grid(ThreadState& state) {
  const auto is_binary = [](const Neuron* n) { return n && n->signal() == Signal::binary; };
  double largest = std::numeric_limits<double>::min() * 0x1p53;
  if (std::ranges::any_of(state.neurons, is_binary)) {
    std::vector<double> loads(state.neurons.size());
    state.each_projection([&](const Projection& projection) {
      projection.each_synapse(
          [&](const StoredSynapse& synapse) { loads[synapse.column] += std::abs(synapse.weight); });
    });
    for (size_t column = 0; column < loads.size(); ++column) {
      largest = std::max(largest, is_binary(state.neurons[column]) ? loads[column] : 0.0);
    }
  }
  return std::ldexp(1.0, std::ilogb(largest) + 2 - std::numeric_limits<double>::digits);
}

/// The undelivered output of all ranks' neurons, sorted by source.
std::vector<Emission> gather_undelivered(long horizon) {
  std::vector<Emission> emissions;
  for (size_t thread = 0; thread < thread_states.size(); ++thread) {
    thread_states[thread].each_pool(
        [&](const Pool& pool) { pool.list_undelivered(horizon, emissions); });
    // Of NEST's binary neurons only the present state is known, so it is taken to arrive at once.
    for (const auto& entry : kernel().node_manager.get_local_nodes(thread)) {
      const nest::Node& node = *entry.get_node();
      if (node.sends_signal() == nest::BINARY && decodes_by_sender(node) && binary_state(node)) {
        emissions.push_back({node.get_node_id(), horizon + 1, 1.0});
      }
    }
  }
  std::vector<double> local;
  for (const auto& [source, stamp, amount] : emissions) {
    local.insert(local.end(), {static_cast<double>(source), static_cast<double>(stamp), amount});
  }
  std::vector<double> global;
  std::vector<int> displacements;
  kernel().mpi_manager.communicate(local, global, displacements);
  emissions.clear();
  for (size_t n = 0; n < global.size(); n += 3) {
    emissions.push_back(
        {static_cast<size_t>(global[n]), static_cast<long>(global[n + 1]), global[n + 2]});
  }
  std::ranges::stable_sort(emissions, {}, &Emission::source);
  return emissions;
}

/// Whether one of our neurons has two connections to a binary neuron of NEST's on this rank.
bool has_undecodable_multapse() {
  auto& connections = kernel().connection_manager;
  if (connections.is_source_table_cleared()) {
    return false; // NEST's binary neurons cannot run without it in any case
  }
  std::set<std::pair<size_t, size_t>> pairs;
  for (size_t model = 0; model < kernel().model_manager.get_num_connection_models(); ++model) {
    const auto is_tuned = [model](const ThreadState& state) {
      return model < state.projections.size() && state.projections[model];
    };
    if (std::ranges::any_of(thread_states, is_tuned)) {
      continue;
    }
    std::deque<nest::ConnectionID> found;
    connections.get_connections(found, nullptr, nullptr, model, nest::UNLABELED_CONNECTION);
    for (const nest::ConnectionID& connection : found) {
      const size_t source = connection.get_source_node_id();
      const size_t target = connection.get_target_node_id();
      const auto& node =
          *kernel().node_manager.get_node_or_proxy(target, connection.get_target_thread());
      if (decodes_by_sender(node) && is_replayed(source) && !pairs.emplace(source, target).second) {
        return true;
      }
    }
  }
  return false;
}

/// Leave the kernel as it was before Prepare, so that the user can mend the network and go on.
[[noreturn]] void refuse_to_run(const std::string& reason) {
  kernel().cleanup();
  throw nest::IllegalConnection(reason);
}

} // namespace

void forget_announced_targets() {
  auto& mpi = kernel().mpi_manager;
  if (mpi.get_num_processes() > 1) {
    const size_t size = mpi.get_buffer_size_target_data();
    mpi.set_buffer_size_target_data(0);
    kernel().event_delivery_manager.resize_send_recv_buffers_target_data();
    mpi.set_buffer_size_target_data(size);
  }
}

void RunHooks::prepare() {
  forget_announced_targets();
  auto& mpi = kernel().mpi_manager;
  if (mpi.any_true(builtin_binary_targeted.take() && has_undecodable_multapse())) {
    builtin_binary_targeted.raise();
    refuse_to_run("A binary neuron of NEST's has two connections from the same source, and would "
                  "take its down transitions for up. Connect with allow_multapses off.");
  }
  const bool has_projections = std::ranges::any_of(
      thread_states, [](const ThreadState& state) { return !state.projections.empty(); });
  if (mpi.any_true(has_projections && kernel().sp_manager.is_structural_plasticity_enabled())) {
    refuse_to_run("nestcov's synapses cannot follow structural plasticity. Use static_synapse.");
  }
}

void RunHooks::pre_run_hook() {
  if (kernel().node_manager.size() == 0) { // NEST also calls this when it registers the backend
    return;
  }
  const bool is_rewired = kernel().mpi_manager.any_true(network_rewired.take());
  const bool is_edited = synapses_edited.take();
  const bool must_replay = is_rewired && current_step() > 0;
  const bool reseed = seed_has_changed();
  const long horizon = delivery_horizon();
  const auto undelivered = must_replay ? gather_undelivered(horizon) : std::vector<Emission>();
  const auto& connections = kernel().connection_manager;
  // Asked here, because in a parallel region this waits for all threads to ask.
  const bool knows_sources = !connections.is_source_table_cleared();

  on_each_thread([&](size_t thread) {
    ThreadState& state = thread_states[thread];
    for (InputRing& ring : state.inbox) {
      ring.resize(connections.get_min_delay() + connections.get_max_delay(),
                  state.neurons.size() / lane_count);
    }
    state.each_pool([&](Pool& pool) { pool.prepare(reseed); });
    if (is_rewired || is_edited) {
      const double grid = weight_grid(state);
      state.each_projection([&](Projection& projection) {
        projection.rebuild(state.neurons, grid, horizon, knows_sources, state.inbox);
        if (must_replay) {
          projection.replay(undelivered, horizon, state.inbox);
        }
      });
    }
  });
}

void RunHooks::post_run_hook() {
  for (ThreadState& state : thread_states) {
    state.deliver_queued();
  }
  // Throwing during the update would leave the other threads waiting at a barrier.
  if (kernel().mpi_manager.any_true(divergence_seen.take())) {
    throw nest::KernelException("The network diverged: its neurons fire too many spikes to send. "
                                "Call ResetKernel.");
  }
}

bool RunHooks::seed_has_changed() {
  Dictionary status;
  kernel().random_manager.get_status(status);
  const long seed = status.get<long>(nest::names::rng_seed);
  return std::exchange(seed_, seed) != seed;
}

} // namespace nestcov
