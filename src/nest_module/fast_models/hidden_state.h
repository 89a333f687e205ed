// Gives one of NEST's neurons the state that its status does not show, when it takes over from its
// fast model between two runs. Only the models whose fast models can lack something need an entry.
#pragma once

#include "nest_internals.h"

// A NEST that its user built may lack any of them.
#pragma GCC visibility push(default)
#if __has_include("iaf_psc_delta.h")
#include "iaf_psc_delta.h"
#define NESTCOV_HAS_IAF_PSC_DELTA
#endif
#if __has_include("iaf_psc_exp.h")
#include "iaf_psc_exp.h"
#define NESTCOV_HAS_IAF_PSC_EXP
#endif
#if __has_include("pp_psc_delta.h")
#include "pp_psc_delta.h"
#define NESTCOV_HAS_PP_PSC_DELTA
#endif
#pragma GCC visibility pop

namespace nestcov {
namespace internals {

NESTCOV_EXPOSE_ALL(nest::ArchivingNode, &nest::ArchivingNode::history_,
                   &nest::ArchivingNode::last_spike_, &nest::ArchivingNode::Kminus_,
                   &nest::ArchivingNode::Kminus_triplet_);
#ifdef NESTCOV_HAS_IAF_PSC_DELTA
NESTCOV_EXPOSE_ALL(nest::iaf_psc_delta, &nest::iaf_psc_delta::S_);
#endif
#ifdef NESTCOV_HAS_IAF_PSC_EXP
NESTCOV_EXPOSE_ALL(nest::iaf_psc_exp, &nest::iaf_psc_exp::S_);
#endif
#ifdef NESTCOV_HAS_PP_PSC_DELTA
NESTCOV_EXPOSE_ALL(nest::pp_psc_delta, &nest::pp_psc_delta::S_);
#endif

} // namespace internals

/// As Node::init, which makes the node's buffers, but without clearing its spike history.
inline void initialize_keeping_history(nest::ArchivingNode& node) {
  using internals::member;
  auto history = std::tie(member<0>(node), member<1>(node), member<2>(node), member<3>(node));
  const std::tuple<std::deque<nest::histentry>, double, double, double> kept = history;
  node.init();
  history = kept;
}

/// `value_of(name)` gives a state variable of the fast model.
void set_hidden_state([[maybe_unused]] nest::Node& original,
                      [[maybe_unused]] std::string_view model, [[maybe_unused]] auto value_of) {
#ifdef NESTCOV_HAS_IAF_PSC_DELTA
  if (model == "iaf_psc_delta") {
    auto& state = internals::member<0>(static_cast<nest::iaf_psc_delta&>(original));
    state.y3_ = value_of("V_m");
    state.y0_ = value_of("I_held");
    state.r_ = static_cast<int>(value_of("refractory_steps"));
  }
#endif
#ifdef NESTCOV_HAS_IAF_PSC_EXP
  if (model == "iaf_psc_exp") {
    auto& state = internals::member<0>(static_cast<nest::iaf_psc_exp&>(original));
    state.V_m_ = value_of("V_m");
    state.i_0_ = value_of("I_held");
    state.i_1_ = value_of("I_filtered");
    state.i_syn_ex_ = value_of("I_syn_ex");
    state.i_syn_in_ = value_of("I_syn_in");
    state.r_ref_ = static_cast<int>(value_of("refractory_steps"));
  }
#endif
#ifdef NESTCOV_HAS_PP_PSC_DELTA
  if (model == "pp_psc_delta") {
    auto& state = internals::member<0>(static_cast<nest::pp_psc_delta&>(original));
    state.y3_ = value_of("V_m");
    state.y0_ = value_of("I_held");
    state.r_ = static_cast<int>(value_of("dead_steps"));
  }
#endif
}

} // namespace nestcov
