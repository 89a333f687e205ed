// What a model's code knows of the world, and how it reports that it cannot go on.
#pragma once

#include "lanes.h"

namespace nestcov {

class RandomStreams;

struct Context {
  Real resolution{};
  Real time{}; ///< at the end of the step, in ms
  double tics_per_ms = 0.0;
  RandomStreams* random = nullptr;
  /// The first thing that went wrong. The code runs on to the end of the step, and the caller
  /// looks here. An exception would leave NEST's other threads waiting at a barrier.
  const char* fault = nullptr;
  /// As NEST's own neurons do, a fast model solves on at any cost, and its state may become NaN.
  bool carries_on = false;
  int depth = 0;           ///< of function calls
  bool has_spiked = false; ///< set with each spike, which spares the other steps a test

  void fail(const char* message) { fault = fault ? fault : message; }
};

} // namespace nestcov
