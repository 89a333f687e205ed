// NEST's neurons that have a twin in nestml_models/, and what each twin lacks.
#pragma once

#include "nest_kernel.h"

namespace nestcov {

inline const char* no_lack(const Dictionary&) {
  return nullptr;
}

struct Twin {
  const char* original;
  /// The generated model. Its parameters and state go by the original's keys.
  const char* model;
  /// The parameters that the original takes in only at Prepare, so that a later change waits for
  /// the next. One that ends in `_prepared` holds that earlier value of the key before this suffix.
  std::string_view at_prepare = "";
  /// As in the original, potentials count from E_L. An input that just reaches the threshold from
  /// rest would otherwise fire or not by a rounding error.
  bool counts_from_rest = false;
  /// The key with which this status asks for something that the twin cannot do, or null.
  const char* (*lack)(const Dictionary&) = no_lack;
  /// Of its solver, unless the script asks NEST's for less.
  double tolerance = 1e-6;
};

inline const char* lack_of_iaf_psc_delta(const Dictionary& status) {
  return status.get<bool>("ignore_and_spike")   ? "ignore_and_spike"
         : status.get<bool>("refractory_input") ? "refractory_input"
                                                : nullptr;
}

inline const char* lack_of_iaf_psc_exp(const Dictionary& status) {
  return status.get<double>("delta") != 0.0 ? "delta" : nullptr;
}

inline const char* lack_of_pp_psc_delta(const Dictionary& status) {
  const auto* jumps = std::get_if<std::vector<double>>(&status.at("q_sfa"));
  const bool adapts = jumps ? std::ranges::any_of(*jumps, [](double jump) { return jump != 0.0; })
                            : status.get<double>("q_sfa") != 0.0;
  return adapts                                        ? "q_sfa"
         : status.get<bool>("dead_time_random")        ? "dead_time_random"
         : status.get<double>("t_ref_remaining") > 0.0 ? "t_ref_remaining"
                                                       : nullptr;
}

inline constexpr std::string_view of_linear_neurons = "tau_m C_m tau_syn_ex tau_syn_in t_ref";

inline constexpr std::array twins{
    Twin{"iaf_psc_delta", "lif_delta_neuron_nestml", of_linear_neurons, true,
         lack_of_iaf_psc_delta},
    Twin{"iaf_psc_exp", "lif_neuron_nestml", of_linear_neurons, true, lack_of_iaf_psc_exp},
    Twin{"iaf_psc_alpha", "iaf_psc_alpha_twin_nestml", of_linear_neurons, true},
    Twin{"iaf_cond_exp", "iaf_cond_exp_twin_nestml", "t_ref"},
    Twin{"iaf_cond_alpha", "iaf_cond_alpha_twin_nestml", "t_ref"},
    Twin{"aeif_cond_exp", "aeif_cond_exp_twin_nestml", "t_ref"},
    Twin{"aeif_cond_alpha", "aeif_cond_alpha_twin_nestml", "t_ref"},
    Twin{"aeif_psc_alpha", "aeif_psc_alpha_twin_nestml", "t_ref"},
    Twin{"izhikevich", "izhikevich_twin_nestml"},
    // NEST allows an error of 0.001 in each gate.
    Twin{"hh_cond_exp_traub", "hh_cond_exp_traub_twin_nestml", "t_ref", false, no_lack, 1e-4},
    Twin{"pp_psc_delta", "hawkes_neuron_nestml",
         "tau_m C_m dead_time q_sfa dead_time_random t_ref_remaining", false, lack_of_pp_psc_delta},
    Twin{"ginzburg_neuron", "ginzburg_neuron_twin_nestml"},
};

} // namespace nestcov
