// Moves one neuron's parameters and state between a block and NEST's status dictionaries.
#pragma once

#include "nest_kernel.h"
#include "neurons/model.h"

namespace nestcov {

template <class Model>
void copy_lane(const typename Model::Variables& from, size_t from_lane,
               typename Model::Variables& to, size_t to_lane) {
  for (const auto& field : Model::fields) {
    (to.*field.member)[to_lane] = (from.*field.member)[from_lane];
  }
}

template <class Model>
void read_fields(const typename Model::Variables& variables, size_t lane, Dictionary& status) {
  for (const auto& field : Model::fields) {
    const double value = (variables.*field.member)[lane];
    if (field.role == Role::internal) {
      continue;
    }
    if (field.type == Type::boolean) {
      status[field.name] = value != 0.0;
    } else if (field.type == Type::integer) {
      status[field.name] = static_cast<long>(value);
    } else {
      status[field.name] = value;
    }
  }
}

inline double checked_value(const Dictionary& status, const std::string& name, Type type,
                            nest::Node& node) {
  double value = 0.0;
  if (const bool* flag = std::get_if<bool>(&status.at(name))) {
    value = *flag;
  } else {
    nest::update_value_param(status, name, value, &node);
  }
  if (std::isnan(value)) {
    throw nest::BadProperty(name + " must be a number.");
  }
  if (type == Type::boolean && value != 0.0 && value != 1.0) {
    throw nest::BadProperty(name + " must be true or false.");
  }
  if (type == Type::integer && value != std::floor(value)) {
    throw nest::BadProperty(name + " must be a whole number.");
  }
  return value;
}

/// A copy of the variables with the dictionary's values in one lane. Throws if they are invalid.
template <class Model>
typename Model::Variables with_fields(typename Model::Variables variables, size_t lane,
                                      const Dictionary& status, nest::Node& node) {
  for (const auto& field : Model::fields) {
    if (field.role != Role::internal && status.known(field.name)) {
      (variables.*field.member)[lane] = checked_value(status, field.name, field.type, node);
    }
  }
  const Real resolution = splat(nest::Time::get_resolution().get_ms());
  if (const char* guard = Model::broken_guard(variables, resolution, Mask::only(lane))) {
    throw nest::BadProperty(std::string("The model requires ") + guard + ".");
  }
  Model::calibrate(variables, resolution, Mask::only(lane));
  for (const auto& field : Model::fields) {
    if (field.role == Role::internal && std::isnan((variables.*field.member)[lane])) {
      throw nest::BadProperty(std::string("These parameters leave the model's internal ") +
                              field.name + " undefined. Are two time constants equal?");
    }
  }
  return variables;
}

} // namespace nestcov
