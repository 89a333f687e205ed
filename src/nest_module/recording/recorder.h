// nestcov_recorder: sums the activity of groups of neurons into time bins, inside the kernel.
//
// Any neuron can be connected to it, with its channel as the receptor type. Ours can be tapped
// instead, which saves the 32 kB that NEST reserves for each neuron's connections to devices.
#pragma once

#include "neurons/neuron.h"
#include "recording/binned_sums.h"

namespace nestcov {

class Recorder final : public nest::DeviceNode {
public:
  using nest::Node::handle;
  using nest::Node::handles_test_event;

  bool has_proxies() const override { return false; }
  bool local_receiver() const override { return true; }
  std::string get_element_type() const override { return nest::names::recorder; }
  nest::SignalType receives_signal() const override { return nest::ALL; }

  size_t handles_test_event(nest::SpikeEvent& event, size_t channel) override {
    const nest::Node& source = event.get_sender();
    admit(source, source.sends_signal() == nest::BINARY ? Signal::binary : Signal::spikes, channel);
    return channel;
  }

  size_t handles_test_event(nest::DelayedRateConnectionEvent& event, size_t channel) override {
    admit(event.get_sender(), Signal::rate, channel);
    return channel;
  }

  /// Devices get spikes with their multiplicity intact, so there are no pairs to decode.
  void handle(nest::SpikeEvent& event) override {
    const double count = event.get_multiplicity();
    const double amount = sums_.signal == Signal::binary ? 2.0 * count - 3.0 : count;
    sums_.add_event(event.get_rport(), event.get_stamp().get_steps(), amount);
  }

  /// The event spans a whole slice, even if this update covers only a part of it.
  void handle(nest::DelayedRateConnectionEvent& event) override {
    const long from = kernel().simulation_manager.get_from_step();
    const long to = kernel().simulation_manager.get_to_step();
    rates_.clear();
    for (auto position = event.begin(); position != event.end();) {
      rates_.push_back(event.get_coeffvalue(position));
    }
    sums_.add_samples(event.get_rport(), current_step(), &rates_[from], 1, to - from);
  }

  void get_status(Dictionary& status) const override {
    status["channels"] = channels_;
    status["bin_width"] = bin_width_;
    status[nest::names::origin] = origin_;
    status[nest::names::start] = start_;
    status[nest::names::stop] = stop_;
    status["first_bin"] = sums_.first_bin();
    status["serial"] = serial_.value;
    const size_t bins = is_model_prototype() ? 0 : complete_bins();
    std::vector<double> totals(bins * channels_);
    if (bins > 0) {
      each_copy([&](Recorder& copy) { copy.sums_.add_to(totals.data(), bins); });
    }
    status["sums"] = std::move(totals);
    status["signal"] =
        std::string(std::array{"spikes", "binary", "rate"}[std::size_t(sums_.signal)]);
    status["untapped"] = untapped_;
  }

  void set_status(const Dictionary& status) override {
    const auto is_given = [&](const char* key) { return status.known(key); };
    if (std::ranges::any_of(std::array{"channels", "bin_width", "origin", "start"}, is_given)) {
      configure(status);
    } else if (double stop = 0.0; status.update_value(nest::names::stop, stop)) {
      move_stop(stop);
    }
    if (long first_bin = 0; status.update_integer_value("first_bin", first_bin)) {
      const long bins = first_bin - sums_.first_bin();
      if (bins < 0 || bins > static_cast<long>(complete_bins())) {
        throw nest::BadProperty("first_bin can only move forward, over complete bins.");
      }
      sums_.discard(bins);
    }
    if (status.known("tap_neurons")) {
      tap(status.get<std::vector<long>>("tap_neurons"),
          status.get<std::vector<long>>("tap_channels"));
    }
  }

  /// The recorder with this node ID and serial number, unless the kernel has been reset since.
  static Recorder* find(size_t node_id, long serial) {
    auto& nodes = kernel().node_manager;
    auto* recorder = node_id > nodes.size()
                         ? nullptr
                         : dynamic_cast<Recorder*>(nodes.get_node_or_proxy(node_id, 0));
    return recorder && recorder->serial_.value == serial ? recorder : nullptr;
  }

  size_t complete_bins() const { return sums_.complete_bins(current_step()); }

  /// Add the first complete bins of all threads to `totals`, and forget them.
  void take_bins(double* totals, size_t bins) {
    each_copy([&](Recorder& copy) {
      copy.sums_.add_to(totals, bins);
      copy.sums_.discard(bins);
    });
  }

private:
  void pre_run_hook() override {}
  void update(const nest::Time&, long, long) override {}
  void set_initialized_() override { configure(Dictionary()); }

  /// NEST keeps one copy of a device per thread, and asks the first for its status.
  template <class Work>
  void each_copy(Work work) const {
    for (nest::Node* copy : kernel().node_manager.get_thread_siblings(get_node_id())) {
      work(static_cast<Recorder&>(*copy));
    }
  }

  static long whole_steps(const std::string& name, double duration) {
    const nest::Time time = nest::Time::ms(duration);
    if (!(duration >= 0.0) || !time.is_finite() || !time.is_grid_time()) {
      throw nest::BadProperty(name + " must be a multiple of the resolution.");
    }
    return time.get_steps();
  }

