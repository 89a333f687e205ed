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
#define NESTCOV_EXPOSE_SHORT_TERM(S)                                                               \
  NESTCOV_EXPOSE_ALL(nest::Connector<S>, &nest::Connector<S>::C_);                                 \
  NESTCOV_EXPOSE_ALL(nest::Connector<nest::ConnectionLabel<S>>,                                    \
                     &nest::Connector<nest::ConnectionLabel<S>>::C_);                              \
  NESTCOV_EXPOSE_ALL(S, &S::weight_)
#ifdef NESTCOV_HAS_TSODYKS
using Tsodyks = nest::tsodyks_synapse<ByPointer>;
NESTCOV_EXPOSE_SHORT_TERM(Tsodyks);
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
    if (!has_example_ || std::memcmp(state_of(synapse), &before_, sizeof before_) != 0)
        [[unlikely]] {
      update_example(synapse);
    }
    const double weight = share_ * internals::member<0>(synapse);
    if (!target.model->takes(weight)) [[unlikely]] {
      return false;
    }
    std::memcpy(state_of(synapse), &after_, sizeof after_);
    *next_ = {delivery_.input_for(target, synapse, weight), weight};
    __builtin_prefetch(next_->input, 1);
    if (++next_ == due_.end()) {
      finish();
    }
    return true;
  }

  void finish() {
    for (const auto [input, weight] : std::span(due_.begin(), std::exchange(next_, due_.begin()))) {
      *input += delivery_.multiplicity * weight;
    }
  }

private:
  /// It reaches no target.
  struct SilentEvent final : nest::SpikeEvent {
    void operator()() override {}
  };

  struct Due {
    double* input;
    double weight;
  };

  /// The parameters and state, which are all the numbers after the weight.
  using State =
      std::array<double,
                 (sizeof(Synapse) - sizeof(typename Synapse::ConnectionBase)) / sizeof(double) - 1>;

  static void* state_of(Synapse& synapse) {
    return reinterpret_cast<char*>(&synapse) + sizeof(Synapse) - sizeof(State);
  }

  void update_example(Synapse example) {
    std::memcpy(&before_, state_of(example), sizeof before_);
    example.set_weight(1.0);
    example.send(silent_, thread_, common_);
    share_ = silent_.get_weight();
    std::memcpy(&after_, state_of(example), sizeof after_);
    has_example_ = true;
  }

  size_t thread_;
  ServedTargets& targets_;
  const nest::CommonSynapseProperties& common_;
  SpikeDelivery delivery_;
  SilentEvent silent_;
  bool has_example_ = false;
  State before_{};
  State after_{};
  std::array<Due, 32> due_; ///< additions that wait for their cache lines
  typename std::array<Due, 32>::iterator next_ = due_.begin();
  double share_ = 0.0; ///< of the weight, which this spike has
};

} // namespace nestcov
