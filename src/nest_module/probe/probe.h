// Simulates uncoupled copies of a neuron, to measure how they respond to the input of a network.
//
// This draws their input and sums it up before their spikes. `Copies` takes their steps: see
// generated_copies.h and stock_copies.h.
#pragma once

#include "probe/task.h"

namespace nestcov {

template <class Copies>
class Probe {
public:
  Probe(const ProbeTask& task, Copies copies)
      : task_(task), copies_(std::move(copies)), chooser_(task.seed),
        sources_(task.sources, task.source_count), ports_(copies_.port_count()),
        private_parts_(sources_.size() * probe_batch * (task.lags + task.period)), sum_(task.lags) {
    for (const ProbeSource& source : sources_) {
      arrivals_.emplace_back(source, task.period);
      const size_t port = copies_.port_for(source.weights[0]);
      ports_[port].resize(probe_batch * task.period);
      if (const auto counter = copies_.counter_of(port)) {
        ports_[*counter].resize(probe_batch * task.period);
      }
    }
  }

  /// Throws a `ProbeFault`.
  void run() {
    for (long first = 0; first < task_.neurons; first += probe_batch) {
      copies_.renew(chooser_);
      draw_input(first);
      copies_.simulate(ports_, first, fired_);
      for (size_t neuron = 0; neuron < probe_batch; ++neuron) {
        write_spikes(first, neuron);
      }
    }
  }

private:
  float* private_part(size_t source, size_t neuron) {
    const size_t row = source * probe_batch + neuron;
    return &private_parts_[row * (task_.lags + task_.period) + task_.lags];
  }

  void draw_input(long first) {
    for (size_t neuron = 0; neuron < probe_batch; ++neuron) {
      const size_t start = neuron * task_.period;
      for (std::vector<float>& port : ports_) {
        if (!port.empty()) {
          std::fill_n(&port[start], task_.period, 0.0F);
        }
      }
      for (size_t n = 0; n < sources_.size(); ++n) {
        const size_t port = copies_.port_for(sources_[n].weights[0]);
        arrivals_[n].draw(first + static_cast<long>(neuron), chooser_, &ports_[port][start]);
        if (const auto counter = copies_.counter_of(port)) {
          arrivals_[n].add_counts(&ports_[*counter][start]);
        }
        float* part = private_part(n, neuron);
        arrivals_[n].write_private_part(part);
        std::copy_n(part + task_.period - task_.lags, task_.lags, part - task_.lags);
      }
    }
  }

  void write_spikes(long first, size_t neuron) {
    std::vector<std::int32_t>& steps = fired_[neuron];
    if (written_ + std::ssize(steps) > task_.max_spikes) {
      throw ProbeFault(too_many_spikes);
    }
    std::ranges::copy(steps, task_.spikes + written_);
    written_ += task_.counts[first + neuron] = std::ssize(steps);
    for (size_t n = 0; n < sources_.size(); ++n) {
      std::ranges::fill(sum_, 0.0F);
      for (const std::int32_t step : steps) {
        const float* before = private_part(n, neuron) + step + 1 - task_.lags;
        std::transform(sum_.begin(), sum_.end(), before, sum_.begin(), std::plus());
      }
      double* triggered = sources_[n].triggered;
      std::transform(sum_.begin(), sum_.end(), triggered, triggered, std::plus());
    }
    steps.clear();
  }

  const ProbeTask& task_;
  Copies copies_;
  Chooser chooser_;
  std::span<const ProbeSource> sources_;
  std::vector<Arrivals> arrivals_;
  PortInput ports_;
  FiredSteps fired_;
  /// By source, neuron and step. Each has a copy of its last `lags` steps in front.
  std::vector<float> private_parts_;
  std::vector<float> sum_;
  long written_ = 0;
};

} // namespace nestcov
