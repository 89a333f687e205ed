// Reads one key of many nodes. PyNEST would turn all keys of each into Python's objects first.
//
// It does so even to set a key, since it first asks whether the nodes are `local`.
#pragma once

#include "fast_models/fast_neuron.h"

namespace nestcov {

/// extension/status_values.py has the same order.
enum class NumberType { none, real, integer, boolean };

inline NumberType read_number(size_t id, const std::string& key, double& value) {
  const Dictionary status = kernel().node_manager.get_status(id);
  const any_type* entry = status.known(key) ? &status.at(key) : nullptr;
  if (const auto* real = std::get_if<double>(entry)) {
    value = *real;
    return NumberType::real;
  }
  if (const auto* flag = std::get_if<bool>(entry)) {
    value = *flag;
    return NumberType::boolean;
  }
  const auto* whole = std::get_if<long>(entry);
  value = whole ? static_cast<double>(*whole) : 0.0;
  return whole && std::abs(value) < 0x1p53 ? NumberType::integer : NumberType::none;
}

/// Returns the type that all values have. If there is none, PyNEST must read them.
inline NumberType read_numbers(std::span<const long> ids, const std::string& key, double* values) {
  // A script may still hold nodes from before a ResetKernel.
  if (ids.empty() || ids.back() > std::ssize(kernel().node_manager) ||
      kernel().mpi_manager.get_num_processes() > 1) {
    return NumberType::none;
  }
  if (key == nest::names::local) {
    std::fill_n(values, ids.size(), 1.0);
    return NumberType::boolean;
  }
  if (key == nest::names::global_id) {
    std::ranges::copy(ids, values);
    return NumberType::integer;
  }
  NumberType type = NumberType::none;
  int latest_model = -1; // whose status has the key
  for (size_t n = 0; n < ids.size(); ++n) {
    const nest::Node* node = kernel().node_manager.get_node_or_proxy(ids[n]);
    const bool is_known = std::exchange(latest_model, node->get_model_id()) == node->get_model_id();
    const auto* fast =
        is_known && type == NumberType::real ? dynamic_cast<const FastNeuron*>(node) : nullptr;
    if (const auto state = fast ? fast->state_of(key) : std::nullopt) {
      values[n] = *state;
      continue;
    }
    const NumberType own = read_number(ids[n], key, values[n]);
    if (own == NumberType::none || (n > 0 && own != type)) {
      return NumberType::none;
    }
    type = own;
  }
  return type;
}

} // namespace nestcov
