// Takes one spike through a source's synapses with short-term plasticity.
//
// Their state follows from the source's spikes alone, so neighbours mostly have the same. NEST's
// own code updates the first of them, and the others copy its result.
#pragma once

#include "plasticity/spike_delivery.h"
#include "plasticity/stdp_rules.h"
#include "thread_state.h"

// A NEST that its user built may lack either.
#pragma GCC visibility push(default)
#include "connection_label.h"
#if __has_include("tsodyks_synapse.h")
#include "tsodyks_synapse.h"
#define NESTCOV_HAS_TSODYKS
#endif
#if __has_include("tsodyks2_synapse.h")
#include "tsodyks2_synapse.h"
#define NESTCOV_HAS_TSODYKS2
#endif
#pragma GCC visibility pop

namespace nestcov {

namespace internals {
// The weight comes first, and then all parameters and state.
#define NESTCOV_EXPOSE_SHORT_TERM(S, ...)                                                          \
  NESTCOV_EXPOSE_ALL(nest::Connector<S>, &nest::Connector<S>::C_);                                 \
  NESTCOV_EXPOSE_ALL(nest::Connector<nest::ConnectionLabel<S>>,                                    \
                     &nest::Connector<nest::ConnectionLabel<S>>::C_);                              \
  NESTCOV_EXPOSE_ALL(S, &S::weight_, &S::U_, &S::u_, &S::x_, &S::tau_rec_, &S::tau_fac_,           \
                     &S::t_lastspike_ __VA_OPT__(, ) __VA_ARGS__)
#ifdef NESTCOV_HAS_TSODYKS
using Tsodyks = nest::tsodyks_synapse<ByPointer>;
NESTCOV_EXPOSE_SHORT_TERM(Tsodyks, &Tsodyks::tau_psc_, &Tsodyks::y_);
#endif
#ifdef NESTCOV_HAS_TSODYKS2
using Tsodyks2 = nest::tsodyks2_synapse<ByPointer>;
NESTCOV_EXPOSE_SHORT_TERM(Tsodyks2);
#endif
} // namespace internals

/// `Synapse` is without a label, which makes no difference here.
template <class Synapse>
class ShortTermBatch {
public:
  ShortTermBatch(size_t thread, const nest::CommonSynapseProperties& common,
                 const nest::SpikeEvent& spike)
      : thread_(thread), targets_(thread_states[thread].served_targets), common_(common),
        delivery_(thread_states[thread].inbox, spike.get_stamp().get_steps(),
                  static_cast<double>(spike.get_multiplicity())) {
    targets_.open(thread_states[thread].neurons);
    silent_.set_stamp(spike.get_stamp());
  }

  static void announce(Synapse&, nest::Node&) {}

  /// Fails if no pool takes the spike.
  [[gnu::always_inline]] bool add(Synapse& synapse) {
    const ServedTargets::Target& target = targets_.of(synapse.get_target(thread_));
    if (!target.model) [[unlikely]] {
      return false;
    }
    if (!has_example_ || state_of(synapse) != before_) [[unlikely]] {
      update_example(synapse);
    }
    const double weight = share_ * internals::member<0>(synapse);
    if (!target.model->takes(weight)) [[unlikely]] {
      return false;
    }
    state_of(synapse) = after_;
    delivery_.add(target, synapse, weight);
    return true;
  }

  void finish() {}

private:
  /// It reaches no target.
  struct SilentEvent final : nest::SpikeEvent {
    void operator()() override {}
  };

  static constexpr auto members = members_of(internals::Of<Synapse>{});

  static auto state_of(Synapse& synapse) {
    return std::apply([&](auto, auto... member) { return std::tie(synapse.*member...); }, members);
  }

  static constexpr auto blank_state =
      std::apply([](auto, auto... member) { return std::tuple(((void)member, 0.0)...); }, members);

  void update_example(Synapse example) {
    before_ = state_of(example);
    example.set_weight(1.0);
    example.send(silent_, thread_, common_);
    share_ = silent_.get_weight();
    after_ = state_of(example);
    has_example_ = true;
  }

  size_t thread_;
  ServedTargets& targets_;
  const nest::CommonSynapseProperties& common_;
  SpikeDelivery delivery_;
  SilentEvent silent_;
  bool has_example_ = false;
  std::remove_const_t<decltype(blank_state)> before_{};
  std::remove_const_t<decltype(blank_state)> after_{};
  double share_ = 0.0; ///< of the weight, which this spike has
};

} // namespace nestcov
