// Keeps spikes and targets right while NEST rebuilds its tables, as rewiring.h promises.
#include "delivery/rewiring.h"

#include "routes.h"

#include <map>
#include <set>

namespace nestcov {
namespace internals {

NESTCOV_EXPOSE(SpikeRegister, nest::EventDeliveryManager::emitted_spikes_register_);
NESTCOV_EXPOSE(OffGridRegister, nest::EventDeliveryManager::off_grid_emitted_spikes_register_);
NESTCOV_EXPOSE(TargetTable, nest::ConnectionManager::target_table_);
NESTCOV_EXPOSE(Targets, nest::TargetTable::targets_);
NESTCOV_EXPOSE(AdaptiveBuffers, nest::MPIManager::adaptive_target_buffers_);

} // namespace internals

namespace {

/// NEST keeps each spike in one of these two registers until it has been delivered.
auto& grid_spikes(size_t thread) {
  return *(kernel().event_delivery_manager.*address_of(internals::SpikeRegister{}))[thread];
}

auto& precise_spikes(size_t thread) {
  return *(kernel().event_delivery_manager.*address_of(internals::OffGridRegister{}))[thread];
}

/// By the source's place among the thread's neurons.
std::vector<std::vector<nest::Target>>& targets_on(size_t thread) {
  auto& table = kernel().connection_manager.*address_of(internals::TargetTable{});
  return (table.*address_of(internals::Targets{}))[thread];
}

bool& has_adaptive_buffers() {
  return kernel().mpi_manager.*address_of(internals::AdaptiveBuffers{});
}

bool has_run_off_grid = false;            ///< since the latest rewiring
std::optional<bool> own_adaptive_buffers; ///< the script's setting, while ours holds

/// NEST announces targets in rounds, and marks the end of a rank's share only in the last. So a
/// rank also reads what an earlier round, or an earlier network, has left in the buffer. In a blank
/// buffer of a fixed size, those entries can only repeat targets of the same rank.
void prepare_target_buffers() {
  auto& mpi = kernel().mpi_manager;
  own_adaptive_buffers = own_adaptive_buffers.value_or(has_adaptive_buffers());
  has_adaptive_buffers() = false;
  const size_t size = mpi.get_buffer_size_target_data();
  mpi.set_buffer_size_target_data(0);
  kernel().event_delivery_manager.resize_send_recv_buffers_target_data();
  mpi.set_buffer_size_target_data(size);
}

std::vector<size_t> sources_of_spikes(size_t thread) {
  using Address = std::tuple<size_t, nest::synindex, size_t>; ///< rank, model and number
  std::vector<Address> addresses;
  const auto add = [&](const auto& spikes) {
    for (const auto& [rank, spike] : spikes) {
      addresses.emplace_back(rank, spike.get_syn_id(), spike.get_lcid());
    }
  };
  add(grid_spikes(thread));
  add(precise_spikes(thread));
  std::map<Address, size_t> source_at;
  for (const Address& address : addresses) {
    source_at.emplace(address, 0);
  }
  const auto& targets = targets_on(thread);
  for (size_t source = 0; source < targets.size() && !addresses.empty(); ++source) {
    for (const nest::Target& target : targets[source]) {
      const auto found =
          source_at.find({target.get_rank(), target.get_syn_id(), target.get_lcid()});
      if (found != source_at.end()) {
        found->second = source;
      }
    }
  }
  std::vector<size_t> sources;
  for (const Address& address : addresses) {
    sources.push_back(source_at[address]);
  }
  return sources;
}

/// Drops the spikes whose synapses are all gone. Returns whether any address has changed.
template <class Spike>
bool readdress(std::vector<Spike>& spikes, std::span<const size_t> sources, size_t thread) {
  bool has_changed = false;
  const std::vector<Spike> earlier = std::exchange(spikes, {});
  for (size_t n = 0; n < earlier.size(); ++n) {
    const auto& [rank, spike] = earlier[n];
    const auto is_same_route = [&, rank = rank, model = spike.get_syn_id()](const auto& target) {
      return target.get_rank() == rank && target.get_syn_id() == model;
    };
    const auto& targets = targets_on(thread)[sources[n]];
    const auto target = std::ranges::find_if(targets, is_same_route);
    has_changed |= target == targets.end() || target->get_lcid() != spike.get_lcid();
    if (target == targets.end()) {
      continue;
    }
    if constexpr (std::is_same_v<Spike, nest::SpikeDataWithRank>) {
      spikes.emplace_back(*target, spike.get_lag(), spike.is_flush_event());
    } else {
      spikes.emplace_back(*target, spike.get_lag(), spike.get_offset());
    }
  }
  return has_changed;
}

bool readdress(size_t thread, std::span<const size_t> sources) {
  const size_t on_grid = grid_spikes(thread).size();
  if (sources.size() != on_grid + precise_spikes(thread).size()) {
    return false; // the clock has been set back since, and NEST has dropped the spikes
  }
  const bool has_changed = readdress(grid_spikes(thread), sources.first(on_grid), thread);
  return readdress(precise_spikes(thread), sources.subspan(on_grid), thread) || has_changed;
}

} // namespace

void before_rewiring() {
  const size_t thread = kernel().vp_manager.get_thread_id();
  ThreadState& state = thread_states[thread];
  network_rewired.raise();
  if (kernel().mpi_manager.get_num_processes() > 1) {
    state.may_repeat_targets = true;
    if (thread == 0) {
      prepare_target_buffers();
    }
  }
  // Structural plasticity rebuilds the tables within a run, just after NEST has delivered.
  if (!is_in_run && !state.sources_of_spikes) {
    state.sources_of_spikes = sources_of_spikes(thread);
  }
}

void remove_repeated_targets(size_t thread) {
  if (!std::exchange(thread_states[thread].may_repeat_targets, false)) {
    return;
  }
  for (std::vector<nest::Target>& targets : targets_on(thread)) {
    std::set<std::pair<size_t, nest::synindex>> routes;
    std::erase_if(targets, [&](const nest::Target& target) {
      return !routes.emplace(target.get_rank(), target.get_syn_id()).second;
    });
  }
}

void after_rewiring() {
  restore_adaptive_buffers();
  ChangeFlag has_changed;
  on_each_thread([&](size_t thread) {
    remove_repeated_targets(thread);
    const auto sources = std::exchange(thread_states[thread].sources_of_spikes, std::nullopt);
    if (sources && readdress(thread, *sources)) {
      has_changed.raise();
    }
  });
  if (kernel().mpi_manager.any_true(has_changed.take())) {
    routes.note_correction("Spikes were under way when connections changed. They reached their own "
                           "targets, where stock NEST sends them to those of other neurons.");
  }
  const bool is_off_grid = kernel().event_delivery_manager.get_off_grid_communication();
  const bool was_on_grid = !std::exchange(has_run_off_grid, is_off_grid);
  if (is_between_slices() && kernel().connection_manager.has_primary_connections()) {
    if (is_off_grid && was_on_grid) {
      routes.note_correction(
          "The first precise neuron came after a simulation. The spikes under way "
          "arrived, where stock NEST reads an empty buffer for them.");
    }
    kernel().event_delivery_manager.gather_spike_data();
  }
}

std::vector<std::vector<ArrivingSpike>> arriving_spikes() {
  std::vector<double> own;
  const auto add = [&](const auto& spikes) {
    for (const auto& [rank, spike] : spikes) {
      const std::array<size_t, 5> entry{rank, spike.get_tid(), spike.get_syn_id(), spike.get_lcid(),
                                        spike.get_lag()};
      own.insert(own.end(), entry.begin(), entry.end());
    }
  };
  for (size_t thread = 0; thread < thread_states.size(); ++thread) {
    add(grid_spikes(thread));
  }
  auto& connections = kernel().connection_manager;
  const std::vector<double> all = from_all_ranks(std::move(own));
  std::vector<std::vector<ArrivingSpike>> arriving(thread_states.size());
  for (auto entry = all.begin(); entry != all.end(); entry += 5) {
    if (entry[0] != static_cast<double>(kernel().mpi_manager.get_rank())) {
      continue;
    }
    ArrivingSpike spike{static_cast<nest::synindex>(entry[2]), static_cast<size_t>(entry[3]),
                        static_cast<long>(entry[4])};
    if (!connections.use_compressed_spikes()) {
      arriving[static_cast<size_t>(entry[1])].push_back(spike);
      continue;
    }
    const auto& by_thread = connections.get_compressed_spike_data(spike.model, spike.synapse);
    for (size_t thread = 0; thread < arriving.size(); ++thread) {
      spike.synapse = by_thread[thread].get_lcid();
      arriving[thread].push_back(spike);
    }
  }
  std::ranges::for_each(arriving, std::ranges::sort);
  return arriving;
}

bool is_between_slices() {
  const auto& simulation = kernel().simulation_manager;
  return simulation.get_from_step() == 0 && simulation.get_slice() > 0;
}

long delivery_horizon() {
  const long origin = kernel().simulation_manager.get_slice_origin().get_steps();
  return is_between_slices() ? origin - kernel().connection_manager.get_min_delay() : origin;
}

std::vector<double> from_all_ranks(std::vector<double> values) {
  std::vector<double> all;
  std::vector<int> displacements;
  kernel().mpi_manager.communicate(values, all, displacements);
  return all;
}

void restore_adaptive_buffers() {
  if (const auto own = std::exchange(own_adaptive_buffers, std::nullopt)) {
    has_adaptive_buffers() = *own;
  }
}

} // namespace nestcov
