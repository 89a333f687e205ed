// The learning rules of NEST's stdp_synapse and stdp_pl_synapse_hom, on NEST's own synapses.
//
// Each changes a weight by a trace of spikes times a power of the weight. The caller computes those
// two for many synapses at once. tests/scripts/test_plasticity.py holds the weights against NEST's.
#pragma once

#include "nest_internals.h"

// A NEST that its user built may lack either.
#pragma GCC visibility push(default)
#if __has_include("stdp_synapse.h")
#include "stdp_synapse.h"
#define NESTCOV_HAS_STDP
#endif
#if __has_include("stdp_pl_synapse_hom.h")
#include "stdp_pl_synapse_hom.h"
#define NESTCOV_HAS_POWER_LAW_STDP
#endif
#pragma GCC visibility pop

namespace nestcov {

struct Power {
  double base;
  double exponent;
};

namespace internals {

using ByPointer = nest::TargetIdentifierPtrRport;
using ByIndex = nest::TargetIdentifierIndex;

NESTCOV_EXPOSE(TargetIndex, ByIndex::target_);
NESTCOV_EXPOSE_ALL(nest::Connection<ByPointer>, &nest::Connection<ByPointer>::target_);
NESTCOV_EXPOSE_ALL(nest::Connection<ByIndex>, &nest::Connection<ByIndex>::target_);

#define NESTCOV_EXPOSE_STDP(S)                                                                     \
  NESTCOV_EXPOSE_ALL(nest::Connector<S>, &nest::Connector<S>::C_);                                 \
  NESTCOV_EXPOSE_ALL(S, &S::weight_, &S::Kplus_, &S::t_lastspike_, &S::tau_plus_, &S::lambda_,     \
                     &S::alpha_, &S::mu_plus_, &S::mu_minus_, &S::Wmax_)
#define NESTCOV_EXPOSE_POWER_LAW_STDP(S)                                                           \
  NESTCOV_EXPOSE_ALL(nest::Connector<S>, &nest::Connector<S>::C_);                                 \
  NESTCOV_EXPOSE_ALL(S, &S::weight_, &S::Kplus_, &S::t_lastspike_)

#ifdef NESTCOV_HAS_STDP
NESTCOV_EXPOSE_STDP(nest::stdp_synapse<ByPointer>);
NESTCOV_EXPOSE_STDP(nest::stdp_synapse<ByIndex>);
#endif
#ifdef NESTCOV_HAS_POWER_LAW_STDP
NESTCOV_EXPOSE_POWER_LAW_STDP(nest::stdp_pl_synapse_hom<ByPointer>);
NESTCOV_EXPOSE_POWER_LAW_STDP(nest::stdp_pl_synapse_hom<ByIndex>);
#endif

template <class Identifier>
Identifier& target_of(nest::Connection<Identifier>& synapse) {
  return member<0>(synapse);
}

/// Among the nodes of its thread.
inline size_t place_of(const ByIndex& target) {
  return target.*address_of(TargetIndex{});
}

inline size_t place_of(const ByPointer& target) {
  return target.get_target_ptr(0)->get_thread_lid();
}

} // namespace internals

/// What either kind of synapse remembers.
struct PlasticState {
  template <class Synapse>
  explicit PlasticState(Synapse& synapse)
      : weight(internals::member<0>(synapse)), trace(internals::member<1>(synapse)),
        latest_spike(internals::member<2>(synapse)) {}

  double& weight;
  double& trace;        ///< of the source's spikes, just after the latest
  double& latest_spike; ///< in ms
};

/// Gütig, Aharonov, Rotter and Sompolinsky (2003), for weights between 0 and `bound`.
struct BoundedRule : PlasticState {
  template <class Synapse>
  BoundedRule(Synapse& synapse, const nest::CommonSynapseProperties&)
      : PlasticState(synapse), tau(internals::member<3>(synapse)),
        rate(internals::member<4>(synapse)), asymmetry(internals::member<5>(synapse)),
        rising_exponent(internals::member<6>(synapse)),
        falling_exponent(internals::member<7>(synapse)), bound(internals::member<8>(synapse)) {}

  double in_time_constants(double time) const { return time / tau; }
  Power potentiation() const { return {1.0 - weight / bound, rising_exponent}; }
  Power depression() const { return {weight / bound, falling_exponent}; }

  void potentiate(double power, double by) const {
    const double share = weight / bound + rate * power * by;
    weight = share < 1.0 ? share * bound : bound;
  }

  void depress(double power, double by) const {
    const double share = weight / bound - asymmetry * rate * power * by;
    weight = share > 0.0 ? share * bound : 0.0;
  }

  double tau;
  double rate;
  double asymmetry;
  double rising_exponent;
  double falling_exponent;
  double bound;
};

#ifdef NESTCOV_HAS_POWER_LAW_STDP
/// Morrison, Aertsen and Diesmann (2007).
struct PowerLawRule : PlasticState {
  PowerLawRule(auto& synapse, const nest::STDPPLHomCommonProperties& shared)
      : PlasticState(synapse), common(shared) {}

  double in_time_constants(double time) const { return time * common.tau_plus_inv_; }
  Power potentiation() const { return {weight, common.mu_}; }
  double depression() const { return weight; } ///< whose exponent is always 1

  void potentiate(double power, double by) const { weight += common.lambda_ * power * by; }

  void depress(double power, double by) const {
    const double lower = weight - common.lambda_ * common.alpha_ * power * by;
    weight = lower > 0.0 ? lower : 0.0;
  }

  const nest::STDPPLHomCommonProperties& common;
};
#endif

} // namespace nestcov
