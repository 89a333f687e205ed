// Keeps a twin and the original node that it holds in step, as twin_neuron.h promises.
#include "twins/twin_neuron.h"

#include "nest_internals.h"
#include "routes.h"

namespace nestcov {
namespace {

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

double TwinNeuron::offset_of(const Field& field) const {
  const std::string_view name = field.name;
  return name.starts_with("V_") || name == "E_L" ? rest_ : 0.0;
}

void TwinNeuron::get_status(Dictionary& status) const {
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

double TwinNeuron::get_state_element(size_t code) const {
  return ModelNeuron::get_state_element(code) + offset_of(model().fields[code]);
}

void TwinNeuron::adopt(const auto& is_given) {
  Dictionary status;
  original_->get_status(status);
  const Lane own = lane();
  const double earlier_rest = rest_;
  rest_ = twin_.counts_from_rest ? status.get<double>("E_L") : 0.0;
  for (size_t n = 0; n < model().fields.size(); ++n) {
    const Field& field = model().fields[n];
    const std::string key = field.name;
    Real& value = model().scalar(own.block, n);
    if (key == "error_tolerance") {
      value[own.index] = tolerance_for(status, twin_.tolerance);
    } else if (status.known(key) && (field.role == Role::parameter || is_given(key))) {
      value[own.index] = number_in(status, key) - offset_of(field);
    } else if (key == "V_m") {
      value[own.index] -= rest_ - earlier_rest;
    }
  }
  own.block.is_calibrated = false;
  if (const char* lack = twin_.lack(status)) {
    hand_back(lack);
  }
  has_adopted_ = true;
}

void TwinNeuron::hand_back(const std::string& lack) {
  std::string reason = "its twin lacks " + lack;
  if (has_adopted_) {
    Dictionary now;
    get_status(now);
    Dictionary potential;
    potential["V_m"] = now.get<double>("V_m");
    original_->set_status(potential);
    original_->init();
    original_->pre_run_hook();
    reason += "; where that was set between runs, the neuron kept its potential but lost its "
              "refractory time, synaptic currents, spike history and the input under way";
  }
  is_served = false;
  routes.note_stock(twin_.original, reason);
  synapses_edited.raise();
}

void TwinNeuron::set_status(const Dictionary& status) {
  original_->set_status(status);
  if (has_adopted_ && is_served) {
    // A key that the original has not read is one that NEST is about to refuse.
    adopt(
        [&](const std::string& key) { return status.known(key) && status.has_been_accessed(key); });
  }
}

void TwinNeuron::set_initialized_() {
  ModelNeuron::set_initialized_();
  (*original_).*address_of(internals::NodeId{}) = get_node_id();
  original_->set_model_id(get_model_id());
  original_->set_thread(get_thread());
  original_->set_vp(get_vp());
  original_->set_initialized();
}

void TwinNeuron::pre_run_hook() {
  if (!has_adopted_) {
    adopt([](const std::string&) { return true; });
  }
  if (is_served) {
    ModelNeuron::pre_run_hook();
  } else {
    original_->init();
    original_->pre_run_hook();
  }
}

void TwinNeuron::update(const nest::Time& origin, long from, long to) {
  is_served ? ModelNeuron::update(origin, from, to) : original_->update(origin, from, to);
}

} // namespace nestcov
