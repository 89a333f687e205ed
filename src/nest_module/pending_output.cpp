// Collects the spikes and rates that NEST has not delivered yet, so that a rewiring loses none.
#include "pending_output.h"

#include <map>

namespace nestcov {
namespace {

/// A spike as NEST addresses it: rank, thread, synapse model, index and lag.
using Address = std::array<double, 5>;

struct AddressRequest {
  std::vector<Address> addresses;
};

template <class Entry>
std::vector<Entry> from_all_ranks(const std::vector<Entry>& entries) {
  std::vector<double> local;
  for (const Entry& entry : entries) {
    local.insert(local.end(), entry.begin(), entry.end());
  }
  std::vector<double> global;
  std::vector<int> displacements;
  kernel().mpi_manager.communicate(local, global, displacements);
  std::vector<Entry> all(global.size() / Entry().size());
  for (size_t n = 0; n < global.size(); ++n) {
    all[n / Entry().size()][n % Entry().size()] = global[n];
  }
  return all;
}

} // namespace
} // namespace nestcov

// As a member of the manager, this may read the spikes of the latest slice.
template <>
void nest::EventDeliveryManager::send(Node&, nestcov::AddressRequest& request, long) {
  const auto add = [&](const auto& registers) {
    for (const auto* spikes : registers) {
      for (const auto& [rank, spike] : *spikes) {
        if (!spike.is_flush_event()) {
          request.addresses.push_back(
              {static_cast<double>(rank), static_cast<double>(spike.get_tid()),
               static_cast<double>(spike.get_syn_id()), static_cast<double>(spike.get_lcid()),
               static_cast<double>(spike.get_lag())});
        }
      }
    }
  };
  add(emitted_spikes_register_);
  add(off_grid_emitted_spikes_register_);
}

namespace nestcov {

long delivery_horizon() {
  const long origin = kernel().simulation_manager.get_slice_origin().get_steps();
  const bool is_between_slices = kernel().simulation_manager.get_from_step() == 0 && origin > 0;
  return is_between_slices ? origin - kernel().connection_manager.get_min_delay() : origin;
}

std::vector<Emission> spikes_held_by_nest(long since) {
  AddressRequest request;
  kernel().event_delivery_manager.send(*kernel().node_manager.get_node_or_proxy(1, 0), request, 0);
  std::map<Address, double> counts;
  for (const Address& address : from_all_ranks(request.addresses)) {
    if (address[0] == static_cast<double>(kernel().mpi_manager.get_rank())) {
      ++counts[address];
    }
  }
  auto& connections = kernel().connection_manager;
  const long horizon = delivery_horizon();
  std::vector<Emission> emissions;
  for (const auto& [address, count] : counts) {
    const long stamp = horizon + static_cast<long>(address[4]) + 1;
    const auto model = static_cast<nest::synindex>(address[2]);
    for (size_t thread = 0; stamp > since && thread < thread_states.size(); ++thread) {
      const auto& projections = thread_states[thread].projections;
      if (model >= projections.size() || !projections[model]) {
        continue;
      }
      auto synapse = static_cast<size_t>(address[3]);
      if (connections.use_compressed_spikes()) {
        synapse = connections.get_compressed_spike_data(model, synapse)[thread].get_lcid();
      } else if (address[1] != static_cast<double>(thread)) {
        continue;
      }
      if (const size_t source = projections[model]->source_of(synapse)) {
        emissions.push_back({source, stamp, count});
      }
    }
  }
  return emissions;
}

Backlog gather_backlog(std::vector<Emission> emissions) {
  const long horizon = delivery_horizon();
  std::erase_if(emissions, [&](const Emission& emission) { return emission.stamp <= horizon; });
  std::vector<std::array<double, 1>> up;
  for (size_t thread = 0; thread < thread_states.size(); ++thread) {
    thread_states[thread].each_pool(
        [&](const Pool& pool) { pool.list_undelivered(horizon, emissions); });
    for (const auto& entry : kernel().node_manager.get_local_nodes(thread)) {
      const nest::Node& node = *entry.get_node();
      if (node.sends_signal() == nest::BINARY && node.has_proxies() && binary_state(node)) {
        up.push_back({static_cast<double>(node.get_node_id())});
      }
    }
  }
  std::vector<std::array<double, 3>> numbers;
  for (const auto& [source, stamp, amount] : emissions) {
    numbers.push_back({static_cast<double>(source), static_cast<double>(stamp), amount});
  }
  Backlog found{.emissions = {}, .up = {}, .latest_stamp = current_step()};
  for (const auto& [source, stamp, amount] : from_all_ranks(numbers)) {
    found.emissions.push_back({static_cast<size_t>(source), static_cast<long>(stamp), amount});
  }
  for (const auto& [node_id] : from_all_ranks(up)) {
    found.up.push_back(static_cast<size_t>(node_id));
  }
  std::ranges::sort(found.up);
  // Several threads and ranks may each have seen the same spike.
  const auto key = [](const Emission& each) { return std::pair(each.source, each.stamp); };
  std::ranges::sort(found.emissions, {}, key);
  found.emissions.erase(std::ranges::unique(found.emissions, {}, key).begin(),
                        found.emissions.end());
  return found;
}

} // namespace nestcov
