// The one place that includes NEST.
//
// The module hides its own symbols, so that two builds of it can live in one process. NEST's must
// stay visible: its templates hold static data that the kernel and the module have to share.
#pragma once

#pragma GCC visibility push(default)
#include "delivery/source_sort.h"

#include "nest_extension_interface.h"

#include "archiving_node.h"
#include "conn_builder.h"
#include "connection.h"
#include "connection_manager_impl.h"
#include "device_node.h"
#include "dict_util.h"
#include "event_delivery_manager_impl.h"
#include "recording_backend.h"
#include "universal_data_logger_impl.h"
#pragma GCC visibility pop

namespace nestcov {

using nest::kernel;

/// The step that the kernel simulates next. Events emitted during step k carry the stamp k + 1.
inline long current_step() {
  const auto& simulation = kernel().simulation_manager;
  return simulation.get_slice_origin().get_steps() + simulation.get_from_step();
}

/// The step in which an event takes effect at its target.
inline long arrival_step(long stamp, long delay) {
  return stamp + delay - 1;
}

/// The steps for which input can be under way.
inline size_t ring_size() {
  const auto& connections = kernel().connection_manager;
  return connections.get_min_delay() + connections.get_max_delay();
}

void each_used(auto& pointers, auto work) {
  for (auto& pointer : pointers) {
    if (pointer) {
      work(*pointer);
    }
  }
}

/// Run `work(thread)` on each of NEST's threads, and rethrow the first failure afterwards.
template <class Work>
void on_each_thread(Work work) {
  std::vector<std::exception_ptr> failures(kernel().vp_manager.get_num_threads());
#pragma omp parallel
  {
    const size_t thread = kernel().vp_manager.get_thread_id();
    try {
      work(thread);
    } catch (...) {
      failures[thread] = std::current_exception();
    }
  }
  for (const auto& failure : failures) {
    if (failure) {
      std::rethrow_exception(failure);
    }
  }
}

} // namespace nestcov
