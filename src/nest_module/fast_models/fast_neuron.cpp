// Keeps a fast model and the original node that it holds in step, as fast_neuron.h promises.
#include "fast_models/fast_neuron.h"

#include "fast_models/hidden_state.h"
#include "nest_internals.h"
#include "routes.h"

#include <ranges>

namespace nestcov {
namespace {

constexpr std::string_view prepared_suffix = "_prepared";

/// The original's key for a field of the fast model.
std::string key_of(std::string_view field) {
  field.remove_suffix(field.ends_with(prepared_suffix) ? prepared_suffix.size() : 0);
  return std::string(field);
}

double number_in(const Dictionary& status, const std::string& key) {
  const bool* flag = std::get_if<bool>(&status.at(key));
  return flag ? *flag : status.get<double>(key);
}

/// The user may ask NEST's solver for more than ours gives by default.
double tolerance_for(const Dictionary& status, double usual) {
  constexpr double least = 1e-13;
  return status.known("gsl_error_tol")
             ? std::clamp(status.get<double>("gsl_error_tol"), least, usual)
             : usual;
}

} // namespace

double FastNeuron::offset_of(const Field& field) const {
  const std::string_view name = field.name;
  return name.starts_with("V_") || name == "E_L" ? rest_ : 0.0;
}

void FastNeuron::get_status(Dictionary& status) const {
  original_->get_status(status);
  for (size_t n = 0; has_adopted_ && is_served && n < model().fields.size(); ++n) {
    const Field& field = model().fields[n];
    if (field.role != Role::state || !status.known(field.name)) {
      continue;
    }
    if (any_type& entry = status[field.name]; std::holds_alternative<bool>(entry)) {
      entry = get_state_element(n) != 0.0;
    } else {
      entry = get_state_element(n);
    }
  }
}

double FastNeuron::get_state_element(size_t code) const {
  return ModelNeuron::get_state_element(code) + offset_of(model().fields[code]);
}

bool FastNeuron::is_taken_at_prepare(std::string_view field) const {
  const auto is_field = [&](const auto& word) { return std::ranges::equal(word, field); };
  return field.ends_with(prepared_suffix) ||
         std::ranges::any_of(std::views::split(fast_model_.at_prepare, ' '), is_field);
}

const char* FastNeuron::adopt(const auto& is_given) {
  Dictionary status;
  original_->get_status(status);
  const bool is_past_prepare = kernel().simulation_manager.has_been_prepared();
  const Lane own = lane();
  const double earlier_rest = rest_;
  rest_ = fast_model_.counts_from_rest ? status.get<double>("E_L") : 0.0;
  for (size_t n = 0; n < model().fields.size(); ++n) {
    const Field& field = model().fields[n];
    const std::string key = key_of(field.name);
    Real& value = model().scalar(own.block, n);
    if (is_past_prepare && is_taken_at_prepare(field.name)) {
      continue;
    }
    if (key == "error_tolerance") {
      value[own.index] = tolerance_for(status, fast_model_.tolerance);
    } else if (status.known(key) && (field.role == Role::parameter || is_given(key))) {
      value[own.index] = number_in(status, key) - offset_of(field);
    } else if (key == "V_m") {
      value[own.index] -= rest_ - earlier_rest;
    }
  }
  own.block.is_calibrated = false;
  has_adopted_ = true;
  return fast_model_.unsupported(status);
}

void FastNeuron::hand_back(const char* unsupported) {
  is_served = false;
  routes.note_stock(fast_model_.original, std::string("its fast form lacks ") + unsupported);
  synapses_edited.raise();
  if (!has_taken_steps_) {
    original_->init();
    return original_->pre_run_hook();
  }
  initialize_keeping_history(*original_);
  if (kernel().simulation_manager.has_been_prepared()) {
    prepare_original_as_before();
  } else {
    original_->pre_run_hook();
  }
  if (logged_until() > current_step()) {
    routes.note_correction(
        "A multimeter took samples after the clock was set back, where stock NEST "
        "takes none until the earlier time has come again.");
  }
  if (is_log_behind()) {
    routes.note_correction("A multimeter sampled a neuron rightly after that had been frozen, "
                           "where stock NEST loses some of the samples.");
  }
  set_hidden_state(*original_, fast_model_.original, [&](std::string_view name) {
    const auto& fields = model().fields;
    return ModelNeuron::get_state_element(std::ranges::find(fields, name, &Field::name) -
                                          fields.begin());
  });
  move_input_to_original();
}

void FastNeuron::prepare_original_as_before() {
  Dictionary status;
  Dictionary prepared;
  Dictionary present;
  original_->get_status(status);
  for (size_t n = 0; n < model().fields.size(); ++n) {
    if (const char* key = model().fields[n].name; is_taken_at_prepare(key)) {
      prepared[key] = get_state_element(n);
      present[key] = status.get<double>(key);
    }
  }
  original_->set_status(prepared);
  original_->pre_run_hook();
  original_->set_status(present);
}

void FastNeuron::move_input_to_original() {
  const nest::Time& origin = kernel().simulation_manager.get_slice_origin();
  const auto move = [&](Port port, size_t receptor, auto event) {
    InputRing& ring = thread_states[get_thread()].inbox[port];
    for (long lag = 0; lag < static_cast<long>(ring.size()); ++lag) {
      auto* input = reinterpret_cast<double*>(ring.to_read(origin.get_steps() + lag));
      if (input && input[column_] != 0.0) {
        auto arrival = event; // an event remembers its step once it has been asked
        arrival.set_stamp(origin);
        arrival.set_delay_steps(lag + 1);
        arrival.set_rport(receptor);
        arrival.set_weight(std::exchange(input[column_], 0.0));
        original_->handle(arrival);
      }
    }
  };
  for (size_t n = 0; n < model().synaptic.size(); ++n) {
    move(model().synaptic[n].positive, model().first_receptor() + n, nest::SpikeEvent());
    move(model().synaptic[n].negative, model().first_receptor() + n, nest::SpikeEvent());
  }
  nest::CurrentEvent current;
  current.set_current(1.0);
  for (size_t n = 0; n < model().currents.size(); ++n) {
    move(model().currents[n].positive, n, current);
  }
}

void FastNeuron::set_status(const Dictionary& status) {
  original_->set_status(status);
  is_prepared_ = false;
  if (has_adopted_ && is_served) {
    // A key that the original has not read is one that NEST is about to refuse.
    const char* unsupported = adopt(
        [&](const std::string& key) { return status.known(key) && status.has_been_accessed(key); });
    if (unsupported && kernel().simulation_manager.has_been_prepared() &&
        !is_taken_at_prepare(unsupported)) {
      hand_back(unsupported);
    }
  }
}

void FastNeuron::set_initialized_() {
  ModelNeuron::set_initialized_();
  (*original_).*address_of(internals::NodeId{}) = get_node_id();
  original_->set_model_id(get_model_id());
  original_->set_thread(get_thread());
  original_->set_vp(get_vp());
  original_->set_initialized();
}

void FastNeuron::pre_run_hook() {
  if (!is_served) {
    return original_->pre_run_hook();
  }
  ModelNeuron::pre_run_hook();
  if (std::exchange(is_prepared_, true)) {
    return;
  }
  if (const char* unsupported =
          adopt([is_first = !has_adopted_](const std::string&) { return is_first; })) {
    return hand_back(unsupported);
  }
  original_->pre_run_hook(); // which may refuse or round the parameters
  has_taken_steps_ = true;
}

void FastNeuron::update(const nest::Time& origin, long from, long to) {
  is_served ? ModelNeuron::update(origin, from, to) : original_->update(origin, from, to);
}

} // namespace nestcov
