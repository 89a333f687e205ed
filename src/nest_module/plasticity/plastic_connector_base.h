// What the rest of the module knows of the connectors in fast_plastic_synapses.h.
#pragma once

#include "nest_kernel.h"

namespace nestcov {

class PlasticConnectorBase {
public:
  /// Appends a copy of a new synapse, onto another target of the same model.
  virtual void repeat(size_t model_synapse, nest::Node& target) = 0;

protected:
  ~PlasticConnectorBase() = default;
};

} // namespace nestcov
