// Presents one lane of a generated model to NEST as an ordinary neuron.
#pragma once

#include "neurons/model_pool.h"
#include "neurons/model_status.h"
#include "neurons/transition_decoder.h"

namespace nestcov {

template <class Model>
class ModelNeuron final : public Neuron {
public:
  using nest::Node::handle;
  using nest::Node::handles_test_event;
  using nest::Node::sends_secondary_event;

  ModelNeuron() : own_block_(std::make_unique<Block<Model>>()), block_(own_block_.get()) {
    Model::initialize(block_->variables, splat(nest::Time::get_resolution().get_ms()),
                      Mask::only(0));
  }

  /// NEST copies only prototypes, to make a neuron or another prototype.
  ModelNeuron(const ModelNeuron& prototype)
      : Neuron(prototype), own_block_(std::make_unique<Block<Model>>(*prototype.block_)),
        block_(own_block_.get()) {}

  Signal signal() const override { return Model::signal; }
  bool has_input(Port port) const override { return Model::has_input[port]; }
  bool announced_state() const override { return block_->announced[lane_] != 0.0; }
  nest::SignalType sends_signal() const override { return nest_signal; }
  /// NEST's current generators claim to send spikes, so a binary neuron checks its sources itself.
  nest::SignalType receives_signal() const override { return nest::ALL; }

  void get_status(Dictionary& status) const override {
    read_fields<Model>(block_->variables, lane_, status);
    ArchivingNode::get_status(status);
    status[nest::names::recordables] = recordables().get_list();
  }

  void set_status(const Dictionary& status) override {
    const auto changed = with_fields<Model>(block_->variables, lane_, status, *this);
    ArchivingNode::set_status(status);
    copy_lane<Model>(changed, lane_, block_->variables, lane_);
    block_->is_calibrated = false;
  }

  size_t send_test_event(nest::Node& target, size_t receptor, nest::synindex,
                         bool is_dummy) override {
    if constexpr (Model::signal == Signal::rate) {
      throw nest::IllegalConnection("A rate neuron sends no spikes. Connect it with "
                                    "nestcov_rate_synapse or rate_connection_delayed.");
    }
    if (Model::signal == Signal::binary && !is_dummy && decodes_by_sender(target)) {
      builtin_binary_targeted.raise();
    }
    if (!is_dummy && !target.has_proxies() && !is_model_prototype()) {
      feeds_device = true;
    }
    nest::SpikeEvent event;
    event.set_sender(*this);
    return target.handles_test_event(event, receptor);
  }

  void sends_secondary_event(nest::DelayedRateConnectionEvent& event) override {
    if constexpr (Model::signal != Signal::rate) {
      nest::Node::sends_secondary_event(event);
    }
  }

  size_t handles_test_event(nest::SpikeEvent& event, size_t receptor) override {
    require_input(Model::signal != Signal::rate && has_input(synaptic), "spike", receptor);
    require_same_signal(event.get_sender());
    if constexpr (Model::signal == Signal::binary) {
      decoder().refuse_second_connection(event.get_sender());
    }
    return 0;
  }

  size_t handles_test_event(nest::DelayedRateConnectionEvent&, size_t receptor) override {
    require_input(Model::signal == Signal::rate && has_input(synaptic), "rate", receptor);
    return 0;
  }

  size_t handles_test_event(nest::CurrentEvent&, size_t receptor) override {
    require_input(has_input(current), "current", receptor);
    inbox()[current].open();
    return 0;
  }

  size_t handles_test_event(nest::DataLoggingRequest& request, size_t receptor) override {
    require_input(true, "multimeter", receptor);
    if (!logger_) {
      logger_ = std::make_unique<Logger>(*this);
    }
    block_->is_logged = true;
    return logger_->connect_logging_device(request, recordables());
  }

  void handle(nest::SpikeEvent& event) override {
    const double factor =
        Model::signal == Signal::binary ? decoder().decode(event) : event.get_multiplicity();
    input(port_for(event.get_weight()), event) += factor * event.get_weight();
  }

  void handle(nest::CurrentEvent& event) override {
    input(current, event) += event.get_weight() * event.get_current();
  }

  void handle(nest::DelayedRateConnectionEvent& event) override {
    long lag = 0;
    for (auto position = event.begin(); position != event.end(); ++lag) {
      input(synaptic, event, lag) += event.get_weight() * event.get_coeffvalue(position);
    }
  }

  void handle(nest::DataLoggingRequest& request) override { logger_->handle(request); }

  /// Plastic synapses onto this neuron read its spike times.
  void archive_spike(long stamp) { set_spiketime(nest::Time::step(stamp)); }

  void log(long step) {
    if (logger_) {
      logger_->record_data(step);
    }
  }

  /// NEST calls each neuron in turn. The one that has this set does the work of all.
  ModelPool<Model>* led_pool = nullptr;

private:
  using Logger = nest::UniversalDataLogger<ModelNeuron>;
  static constexpr nest::SignalType nest_signal =
      Model::signal == Signal::binary ? nest::BINARY : nest::SPIKE;

  /// NEST calls this once the new neuron has its thread. The neuron moves into that thread's pool.
  void set_initialized_() override {
    auto& pool = ModelPool<Model>::on_thread(get_thread());
    std::tie(block_, lane_) = pool.add(*this);
    column_ = block_->index * lane_count + lane_;
    copy_lane<Model>(own_block_->variables, 0, block_->variables, lane_);
    own_block_.reset();
  }

  void init_buffers_() override { clear_history(); }

  void pre_run_hook() override {
    if (logger_) {
      logger_->init();
    }
  }

  void update(const nest::Time& origin, long from, long to) override {
    if (led_pool) [[unlikely]] {
      led_pool->update(origin.get_steps(), from, to);
    }
  }

  void require_input(bool is_present, const std::string& kind, size_t receptor) const {
    if (!is_present) {
      throw nest::IllegalConnection(get_name() + " takes no " + kind + " input.");
    }
    if (receptor != 0) {
      throw nest::UnknownReceptorType(receptor, get_name());
    }
  }

  Inbox& inbox() const { return thread_states[get_thread()].inbox; }

  double& input(Port port, const nest::Event& event, long lag = 0) const {
    const long step = arrival_step(event.get_stamp().get_steps() + lag, event.get_delay_steps());
    return inbox()[port].columns_at(step)[column_];
  }

  TransitionDecoder& decoder() {
    if (!decoder_) {
      decoder_ = std::make_unique<TransitionDecoder>();
    }
    return *decoder_;
  }

  template <size_t Index>
  double field() const {
    return (block_->variables.*Model::fields[Index].member)[lane_];
  }

  static const nest::RecordablesMap<ModelNeuron>& recordables() {
    static const auto map = []<size_t... Index>(std::index_sequence<Index...>) {
      nest::RecordablesMap<ModelNeuron> states;
      const auto add = [&](const auto& entry, auto getter) {
        if (entry.role == Role::state) {
          states[entry.name] = getter;
        }
      };
      (add(Model::fields[Index], &ModelNeuron::field<Index>), ...);
      return states;
    }(std::make_index_sequence<std::size(Model::fields)>{});
    return map;
  }

  std::unique_ptr<Block<Model>> own_block_; ///< holds the values of a prototype
  Block<Model>* block_;
  size_t lane_ = 0;
  std::unique_ptr<Logger> logger_;
  std::unique_ptr<TransitionDecoder> decoder_;
};

} // namespace nestcov
