// Brings every thread's tables up to date before a run, and gives NEST its nodes back after it.
#include "run_hooks.h"

#include "pending_output.h"
#include "plasticity/plastic_connector_base.h"
#include "recording/listener.h"
#include "reseed_detector.h"

#include <set>

namespace nestcov {
namespace {

bool is_binary(const Neuron* neuron) {
  return neuron && neuron->signal() == Signal::binary;
}

/// The finest power of two whose multiples a double holds exactly, up to twice the largest input
/// that any binary neuron can have. With weights on this grid, the input never drifts.
double weight_grid(ThreadState& state) {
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
  const auto sends_binary = [](size_t id) {
    return prototype_of(id).sends_signal() == nest::BINARY;
  };
  std::set<std::pair<size_t, size_t>> pairs;
  for (size_t model = 0; model < kernel().model_manager.get_num_connection_models(); ++model) {
    std::deque<nest::ConnectionID> found;
    connections.get_connections(found, nullptr, nullptr, model, nest::UNLABELED_CONNECTION);
    for (const nest::ConnectionID& connection : found) {
      const size_t source = connection.get_source_node_id();
      const size_t target = connection.get_target_node_id();
      const auto& node =
          *kernel().node_manager.get_node_or_proxy(target, connection.get_target_thread());
      if (decodes_by_sender(node) && sends_binary(source) &&
          !pairs.emplace(source, target).second) {
        return true;
      }
    }
  }
  return false;
}

/// Why the synapses of a tuned model must deliver one by one, or null.
const char* obstacle_to_rows(nest::synindex model, size_t thread) {
  if (kernel().sp_manager.is_structural_plasticity_enabled()) {
    return "structural plasticity is on"; // which rebuilds NEST's tables in the middle of a run
  }
  const nest::ConnectorModel& defaults = kernel().model_manager.get_connection_model(model, thread);
  return defaults.get_common_properties().get_weight_recorder() ? "it has a weight_recorder"
                                                                : nullptr;
}

/// Returns whether any are new.
bool give_up_obstructed_rows(size_t thread) {
  bool are_new = false;
  const auto& projections = thread_states[thread].projections;
  for (nest::synindex model = 0; model < projections.size(); ++model) {
    if (projections[model] && obstacle_to_rows(model, thread)) {
      are_new |= projections[model]->give_up_rows(thread_states[thread].inbox);
    }
  }
  return are_new;
}

bool reaches_pool(const nest::ConnectorBase& connector, size_t thread) {
  for (size_t n = 0, size = connector.size(); n < size; ++n) {
    const size_t id = connector.get_target_node_id(thread, n);
    const auto* ours = dynamic_cast<Neuron*>(kernel().node_manager.get_node_or_proxy(id, thread));
    if (ours && ours->is_served) {
      return true;
    }
  }
  return false;
}

void note_routes(size_t thread) {
  int latest_model = -1;
  for (const auto& entry : kernel().node_manager.get_local_nodes(thread)) {
    const nest::Node& node = *entry.get_node();
    const auto* ours = dynamic_cast<const Neuron*>(&node);
    if (node.has_proxies() && (!ours || ours->is_served) &&
        std::exchange(latest_model, node.get_model_id()) != node.get_model_id()) {
      routes.note_stock(type_name(node), ours ? "" : "it has no twin");
    }
  }
  const auto& projections = thread_states[thread].projections;
  each_used(internals::between_neurons(thread), [&](const nest::ConnectorBase& connector) {
    const nest::synindex model = connector.get_syn_id();
    const char* reason = "it has no tuned form";
    if (model < projections.size() && projections[model]) {
      reason = obstacle_to_rows(model, thread);
      reason = reason ? reason : projections[model]->has_rows() ? "" : "its targets have no twin";
    } else if (dynamic_cast<const PlasticConnectorBase*>(&connector)) {
      reason = obstacle_to_rows(model, thread);
      reason = reason ? reason : reaches_pool(connector, thread) ? "" : "its targets have no twin";
    }
    routes.note_stock(kernel().model_manager.get_connection_model(model, thread).get_name(),
                      reason);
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

void RunHooks::enter_run() {
  is_in_run_ = true;
  on_each_thread([&](size_t thread) {
    thread_states[thread].each_pool([&](Pool& pool) { pool.hide_followers(true); });
    generators_[thread].hide_idle(true);
  });
  for (auto& [number, listener] : listeners) {
    listener.begin_run();
  }
}

void RunHooks::leave_run() {
  if (!std::exchange(is_in_run_, false)) {
    return;
  }
  on_each_thread([&](size_t thread) {
    thread_states[thread].each_pool([&](Pool& pool) { pool.hide_followers(false); });
    generators_[thread].hide_idle(false);
  });
  take_out_all_ears();
  for (auto& [number, listener] : listeners) {
    listener.end_run();
  }
  reached_ = current_step();
}

void RunHooks::rewind() {
  backlog = Backlog();
  held_by_nest_.clear();
  listed_until_ = 0;
  on_each_thread([&](size_t thread) {
    ThreadState& state = thread_states[thread];
    state.each_pool([](Pool& pool) { pool.rewind(); });
    state.each_projection([&](Projection& projection) { projection.rewind(state.inbox); });
    generators_[thread].rewind(thread);
  });
}

/// NEST has deleted the nodes by now, and is about to delete all that its tables hold.
void RunHooks::finalize() {
  take_out_all_ears();
  listeners.clear();
  thread_states.clear();
  generators_.clear();
  is_in_run_ = false;
}

void RunHooks::prepare() {
  generators_.resize(thread_states.size());
  if (is_accelerated) {
    on_each_thread([&](size_t thread) { generators_[thread].latch(thread); });
  }
  forget_announced_targets();
  auto& mpi = kernel().mpi_manager;
  if (mpi.any_true(builtin_binary_targeted.take() && has_undecodable_multapse())) {
    builtin_binary_targeted.raise();
    refuse_to_run("A binary neuron of NEST's has two connections from the same source, and would "
                  "take its down transitions for up. Connect with allow_multapses off.");
  }
}

void RunHooks::pre_run_hook() {
  if (kernel().node_manager.size() == 0) { // NEST also calls this when it registers the backend
    return;
  }
  leave_run(); // a run that NEST broke off has not done so
  if (current_step() < reached_) {
    rewind();
  }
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
  // Rebuilding takes as long as delivering some hundred steps one by one. So a script that edits
  // weights more often than that does without rows.
  constexpr long steps_worth_rebuilding = 200;
  const bool are_rows_stale = is_edited || steps_since_edit_.has_value();
  steps_since_edit_ = (is_edited ? 0 : steps_since_edit_.value_or(0)) + internals::steps_to_do();
  if (is_rewired || !are_rows_stale || *steps_since_edit_ >= steps_worth_rebuilding) {
    steps_since_edit_.reset();
  }
  const size_t connection_count = connections.get_num_connections();
  const size_t node_count = kernel().node_manager.size();
  const bool has_grown = connection_count != connections_seen_ || node_count != nodes_seen_;
  connections_seen_ = connection_count;
  nodes_seen_ = node_count;

  on_each_thread([&](size_t thread) {
    ThreadState& state = thread_states[thread];
    generators_[thread].prepare(thread, is_edited || has_grown, reseed);
    const bool has_given_up = give_up_obstructed_rows(thread);
    for (InputRing& ring : state.inbox) {
      ring.resize(connections.get_min_delay() + connections.get_max_delay(),
                  state.neurons.size() / lane_count);
    }
    state.recent_spikes.forget();
    state.has_frozen_neurons = false;
    state.pools_done = state.pool_count = 0;
    state.each_pool([&](Pool& pool) { pool.prepare(reseed); });
    if (is_rewired || are_rows_stale) {
      const double grid = weight_grid(state);
      const bool may_wait = steps_since_edit_ && std::ranges::none_of(state.neurons, is_binary);
      state.each_projection([&](Projection& projection) {
        if (may_wait && projection.stand_aside()) {
          return;
        }
        projection.rebuild(state.neurons, grid, horizon, knows_sources, state.inbox);
        if (must_replay) {
          projection.expect_backlog(horizon, state.inbox);
        }
      });
    }
    if (is_accelerated && (has_grown || has_given_up)) {
      note_routes(thread);
    }
  });
  if (is_rewired) {
    bool is_found = false;
    for (ThreadState& state : thread_states) {
      state.each_projection([&](const Projection& each) { is_found |= each.has_foreign_source(); });
    }
    has_foreign_sources_ = kernel().mpi_manager.any_true(is_found);
  }
  enter_run();
}

void RunHooks::post_run_hook() {
  leave_run();
  std::string unstable;
  for (ThreadState& state : thread_states) {
    state.deliver_queued(delivery_horizon());
    state.each_pool(
        [&](Pool& pool) { unstable = unstable.empty() ? pool.unstable_model() : unstable; });
  }
  // Throwing during the update would leave the other threads waiting at a barrier.
  const char* fault = model_fault.take();
  if (kernel().mpi_manager.any_true(fault)) {
    throw nest::KernelException(std::string(fault ? fault : "A model has failed on another rank") +
                                ". Call ResetKernel.");
  }
  if (!unstable.empty()) {
    throw nest::NumericalInstability(unstable);
  }
}

void RunHooks::cleanup() {
  leave_run();
  // Once the user has connected more, NEST's addresses no longer say where a spike came from.
  if (has_foreign_sources_ && current_step() > listed_until_) {
    const long horizon = delivery_horizon();
    std::erase_if(held_by_nest_, [&](const Emission& each) { return each.stamp <= horizon; });
    std::ranges::copy(spikes_held_by_nest(listed_until_), std::back_inserter(held_by_nest_));
  }
  listed_until_ = current_step();
}

} // namespace nestcov
