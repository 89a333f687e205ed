// Reads what NEST's generators are about to send, from the very members that their updates read.
//
// So a change takes effect when it would in NEST: some at once, and some at the next Prepare.
#pragma once

#include "input/generator_route.h"
#include "nest_internals.h"

// A NEST that its user built may lack any of them.
#pragma GCC visibility push(default)
#include "stimulation_device.h"
#if __has_include("poisson_generator.h")
#include "poisson_generator.h"
#define NESTCOV_HAS_POISSON_GENERATOR
#endif
#if __has_include("poisson_generator_ps.h")
#include "poisson_generator_ps.h"
#define NESTCOV_HAS_PRECISE_GENERATOR
#endif
#if __has_include("dc_generator.h")
#include "dc_generator.h"
#define NESTCOV_HAS_DC_GENERATOR
#endif
#if __has_include("noise_generator.h")
#include "noise_generator.h"
#define NESTCOV_HAS_NOISE_GENERATOR
#endif
#if __has_include("sinusoidal_poisson_generator.h")
#include "sinusoidal_poisson_generator.h"
#define NESTCOV_HAS_SINUSOIDAL_GENERATOR
#endif
#if __has_include("inhomogeneous_poisson_generator.h")
#include "inhomogeneous_poisson_generator.h"
#define NESTCOV_HAS_INHOMOGENEOUS_GENERATOR
#endif
#pragma GCC visibility pop

