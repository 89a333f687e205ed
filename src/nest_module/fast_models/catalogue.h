// NEST's neurons that have a fast model in nestml_models/, and what each fast model lacks.
#pragma once

#include "dynamics/model.h"
#include "nest_kernel.h"

namespace nestcov {

inline const char* supports_all(const Dictionary&) {
  return nullptr;
}

struct FastModel {
  const char* original;
  /// The generated model, unless it is ORIGINAL_fast. Its fields go by the original's keys.
  const char* model = nullptr;
  /// The parameters that the original takes in only at Prepare, so that a later change waits for
  /// the next. One that ends in `_prepared` holds that earlier value of the key before this suffix.
  std::string_view at_prepare = "t_ref";
  /// The keys that hold lists. The fast model has the fields KEY_1, KEY_2 and so on for each.
  std::string_view lists = "";
  /// The state variables that a script can set, although the original's status lacks them.
  std::string_view unlisted = "";
  Weights weights = Weights::any;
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

inline const char* unsupported_of_glif(const Dictionary& status) {
  const auto length = [&](const char* key) { return status.get<std::vector<double>>(key).size(); };
  return length("ASCurrents") != length("asc_decay") ? "asc_decay" : nullptr;
}

inline const char* unsupported_of_parrot(const Dictionary& status) {
  const char* key = "flush_event_send_interval";
  return std::isfinite(status.get<double>(key)) ? key : nullptr;
}

inline constexpr std::string_view of_linear_neurons =
    "tau_m C_m tau_syn tau_syn_ex tau_syn_in t_ref";
inline constexpr std::string_view lists_of_gif = "q_sfa tau_sfa q_stc tau_stc";

inline constexpr std::array fast_models{
    FastModel{.original = "iaf_psc_delta",
              .model = "lif_delta_neuron_nestml",
              .at_prepare = of_linear_neurons,
              .counts_from_rest = true,
              .unsupported = unsupported_of_iaf_psc_delta},
    FastModel{.original = "iaf_psc_exp",
              .model = "lif_neuron_nestml",
              .at_prepare = of_linear_neurons,
              .counts_from_rest = true,
              .unsupported = unsupported_of_iaf_psc_exp},
    FastModel{
        .original = "iaf_psc_alpha", .at_prepare = of_linear_neurons, .counts_from_rest = true},
    FastModel{.original = "iaf_psc_exp_multisynapse",
              .at_prepare = of_linear_neurons,
              .lists = "tau_syn",
              .counts_from_rest = true},
    FastModel{.original = "iaf_psc_alpha_multisynapse",
              .at_prepare = of_linear_neurons,
              .lists = "tau_syn",
              .counts_from_rest = true},
    FastModel{.original = "iaf_cond_exp"},
    FastModel{.original = "iaf_cond_alpha"},
    FastModel{.original = "iaf_cond_exp_sfa_rr"},
    FastModel{.original = "aeif_cond_exp"},
    FastModel{.original = "aeif_cond_alpha"},
    FastModel{.original = "aeif_psc_exp"},
    FastModel{.original = "aeif_psc_alpha"},
    FastModel{.original = "aeif_psc_delta", .at_prepare = "t_ref tau_w"},
    FastModel{.original = "aeif_cond_alpha_multisynapse",
              .lists = "E_rev tau_syn g dg",
              .weights = Weights::positive},
    FastModel{.original = "aeif_cond_beta_multisynapse",
              .lists = "E_rev tau_rise tau_decay g dg",
              .weights = Weights::positive},
    FastModel{.original = "gif_psc_exp",
              .at_prepare = "t_ref tau_sfa tau_stc C_m g_L tau_syn_ex tau_syn_in",
              .lists = lists_of_gif},
    FastModel{
        .original = "gif_cond_exp", .at_prepare = "t_ref tau_sfa tau_stc", .lists = lists_of_gif},
    FastModel{
        .original = "glif_psc",
        .at_prepare =
            "t_ref th_spike_decay th_voltage_index th_voltage_decay asc_decay asc_r C_m tau_syn",
        .lists = "asc_amps asc_decay asc_r ASCurrents tau_syn",
        .counts_from_rest = true,
        .unsupported = unsupported_of_glif},
    FastModel{.original = "glif_cond",
              .at_prepare =
                  "t_ref th_spike_decay th_voltage_index th_voltage_decay asc_decay asc_r",
              .lists = "asc_amps asc_decay asc_r ASCurrents tau_syn E_rev g dg",
              .unlisted = "threshold_spike threshold_voltage",
              .counts_from_rest = true,
              .unsupported = unsupported_of_glif},
    FastModel{.original = "izhikevich"},
    // NEST allows an error of 0.001 in each gate. This one model prepares itself anew at each
    // `set`.
    FastModel{.original = "hh_cond_exp_traub", .at_prepare = "", .tolerance = 1e-4},
    FastModel{.original = "pp_psc_delta",
              .model = "hawkes_neuron_nestml",
              .at_prepare = "tau_m C_m dead_time q_sfa dead_time_random t_ref_remaining",
              .unsupported = unsupported_of_pp_psc_delta},
    FastModel{.original = "ginzburg_neuron"},
    FastModel{.original = "erfc_neuron"},
    FastModel{.original = "mcculloch_pitts_neuron"},
    FastModel{.original = "parrot_neuron",
              .at_prepare = "flush_event_send_interval",
              .weights = Weights::ignored,
              .unsupported = unsupported_of_parrot},
};

} // namespace nestcov
