// NEST's neurons that have a fast model in nestml_models/, and what each fast model lacks.
#pragma once

#include "nest_kernel.h"

namespace nestcov {

inline const char* supports_all(const Dictionary&) {
  return nullptr;
}

struct FastModel {
  const char* original;
  /// The generated model. Its parameters and state go by the original's keys.
  const char* model;
  /// The parameters that the original takes in only at Prepare, so that a later change waits for
  /// the next. One that ends in `_prepared` holds that earlier value of the key before this suffix.
  std::string_view at_prepare = "";
  /// As in the original, potentials count from E_L. An input that just reaches the threshold from
  /// rest would otherwise fire or not by a rounding error.
  bool counts_from_rest = false;
  /// The key with which this status asks for something that the fast model cannot do, or null.
  const char* (*unsupported)(const Dictionary&) = supports_all;
  /// Of its solver, unless the script asks NEST's for less.
  double tolerance = 1e-6;
};

inline const char* unsupported_of_iaf_psc_delta(const Dictionary& status) {
  return status.get<bool>("ignore_and_spike")   ? "ignore_and_spike"
         : status.get<bool>("refractory_input") ? "refractory_input"
                                                : nullptr;
}

inline const char* unsupported_of_iaf_psc_exp(const Dictionary& status) {
  return status.get<double>("delta") != 0.0 ? "delta" : nullptr;
}

inline const char* unsupported_of_pp_psc_delta(const Dictionary& status) {
  const auto* jumps = std::get_if<std::vector<double>>(&status.at("q_sfa"));
  const bool adapts = jumps ? std::ranges::any_of(*jumps, [](double jump) { return jump != 0.0; })
                            : status.get<double>("q_sfa") != 0.0;
  return adapts                                        ? "q_sfa"
         : status.get<bool>("dead_time_random")        ? "dead_time_random"
         : status.get<double>("t_ref_remaining") > 0.0 ? "t_ref_remaining"
                                                       : nullptr;
}

inline constexpr std::string_view of_linear_neurons = "tau_m C_m tau_syn_ex tau_syn_in t_ref";

inline constexpr std::array fast_models{
    FastModel{"iaf_psc_delta", "lif_delta_neuron_nestml", of_linear_neurons, true,
              unsupported_of_iaf_psc_delta},
    FastModel{"iaf_psc_exp", "lif_neuron_nestml", of_linear_neurons, true,
              unsupported_of_iaf_psc_exp},
    FastModel{"iaf_psc_alpha", "iaf_psc_alpha_fast_nestml", of_linear_neurons, true},
    FastModel{"iaf_cond_exp", "iaf_cond_exp_fast_nestml", "t_ref"},
    FastModel{"iaf_cond_alpha", "iaf_cond_alpha_fast_nestml", "t_ref"},
    FastModel{"aeif_cond_exp", "aeif_cond_exp_fast_nestml", "t_ref"},
    FastModel{"aeif_cond_alpha", "aeif_cond_alpha_fast_nestml", "t_ref"},
    FastModel{"aeif_psc_alpha", "aeif_psc_alpha_fast_nestml", "t_ref"},
    FastModel{"izhikevich", "izhikevich_fast_nestml"},
    // NEST allows an error of 0.001 in each gate.
    FastModel{"hh_cond_exp_traub", "hh_cond_exp_traub_fast_nestml", "t_ref", false, supports_all,
              1e-4},
    FastModel{"pp_psc_delta", "hawkes_neuron_nestml",
              "tau_m C_m dead_time q_sfa dead_time_random t_ref_remaining", false,
              unsupported_of_pp_psc_delta},
    FastModel{"ginzburg_neuron", "ginzburg_neuron_fast_nestml"},
};

} // namespace nestcov