  void configure(const Dictionary& status) {
    if (admitted_signal_.load() != no_signal) {
      throw nest::BadProperty(
          "Set channels, bin_width, origin and start before attaching neurons.");
    }
    long channels = channels_;
    double bin_width = bin_width_;
    double origin = origin_;
    double start = start_;
    double stop = stop_;
    status.update_integer_value("channels", channels);
    status.update_value("bin_width", bin_width);
    status.update_value(nest::names::origin, origin);
    status.update_value(nest::names::start, start);
    status.update_value(nest::names::stop, stop);
    if (bin_width == 0.0) {
      bin_width = nest::Time::get_resolution().get_ms();
    }
    if (channels < 1) {
      throw nest::BadProperty("channels must be at least 1.");
    }
    const long last = stop_step(origin, start, stop);
    sums_.configure(channels, whole_steps("origin", origin) + whole_steps("start", start),
                    whole_steps("bin_width", bin_width));
    sums_.stop = last;
    channels_ = channels;
    bin_width_ = bin_width;
    origin_ = origin;
    start_ = start;
    stop_ = stop;
  }

  static long stop_step(double origin, double start, double stop) {
    if (stop < start) {
      throw nest::BadProperty("stop must not lie before start.");
    }
    return stop >= std::numeric_limits<double>::max()
               ? std::numeric_limits<long>::max()
               : whole_steps("origin", origin) + whole_steps("stop", stop);
  }

  void move_stop(double stop) {
    const long last = stop_step(origin_, start_, stop);
    if (admitted_signal_.load() != no_signal && last > sums_.stop && sums_.stop <= current_step()) {
      throw nest::BadProperty("This recorder has stopped, and cannot go on after a gap.");
    }
    sums_.stop = last;
    stop_ = stop;
  }

  void admit(const nest::Node& source, Signal signal, size_t channel) {
    if (channel >= static_cast<size_t>(channels_)) {
      throw nest::UnknownReceptorType(channel, get_name());
    }
    expect(signal);
    if (signal == Signal::binary && binary_state(source)) {
      sums_.add_event(channel, current_step(), 1.0);
    }
  }

  void expect(Signal signal) {
    each_copy([signal](const Recorder& copy) {
      const int seen = copy.admitted_signal_.load();
      if (seen != no_signal && seen != static_cast<int>(signal)) {
        throw nest::IllegalConnection("One nestcov_recorder takes spikes, binary states or rates, "
                                      "but no mixture of them.");
      }
    });
    admitted_signal_.store(static_cast<int>(signal));
    sums_.signal = signal;
  }

  void tap(const std::vector<long>& node_ids, const std::vector<long>& channels) {
    if (is_model_prototype() || node_ids.size() != channels.size()) {
      throw nest::BadProperty("Give a created recorder one tap channel for each tap neuron.");
    }
    untapped_.clear();
    for (size_t n = 0; n < node_ids.size(); ++n) {
      if (node_ids[n] < 1 || static_cast<size_t>(node_ids[n]) > kernel().node_manager.size()) {
        throw nest::UnknownNode(node_ids[n]);
      }
      // Going by the model gives every thread and rank the same answer, wherever the neuron is.
      nest::Model& model = *kernel().modelrange_manager.get_model_of_node_id(node_ids[n]);
      expect(signal_of(model));
      nest::Node* node = kernel().node_manager.get_node_or_proxy(node_ids[n], get_thread());
      if (!dynamic_cast<const Neuron*>(&model.get_prototype())) {
        untapped_.push_back(node_ids[n]);
      } else if (auto* neuron = dynamic_cast<Neuron*>(node)) {
        admit(*neuron, neuron->signal(), channels[n]);
        neuron->taps.push_back({&sums_, static_cast<size_t>(channels[n])});
      }
    }
  }

  static Signal signal_of(nest::Model& model) {
    if (const auto* neuron = dynamic_cast<const Neuron*>(&model.get_prototype())) {
      return neuron->signal();
    }
    if (!model.has_proxies()) {
      throw nest::BadProperty(model.get_name() + " is a device. Only neurons can be recorded.");
    }
    try {
      nest::DelayedRateConnectionEvent event;
      model.sends_secondary_event(event); // NEST can only be asked by trying
      return Signal::rate;
    } catch (const nest::IllegalConnection&) {
      return model.sends_signal() == nest::BINARY ? Signal::binary : Signal::spikes;
    }
  }

  /// An atomic that a new recorder does not inherit from its prototype.
  struct AdmittedSignal : std::atomic<int> {
    AdmittedSignal() : std::atomic<int>(no_signal) {}
    AdmittedSignal(const AdmittedSignal&) : AdmittedSignal() {}
  };
  static constexpr int no_signal = -1;

  /// Tells this recorder from any that had its node ID before a ResetKernel.
  struct Serial {
    Serial() = default;
    Serial(const Serial&) {}
    static inline std::atomic<long> latest = 0;
    long value = ++latest;
  };

  Serial serial_;
  long channels_ = 1;
  double bin_width_ = 0.0; ///< zero stands for one step
  double origin_ = 0.0;
  double start_ = 0.0; ///< counts from the origin, like the stop
  double stop_ = std::numeric_limits<double>::max();
  AdmittedSignal admitted_signal_; ///< read by the other threads while they connect
  BinnedSums sums_;
  std::vector<double> rates_;
  std::vector<long> untapped_; ///< those of the last tap_neurons that have to be connected
};

} // namespace nestcov
