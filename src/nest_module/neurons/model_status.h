// Moves one neuron's parameters and state between a block and NEST's status dictionaries.
#pragma once

#include "dynamics/model.h"
#include "nest_kernel.h"

namespace nestcov {

/// For calls outside the update.
inline Context present_context() {
  return {.resolution = splat(nest::Time::get_resolution().get_ms()),
          .time = splat(nest::Time(nest::Time::step(current_step())).get_ms()),
          .tics_per_ms = nest::Time::get_tics_per_ms()};
}

/// One neuron's values.
struct Lane {
  const Model& model;
  Block& block;
  size_t index;

  Mask mask() const { return Mask::only(index); }

  void copy_from(const Lane& other) const {
    for (size_t field = 0; field < model.fields.size(); ++field) {
      if (model.fields[field].is_vector) {
        model.vector(block, field).copy_lane(index, model.vector(other.block, field), other.index);
      } else {
        model.scalar(block, field)[index] = model.scalar(other.block, field)[other.index];
      }
    }
  }

  std::vector<double> elements(size_t field) const {
    const Vector& vector = model.vector(block, field);
    std::vector<double> values(vector.size(index));
    for (size_t n = 0; n < values.size(); ++n) {
      values[n] = vector.at(index, n);
    }
    return values;
  }

  void read(Dictionary& status) const {
    Context context = present_context();
    model.observe(block, context, mask());
    for (size_t n = 0; n < model.fields.size(); ++n) {
      const Field& field = model.fields[n];
      if (field.role == Role::internal) {
        continue;
      }
      const double value = field.is_vector ? 0.0 : model.scalar(block, n)[index];
      if (field.is_vector) {
        status[field.name] = elements(n);
      } else if (field.type == Type::boolean) {
        status[field.name] = value != 0.0;
      } else if (field.type == Type::integer && std::abs(value) < 0x1p63) {
        status[field.name] = static_cast<long>(value);
      } else {
        status[field.name] = value;
      }
    }
  }

  /// Take the dictionary's values. Throws if they are invalid, and leaves the lane half changed.
  void write(const Dictionary& status, nest::Node& node) const {
    Context context = present_context();
    each_given(status, false, [&](size_t n, const Field& field) {
      model.scalar(block, n)[index] = checked(field, scalar_in(status, field.name, node));
    });
    require_guards(context, false);
    model.calibrate(block, context, mask()); // which gives the vectors their new sizes
    each_given(status, true, [&](size_t n, const Field& field) {
      const std::vector<double> values = numbers_in(status, field.name);
      Vector& vector = model.vector(block, n);
      if (values.size() != vector.size(index)) {
        throw nest::BadProperty(std::string(field.name) + " must have " +
                                std::to_string(vector.size(index)) + " elements.");
      }
      for (size_t element = 0; element < values.size(); ++element) {
        vector.put(index, element, checked(field, values[element]));
      }
      model.calibrate(block, context, mask());
    });
    require_guards(context, true);
    require_defined_internals();
  }

  static std::vector<double> numbers_in(const Dictionary& status, const std::string& name) {
    if (const auto* whole = std::get_if<std::vector<long>>(&status.at(name))) {
      return {whole->begin(), whole->end()};
    }
    return status.get<std::vector<double>>(name);
  }

private:
  void each_given(const Dictionary& status, bool vectors, auto work) const {
    for (size_t n = 0; n < model.fields.size(); ++n) {
      const Field& field = model.fields[n];
      const bool is_settable = field.role == Role::parameter || field.role == Role::state;
      if (is_settable && field.is_vector == vectors && status.known(field.name)) {
        work(n, field);
      }
    }
  }

  static double scalar_in(const Dictionary& status, const std::string& name, nest::Node& node) {
    if (const bool* flag = std::get_if<bool>(&status.at(name))) {
      return *flag;
    }
    double value = 0.0;
    nest::update_value_param(status, name, value, &node);
    return value;
  }

  static double checked(const Field& field, double value) {
    const std::string name = field.name;
    if (std::isnan(value)) {
      throw nest::BadProperty(name + " must be a number.");
    }
    if (field.type == Type::boolean && value != 0.0 && value != 1.0) {
      throw nest::BadProperty(name + " must be true or false.");
    }
    if (field.type == Type::integer && value != std::floor(value)) {
      throw nest::BadProperty(name + " must be a whole number.");
    }
    return value;
  }

  void require_guards(Context& context, bool is_calibrated) const {
    const char* guard = model.broken_guard(block, context, mask(), is_calibrated);
    if (context.fault) {
      throw nest::BadProperty(std::string(context.fault) + ".");
    }
    if (guard) {
      throw nest::BadProperty(std::string("The model requires ") + guard + ".");
    }
  }

  void require_defined_internals() const {
    for (size_t n = 0; n < model.fields.size(); ++n) {
      const Field& field = model.fields[n];
      if (field.role == Role::internal && !field.is_vector &&
          std::isnan(model.scalar(block, n)[index])) {
        throw nest::BadProperty(std::string("These parameters leave the model's ") + field.name +
                                " undefined. Is a time constant zero, or are two equal?");
      }
    }
  }
};

} // namespace nestcov
