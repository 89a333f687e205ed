// What a generated model and the runtime know of each other.
//
// A model is a struct with its `Variables`, a table of `fields`, and the static functions
// `initialize`, `calibrate`, `broken_guard` and `update`. The templates write it.
#pragma once

#include "nest_kernel.h"
#include "neurons/inbox.h"
#include "neurons/random.h"

#include <limits>

namespace nestcov {

enum class Signal { spikes, binary, rate };
enum class Role { parameter, state, internal };
enum class Type { real, integer, boolean };

template <class Variables>
struct Field {
  const char* name;
  Real Variables::* member;
  Role role;
  Type type;
};

inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// NESTML's steps(): a duration in ms as a number of steps, rounded as NEST rounds it.
inline Real steps(Mask on, Real duration) {
  return per_lane(
      on, [](double ms) { return nest::Time(nest::Time::ms(ms)).get_steps(); }, duration);
}

/// One time step of one block of neurons, as the model's `update` sees it.
struct Step {
  Real time; ///< at the end of the step, in ms
  Real resolution;
  std::array<Real, port_count> input;
  RandomStreams& random;
  Real output{}; ///< the number of spikes, the binary state, or the rate
};

} // namespace nestcov
