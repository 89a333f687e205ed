#include "run_hooks.h"

#include "delivery/synapse.h"
#include "seed_watch.h"
#include "under_way.h"

#include <set>

namespace nestcov {
namespace {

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

/// Whether one of our neurons has two connections to a binary neuron of NEST's on this rank.
bool has_undecodable_multapse() {
  auto& connections = kernel().connection_manager;
  if (connections.is_source_table_cleared()) {
    return false; // NEST's binary neurons cannot run without it in any case
  }
  const auto is_binary = [](size_t id) { return prototype_of(id).sends_signal() == nest::BINARY; };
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
      if (decodes_by_sender(node) && is_binary(source) && !pairs.emplace(source, target).second) {
        return true;
      }
    }
  }
  return false;
}

bool grows_tuned_synapses() {
  Dictionary status;
  kernel().sp_manager.get_status(status);
  auto& models = kernel().model_manager;
  const auto grown = status.get<Dictionary>(nest::names::structural_plasticity_synapses);
  return std::ranges::any_of(grown, [&](const auto& entry) {
    const auto settings = grown.get<Dictionary>(entry.first);
    const auto name = settings.template get<std::string>(nest::names::synapse_model);
    const auto& model = models.get_connection_model(models.get_synapse_model_id(name), 0);
    return dynamic_cast<const nest::GenericConnectorModel<SpikeSynapse>*>(&model) != nullptr;
  });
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

void RunHooks::hide_followers(bool are_hidden) {
  if (std::exchange(are_followers_hidden_, are_hidden) != are_hidden) {
    on_each_thread([&](size_t thread) {
      thread_states[thread].each_pool([&](Pool& pool) { pool.hide_followers(are_hidden); });
    });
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
  if (kernel().sp_manager.is_structural_plasticity_enabled() &&
      mpi.any_true(has_projections || grows_tuned_synapses())) {
    refuse_to_run("nestcov's synapses cannot follow structural plasticity. Use static_synapse.");
  }
}

void RunHooks::pre_run_hook() {
  if (kernel().node_manager.size() == 0) { // NEST also calls this when it registers the backend
    return;
  }
  hide_followers(false); // a run that NEST broke off has not done so
  const bool is_rewired = kernel().mpi_manager.any_true(network_rewired.take());
  const bool is_edited = synapses_edited.take();
  const bool must_replay = is_rewired && current_step() > 0;
  const bool reseed = streams_restarted.take();
  const long horizon = delivery_horizon();
  if (must_replay) {
    backlog = gather_backlog(held_by_nest_);
  }
  const auto& connections = kernel().connection_manager;
  // Asked here, because in a parallel region this waits for all threads to ask.
  const bool knows_sources = !connections.is_source_table_cleared();

  on_each_thread([&](size_t thread) {
    ThreadState& state = thread_states[thread];
    for (InputRing& ring : state.inbox) {
      ring.resize(connections.get_min_delay() + connections.get_max_delay(),
                  state.neurons.size() / lane_count);
    }
    state.has_frozen_neurons = false;
    state.pools_done = 0;
    state.each_pool([&](Pool& pool) { pool.prepare(reseed); });
    if (is_rewired || is_edited) {
      const double grid = weight_grid(state);
      state.each_projection([&](Projection& projection) {
        projection.rebuild(state.neurons, grid, horizon, knows_sources, state.inbox);
        if (must_replay) {
          projection.expect_backlog(horizon, state.inbox);
        }
      });
    }
  });
  if (is_rewired) {
    bool is_found = false;
    for (ThreadState& state : thread_states) {
      state.each_projection([&](const Projection& each) { is_found |= each.has_foreign_source(); });
    }
    has_foreign_sources_ = kernel().mpi_manager.any_true(is_found);
  }
  hide_followers(true);
}

void RunHooks::post_run_hook() {
  hide_followers(false);
  for (ThreadState& state : thread_states) {
    state.deliver_queued(delivery_horizon());
  }
  // Throwing during the update would leave the other threads waiting at a barrier.
  const char* fault = model_fault.take();
  if (kernel().mpi_manager.any_true(fault)) {
    throw nest::KernelException(std::string(fault ? fault : "A model has failed on another rank") +
                                ". Call ResetKernel.");
  }
}

void RunHooks::cleanup() {
  hide_followers(false);
  // Once the user has connected more, NEST's addresses no longer say where a spike came from.
  if (has_foreign_sources_ && current_step() > listed_until_) {
    const long horizon = delivery_horizon();
    std::erase_if(held_by_nest_, [&](const Emission& each) { return each.stamp <= horizon; });
    std::ranges::copy(spikes_held_by_nest(listed_until_), std::back_inserter(held_by_nest_));
  }
  listed_until_ = current_step();
}

} // namespace nestcov
