// One of NEST's neurons, whose steps a generated model takes.
//
// It holds a real node of the original model. That answers for keys, defaults, receptors, refusals
// and the spike history, so these are NEST's by construction. Where the script asks for something
// that the fast model lacks, the original takes over its state and its steps, until ResetKernel.
#pragma once

#include "fast_models/catalogue.h"
#include "neurons/model_neuron.h"

namespace nestcov {

class FastNeuron final : public ModelNeuron {
public:
  using ModelNeuron::handle;
  using ModelNeuron::handles_test_event;
  using History = std::deque<nest::histentry>::iterator;

  FastNeuron(const ModelNeuron& prototype, const FastModel& fast_model,
             nest::ArchivingNode* original)
      : ModelNeuron(prototype), fast_model_(fast_model), original_(original) {}

  void get_status(Dictionary& status) const override;
  void set_status(const Dictionary& status) override;
  double get_state_element(size_t code) const override;
  nest::ArchivingNode& archive() override { return *original_; }
  bool is_fast_model() const override { return true; }
  nest::SignalType receives_signal() const override { return original_->receives_signal(); }

  size_t handles_test_event(nest::SpikeEvent& event, size_t receptor) override {
    return original_->handles_test_event(event, receptor);
  }
  size_t handles_test_event(nest::CurrentEvent& event, size_t receptor) override {
    original_->handles_test_event(event, receptor);
    return ModelNeuron::handles_test_event(event, receptor);
  }
  /// Both count their multimeters alike, so one port serves either.
  size_t handles_test_event(nest::DataLoggingRequest& request, size_t receptor) override {
    const size_t port = original_->handles_test_event(request, receptor);
    if (is_served) {
      last_meter_port_ = ModelNeuron::handles_test_event(request, receptor);
    }
    return port;
  }
  void handle(nest::SpikeEvent& event) override { pass_on(event); }
  void handle(nest::CurrentEvent& event) override { pass_on(event); }

  /// Just after the original has taken over, each holds some of the samples.
  void handle(nest::DataLoggingRequest& request) override {
    if (request.get_rport() <= last_meter_port_) {
      ModelNeuron::handle(request);
    }
    if (!is_served) {
      original_->handle(request);
    }
  }

  // What plastic synapses and structural plasticity ask of a neuron.
  void register_stdp_connection(double first_read, double delay) override {
    original_->register_stdp_connection(first_read, delay);
  }
  double get_K_value(double time) override { return original_->get_K_value(time); }
  void get_K_values(double time, double& trace, double& nearest, double& triplet) override {
    original_->get_K_values(time, trace, nearest, triplet);
  }
  void get_history(double from, double to, History* first, History* end) override {
    original_->get_history(from, to, first, end);
  }
  double get_Ca_minus() const override { return original_->get_Ca_minus(); }
  double get_synaptic_elements(std::string name) const override {
    return original_->get_synaptic_elements(name);
  }
  std::map<std::string, double> get_synaptic_elements() const override {
    return original_->get_synaptic_elements();
  }
  int get_synaptic_elements_vacant(std::string name) const override {
    return original_->get_synaptic_elements_vacant(name);
  }
  int get_synaptic_elements_connected(std::string name) const override {
    return original_->get_synaptic_elements_connected(name);
  }
  void update_synaptic_elements(double time) override { original_->update_synaptic_elements(time); }
  void decay_synaptic_elements_vacant() override { original_->decay_synaptic_elements_vacant(); }
  void connect_synaptic_element(std::string name, int count) override {
    original_->connect_synaptic_element(name, count);
  }

private:
  void set_initialized_() override;
  void pre_run_hook() override;
  void update(const nest::Time& origin, long from, long to) override;

  template <class Event>
  void pass_on(Event& event) {
    is_served ? ModelNeuron::handle(event) : original_->handle(event);
  }

  /// Takes the original's parameters, and those of its state variables that `is_given`. Returns
  /// what the fast model lacks for them, or null.
  const char* adopt(const auto& is_given);
  void hand_back(const char* unsupported);
  /// With the parameters that were in force at the latest Prepare.
  void prepare_original_as_before();
  void move_input_to_original();
  bool is_taken_at_prepare(std::string_view field) const;

  /// What must be added to a field's value to give the original's.
  double offset_of(const Field& field) const;

  const FastModel& fast_model_;
  std::unique_ptr<nest::ArchivingNode> original_;
  bool has_adopted_ = false; ///< before the first run, only the original holds any values
  bool has_taken_steps_ = false;
  bool is_prepared_ = false; ///< for its present parameters
  double rest_ = 0.0;
  size_t last_meter_port_ = 0; ///< of the multimeters that the fast model itself serves
};

} // namespace nestcov
