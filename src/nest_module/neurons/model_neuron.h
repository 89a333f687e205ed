// Presents one lane of a generated model to NEST as an ordinary neuron.
#pragma once

#include "contiguous_allocation.h"
#include "neurons/model_status.h"
#include "neurons/transition_decoder.h"
#include "thread_state.h"

namespace nestcov {

class ModelPool;

class ModelNeuron : public Neuron, public ContiguouslyAllocated<Neuron> {
public:
  using nest::Node::handle;
  using nest::Node::handles_test_event;
  using nest::Node::sends_secondary_event;

  /// NEST makes a model's prototype without arguments, so it and its number come through here.
  static inline std::pair<const Model*, size_t> being_registered;

  ModelNeuron();
  /// NEST copies only prototypes, to make a neuron or another prototype.
  ModelNeuron(const ModelNeuron& prototype);

  bool announced_state() const override { return block_->announced[lane_] != 0.0; }
  nest::SignalType sends_signal() const override {
    return signal() == Signal::binary ? nest::BINARY : nest::SPIKE;
  }
  /// NEST's current generators claim to send spikes, so a binary neuron checks its sources itself.
  nest::SignalType receives_signal() const override { return nest::ALL; }

  void get_status(Dictionary& status) const override;
  void set_status(const Dictionary& status) override;
  /// The first values may depend on the resolution.
  void calibrate_time(const nest::TimeConverter&) override { initialize(); }

  size_t send_test_event(nest::Node& target, size_t receptor, nest::synindex,
                         bool is_dummy) override;
  void sends_secondary_event(nest::DelayedRateConnectionEvent& event) override;
  size_t handles_test_event(nest::SpikeEvent& event, size_t receptor) override;
  size_t handles_test_event(nest::DelayedRateConnectionEvent&, size_t receptor) override;
  size_t handles_test_event(nest::CurrentEvent&, size_t receptor) override;
  size_t handles_test_event(nest::DataLoggingRequest& request, size_t receptor) override;
  void handle(nest::SpikeEvent& event) override;
  void handle(nest::CurrentEvent& event) override;
  void handle(nest::DelayedRateConnectionEvent& event) override;
  void handle(nest::DataLoggingRequest& request) override { logging_->logger.handle(request); }

  /// For the multimeter. `code` holds a field and, for a vector, an element.
  virtual double get_state_element(size_t code) const;

  /// Gives the multimeters their samples of this step.
  void log(long step);
  Lane lane() const { return {model(), *block_, lane_}; }

  /// Input that the neuron draws itself, which is much faster than a poisson_generator.
  std::vector<double> poisson_rates;
  std::vector<double> poisson_weights;
  /// During a run, NEST calls only the neurons that have this set. They do the work of all.
  ModelPool* led_pool = nullptr;

protected:
  /// The step after the latest that a multimeter has seen, even if the clock was set back since.
  long logged_until() const { return logging_ ? logging_->until : 0; }
  /// Whether a multimeter's next sample is overdue, as it is after the neuron was frozen.
  bool is_log_behind() const;

  void set_initialized_() override;
  void pre_run_hook() override;
  void update(const nest::Time& origin, long from, long to) override;

private:
  using Recordables = nest::DynamicRecordablesMap<ModelNeuron>;

  struct Logging {
    explicit Logging(ModelNeuron& neuron) : logger(neuron) {}
    Recordables recordables;
    nest::DynamicUniversalDataLogger<ModelNeuron> logger;
    long until = 0;
  };

  void init_buffers_() override { clear_history(); }

  void initialize();
  bool has_drive() const { return signal() == Signal::spikes && !model().synaptic.empty(); }
  /// Their names, and their codes for `get_state_element`.
  std::map<std::string, size_t> recordables() const;
  void require_input(bool is_present, const std::string& kind) const;
  double& input(Port port, const nest::Event& event, long lag = 0) const;
  TransitionDecoder& decoder();

  size_t pool_index_;
  std::unique_ptr<Block> own_block_; ///< holds the values of a prototype
  Block* block_;
  size_t lane_ = 0;
  std::unique_ptr<Logging> logging_;
  std::unique_ptr<TransitionDecoder> decoder_;
};

} // namespace nestcov
