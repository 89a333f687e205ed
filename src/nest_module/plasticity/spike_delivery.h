// Adds one spike to the input of our neurons, through synapses whose weights have just changed.
#pragma once

#include "nest_kernel.h"
#include "neurons/inbox.h"

namespace nestcov {

class SpikeDelivery {
public:
  SpikeDelivery(Inbox& inbox, long stamp, double spikes)
      : multiplicity(spikes), inbox_(inbox), stamp_(stamp) {}

  /// Counts the spike, and returns the sum that its weight must be added to. `target` has the
  /// neuron's model and column.
  [[gnu::always_inline]] double* input_for(const auto& target, const auto& synapse, double weight) {
    const Kind kind{target.model, synapse.get_rport(), weight < 0.0, synapse.get_delay_steps()};
    if (kind != kind_) [[unlikely]] {
      find_input(kind);
    }
    if (count_) {
      count_[target.column] += multiplicity;
    }
    return input_ + target.column;
  }

  const double multiplicity;

private:
  /// With receptor, sign and delay. Most synapses of a source share it with the one before.
  using Kind = std::tuple<const Model*, size_t, bool, long>;

  [[gnu::noinline]] void find_input(Kind kind) {
    const auto [model, receptor, is_negative, delay] = kind_ = kind;
    const Port port = model->port_for(receptor, is_negative ? -1.0 : 1.0);
    const Port counter = model->counters[port];
    const long step = arrival_step(stamp_, delay);
    input_ = inbox_[port].columns_at(step);
    count_ = counter == no_port ? nullptr : inbox_[counter].columns_at(step);
  }

  Inbox& inbox_;
  long stamp_;

  Kind kind_{};
  double* input_ = nullptr;
  double* count_ = nullptr; ///< null unless the target counts its spikes
};

} // namespace nestcov
