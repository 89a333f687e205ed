// What the module is to add to NEST's kernel.
#pragma once

#include "dynamics/model.h"

namespace nestcov {

struct Options {
  /// Our neurons and synapses, under their own names.
  bool own_models = true;
  /// Fast neurons and synapses, under the names of NEST's models.
  bool fast_path = false;
  /// The user's, from libraries of their own. They take the place of ours with the same name.
  std::vector<const Model*> added_models;
};

/// nest.Install grants them, and so does a change of the number of threads.
inline Options options;

/// Adds what the kernel still lacks. The fast path needs an empty kernel.
void apply_options();

} // namespace nestcov
