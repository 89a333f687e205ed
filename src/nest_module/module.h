// What the module is to add to NEST's kernel.
#pragma once

#include "dynamics/model.h"

namespace nestcov {

struct Wishes {
  /// Our neurons, synapses, rules and recorder, under their own names.
  bool own_models = true;
  /// Twins and tuned synapses, under the names of NEST's models.
  bool fast_path = false;
  /// The user's, from libraries of their own. They take the place of ours with the same name.
  std::vector<const Model*> added_models;
};

/// nest.Install grants them, and so does a change of the number of threads.
inline Wishes wishes;

/// Adds what the kernel still lacks. The fast path needs an empty kernel.
void grant_wishes();

/// Makes the twin of one of NEST's neurons a model of its own. Returns its name, or null.
const char* register_twin(std::string_view original);

} // namespace nestcov