namespace nestcov {
namespace internals {

NESTCOV_EXPOSE_ALL(nest::StimulationDevice, &nest::StimulationDevice::P_);
NESTCOV_EXPOSE_ALL(nest::poisson_distribution, &nest::poisson_distribution::distribution_);
#ifdef NESTCOV_HAS_POISSON_GENERATOR
NESTCOV_EXPOSE_ALL(nest::poisson_generator, &nest::poisson_generator::P_,
                   &nest::poisson_generator::V_);
#endif
#ifdef NESTCOV_HAS_PRECISE_GENERATOR
NESTCOV_EXPOSE_ALL(nest::poisson_generator_ps, &nest::poisson_generator_ps::P_,
                   &nest::poisson_generator_ps::V_, &nest::poisson_generator_ps::B_);
#endif
#ifdef NESTCOV_HAS_DC_GENERATOR
NESTCOV_EXPOSE_ALL(nest::dc_generator, &nest::dc_generator::P_);
#endif
#ifdef NESTCOV_HAS_NOISE_GENERATOR
NESTCOV_EXPOSE_ALL(nest::noise_generator, &nest::noise_generator::P_, &nest::noise_generator::V_,
                   &nest::noise_generator::B_);
#endif

#ifdef NESTCOV_HAS_SINUSOIDAL_GENERATOR
NESTCOV_EXPOSE_ALL(nest::sinusoidal_poisson_generator, &nest::sinusoidal_poisson_generator::S_);
#endif
#ifdef NESTCOV_HAS_INHOMOGENEOUS_GENERATOR
NESTCOV_EXPOSE_ALL(nest::inhomogeneous_poisson_generator,
                   &nest::inhomogeneous_poisson_generator::B_);
#endif
} // namespace internals

/// A generator before a run.
struct GeneratorState {
  Sending sending = Sending::steadily;
  Emission emission;
  const double* rate = nullptr; ///< if it varies
  bool is_current = false;
  const char* obstacle = nullptr; ///< why NEST must send its events
  std::span<double> held_values;  ///< of a noise_generator, by synapse
  long* next_draw = nullptr;      ///< of a noise_generator, where NEST keeps it
  bool is_precise = false;
  double precise_rate = 0.0; ///< as the script has set it, which counts from the next Prepare
  /// Of a poisson_generator_ps, by synapse: the stamp and offset of the spike that NEST has drawn.
  std::span<std::pair<nest::Time, double>> next_spikes;
};

using GeneratorReader = GeneratorState (*)(nest::StimulationDevice&);

/// NEST sends spikes in the steps after `start`, and currents two steps sooner.
inline GeneratorState active_state(nest::StimulationDevice& device, bool is_current) {
  const long shift = is_current ? -1 : 1;
  GeneratorState state;
  state.is_current = is_current;
  state.emission.from = std::min(device.get_t_min_(), never) + shift;
  state.emission.until = device.is_frozen() ? 0 : std::min(device.get_t_max_(), never) + shift;
  if (!internals::member<0>(device).stimulus_source_.empty()) {
    state.obstacle = "it has a stimulus_source";
  }
  return state;
}

#ifdef NESTCOV_HAS_POISSON_GENERATOR
inline GeneratorState read_poisson_generator(nest::StimulationDevice& device) {
  auto& generator = static_cast<nest::poisson_generator&>(device);
  GeneratorState state = active_state(device, false);
  state.emission.level = internals::member<0>(internals::member<1>(generator).poisson_dist_).mean();
  if (internals::member<0>(generator).rate_ <= 0.0 || state.emission.level == 0.0) {
    state.emission.until = 0;
  }
  if (!(state.emission.level <= PoissonCounts::highest_mean)) {
    state.obstacle = "its rate is too high";
  }
  return state;
}
#endif

#ifdef NESTCOV_HAS_PRECISE_GENERATOR
inline GeneratorState read_precise_generator(nest::StimulationDevice& device) {
  auto& generator = static_cast<nest::poisson_generator_ps&>(device);
  const auto& parameters = internals::member<0>(generator);
  GeneratorState state = active_state(device, false);
  state.is_precise = true;
  state.precise_rate = parameters.rate_;
  state.next_spikes = internals::member<2>(generator).next_spike_;
  // Unlike the others, it reads its window anew in each slice, and sends from its very start.
  const auto in_steps = [&](const nest::Time& time) {
    return std::min((device.get_origin() + time).get_steps(), never);
  };
  Emission& emission = state.emission;
  emission.level =
      nest::Time::get_resolution().get_ms() / internals::member<1>(generator).inv_rate_ms_;
  emission.from = in_steps(device.get_start());
  const bool sends = parameters.rate_ > 0.0 && emission.level > 0.0 && !device.is_frozen();
  emission.until = sends ? in_steps(device.get_stop()) : 0;
  if (parameters.dead_time_ != 0.0) {
    state.obstacle = "it has a dead_time";
  } else if (!(emission.level <= PoissonCounts::highest_mean)) {
    state.obstacle = "its rate is too high";
  }
  return state;
}
#endif

#ifdef NESTCOV_HAS_DC_GENERATOR
inline GeneratorState read_dc_generator(nest::StimulationDevice& device) {
  GeneratorState state = active_state(device, true);
  state.emission.level = internals::member<0>(static_cast<nest::dc_generator&>(device)).amp_;
  if (state.emission.level == 0.0) {
    state.emission.until = 0;
  }
  return state;
}
#endif

#ifdef NESTCOV_HAS_NOISE_GENERATOR
inline GeneratorState read_noise_generator(nest::StimulationDevice& device) {
  auto& generator = static_cast<nest::noise_generator&>(device);
  const auto& parameters = internals::member<0>(generator);
  auto& buffers = internals::member<2>(generator);
  GeneratorState state = active_state(device, true);
  Emission& emission = state.emission;
  emission.level = parameters.mean_;
  emission.deviation = parameters.std_;
  emission.interval = std::max<long>(internals::member<1>(generator).dt_steps_, 1);
  emission.next_draw = std::max({buffers.next_step_, emission.from, current_step()});
  state.held_values = buffers.amps_;
  state.next_draw = &buffers.next_step_;
  if (parameters.std_mod_ != 0.0) {
    state.obstacle = "it has std_mod";
  }
  return state;
}
#endif

template <class Generator>
GeneratorState read_varying_rate(nest::StimulationDevice& device) {
  GeneratorState state;
  state.sending = Sending::varying_rate;
  state.rate = &internals::member<0>(static_cast<Generator&>(device)).rate_;
  return state;
}

template <bool IsCurrent>
GeneratorState read_same_to_all(nest::StimulationDevice&) {
  GeneratorState state;
  state.sending = Sending::same_to_all;
  state.is_current = IsCurrent;
  return state;
}

inline GeneratorState read_other_generator(nest::StimulationDevice&) {
  GeneratorState state;
  state.obstacle = "it has no fast form";
  return state;
}

inline GeneratorReader reader_for(std::string_view model) {
#ifdef NESTCOV_HAS_POISSON_GENERATOR
  if (model == "poisson_generator") {
    return read_poisson_generator;
  }
#endif
#ifdef NESTCOV_HAS_PRECISE_GENERATOR
  if (model == "poisson_generator_ps") {
    return read_precise_generator;
  }
#endif
#ifdef NESTCOV_HAS_DC_GENERATOR
  if (model == "dc_generator") {
    return read_dc_generator;
  }
#endif
#ifdef NESTCOV_HAS_NOISE_GENERATOR
  if (model == "noise_generator") {
    return read_noise_generator;
  }
#endif
#ifdef NESTCOV_HAS_SINUSOIDAL_GENERATOR
  if (model == "sinusoidal_poisson_generator") {
    return read_varying_rate<nest::sinusoidal_poisson_generator>;
  }
#endif
#ifdef NESTCOV_HAS_INHOMOGENEOUS_GENERATOR
  if (model == "inhomogeneous_poisson_generator") {
    return read_varying_rate<nest::inhomogeneous_poisson_generator>;
  }
#endif
  if (model == "ac_generator" || model == "step_current_generator") {
    return read_same_to_all<true>;
  }
  if (model == "spike_generator" || model == "pulsepacket_generator") {
    return read_same_to_all<false>;
  }
  return read_other_generator;
}

} // namespace nestcov
