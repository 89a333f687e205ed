// nestcov_recorder: sums the activity of groups of neurons into time bins, inside the kernel.
//
// Any neuron can be connected to it, with its channel as the receptor type. Python's Recorder
// needs no device: see listener.h.
#pragma once

#include "neurons/neuron.h"
#include "recording/events.h"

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

  void handle(nest::SpikeEvent& event) override { record(sums_, event.get_rport(), event); }
  void handle(nest::DelayedRateConnectionEvent& event) override {
    record(sums_, event.get_rport(), event);
  }

  void get_status(Dictionary& status) const override {
    status["channels"] = channels_;
    status["bin_width"] = bin_width_;
    status[nest::names::origin] = origin_;
    status[nest::names::start] = start_;
    status[nest::names::stop] = stop_;
    status["first_bin"] = sums_.first_bin();
    const size_t bins = is_model_prototype() ? 0 : complete_bins();
    std::vector<double> totals(bins * channels_);
    if (bins > 0) {
      each_copy([&](Recorder& copy) { copy.sums_.add_to(totals.data(), bins); });
    }
    status["sums"] = std::move(totals);
    status["signal"] =
        std::string(std::array{"spikes", "binary", "rate"}[std::size_t(sums_.signal)]);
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
  }

private:
  size_t complete_bins() const { return sums_.complete_bins(current_step()); }

  void pre_run_hook() override {
    if (current_step() < reached_ && sums_.first_bin() + sums_.complete_bins(reached_) > 0) {
      throw nest::BadProperty("The clock has been set back, and nestcov_recorder would add the "
                              "new activity to bins that it has already filled.");
    }
  }
  void update(const nest::Time& origin, long, long to) override {
    reached_ = origin.get_steps() + to;
  }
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

  /// An atomic that a new recorder does not inherit from its prototype.
  struct AdmittedSignal : std::atomic<int> {
    AdmittedSignal() : std::atomic<int>(no_signal) {}
    AdmittedSignal(const AdmittedSignal&) : AdmittedSignal() {}
  };
  static constexpr int no_signal = -1;

  long channels_ = 1;
  double bin_width_ = 0.0; ///< zero stands for one step
  double origin_ = 0.0;
  double start_ = 0.0; ///< counts from the origin, like the stop
  double stop_ = std::numeric_limits<double>::max();
  AdmittedSignal admitted_signal_; ///< read by the other threads while they connect
  BinnedSums sums_;
  long reached_ = 0; ///< the step
};

} // namespace nestcov
