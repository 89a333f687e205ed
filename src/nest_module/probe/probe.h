// Simulates uncoupled copies of a neuron, to measure how they respond to the input of a network.
//
// The copies live outside NEST's kernel, and a probe changes nothing but its own output. So any
// number of threads can run probes at once, and each result follows from its seed alone.
#pragma once

#include "neurons/block_input.h"
#include "probe/arrivals.h"

namespace nestcov {

/// Times are in steps. response/probe.py mirrors this layout.
struct ProbeTask {
  long node_id; ///< of a neuron on this rank, with the parameters and the drive of all
  long neurons; ///< a multiple of `Probe::batch`
  long period;  ///< of the input, and the time that is recorded
  long warmup;
  long lags;
  long slice;
  std::uint64_t seed;
  const ProbeSource* sources;
  long source_count;
  std::int32_t* spikes; ///< receives their steps, neuron by neuron
  long most_spikes;
  std::int64_t* counts; ///< receives each neuron's number of spikes
  double* traces;       ///< null, or receives the states by [neuron, variable, slice]
};

inline bool is_traced(const Field& field) {
  return field.role == Role::state && !field.is_vector;
}

class Probe {
public:
  /// Neurons that are stepped together. Their input must stay near the processor.
  static constexpr size_t batch = 8;

  Probe(const ProbeTask& task, ModelNeuron& original)
      : task_(task), original_(original), model_(original.model()), chooser_(task.seed),
        sources_(task.sources, task.source_count), context_(present_context()),
        own_input_(context_.resolution[0]), ports_(model_.counters.size()), rings_(ports_.size()),
        times_(task.slice), input_(task.slice * ports_.size()),
        private_parts_(sources_.size() * batch * (task.lags + task.period)), sum_(task.lags) {
    for (const ProbeSource& source : sources_) {
      arrivals_.emplace_back(source, task.period);
      const Port port = port_of(source);
      open(port);
      if (model_.counters[port] != no_port) {
        open(model_.counters[port]);
      }
    }
  }

  /// Returns what went wrong, or null.
  const char* run() {
    for (long first = 0; first < task_.neurons && !context_.fault; first += batch) {
      make_neurons();
      draw_input(first);
      for (long step = -task_.warmup; step < 0 && !context_.fault; step += task_.slice) {
        take_slice(step, std::min(task_.slice, -step));
      }
      for (long step = 0; step < task_.period && !context_.fault; step += task_.slice) {
        take_slice(step, std::min(task_.slice, task_.period - step));
        write_traces(first, step / task_.slice);
      }
      for (size_t neuron = 0; neuron < batch && !context_.fault; ++neuron) {
        write_spikes(first, neuron);
      }
    }
    return context_.fault;
  }

private:
  static constexpr size_t block_count = batch / lane_count;
  static constexpr const char* too_many_spikes = "The neurons fire more than once in each step";

  Port port_of(const ProbeSource& source) const {
    return model_.port_for(model_.first_receptor(), source.weights[0]);
  }

  void open(Port port) {
    ports_[port].resize(batch * task_.period);
    rings_[port].resize((task_.slice + 1) * block_count);
    for (long lag = 0; lag < task_.slice; ++lag) {
      input_[lag * ports_.size() + port] = &rings_[port][lag * block_count];
    }
  }

  float* private_part(size_t source, size_t neuron) {
    return &private_parts_[(source * batch + neuron) * (task_.lags + task_.period) + task_.lags];
  }

  void make_neurons() {
    const Lane first_values = original_.lane();
    blocks_.clear();
    for (size_t index = 0; index < block_count; ++index) {
      Block& block = *blocks_.emplace_back(model_.copy_of(first_values.block));
      block.index = index;
      block.active = Mask::all();
      block.neurons.fill(&original_);
      for (size_t lane = 0; lane < lane_count; ++lane) {
        Lane{model_, block, lane}.copy_from(first_values);
        block.random.seed(lane, [&] { return chooser_.word(); });
      }
      model_.calibrate(block, context_, block.active);
      own_input_.set_up(block, block.active, model_);
    }
    model_.find_patterns(blocks_);
  }

  void draw_input(long first) {
    for (size_t neuron = 0; neuron < batch; ++neuron) {
      const size_t start = neuron * task_.period;
      for (std::vector<float>& port : ports_) {
        if (!port.empty()) {
          std::fill_n(&port[start], task_.period, 0.0F);
        }
      }
      for (size_t n = 0; n < sources_.size(); ++n) {
        const Port port = port_of(sources_[n]);
        arrivals_[n].draw(first + static_cast<long>(neuron), chooser_, &ports_[port][start]);
        if (const Port counter = model_.counters[port]; counter != no_port) {
          arrivals_[n].add_counts(&ports_[counter][start]);
        }
        float* part = private_part(n, neuron);
        arrivals_[n].write_private_part(part);
        std::copy_n(part + task_.period - task_.lags, task_.lags, part - task_.lags);
      }
    }
  }

  /// The warm-up has the steps before 0, and gets the input of the period's end.
  void take_slice(long first, long count) {
    for (size_t port = 0; port < ports_.size(); ++port) {
      if (!ports_[port].empty()) {
        fill_ring(port, (first % task_.period + task_.period) % task_.period, count);
      }
    }
    const long origin = first + task_.warmup;
    for (long lag = 0; lag < count; ++lag) {
      times_[lag] = static_cast<double>(origin + lag + 1) * context_.resolution[0];
    }
    double surplus = 0.0;
    events_.clear();
    model_.update(blocks_, context_,
                  {origin, 0, count, times_, input_, events_, surplus, nullptr, nullptr});
    if (surplus > static_cast<double>(task_.most_spikes)) {
      return context_.fail(too_many_spikes);
    }
    for (const auto& [neuron, stamp, amount] : first < 0 ? std::span<Event>() : events_) {
      fired_[neuron].insert(fired_[neuron].end(), static_cast<size_t>(amount),
                            static_cast<std::int32_t>(stamp - 1 - task_.warmup));
      if (std::ssize(fired_[neuron]) > task_.most_spikes) {
        return context_.fail(too_many_spikes);
      }
    }
  }

  void fill_ring(size_t port, long step, long count) {
    const long period = task_.period;
    const float* values = ports_[port].data();
    Real* ring = rings_[port].data();
    for (long lag = 0; lag < count; ++lag, step = step + 1 == period ? 0 : step + 1) {
      for (size_t block = 0; block < block_count; ++block) {
        Real lanes;
        for (size_t lane = 0; lane < lane_count; ++lane) {
          lanes[lane] = values[(block * lane_count + lane) * period + step];
        }
        *ring++ = lanes;
      }
    }
  }

  void write_traces(long first, long slice) const {
    if (!task_.traces) {
      return;
    }
    const long slices = (task_.period + task_.slice - 1) / task_.slice;
    long row = first * std::ranges::count_if(model_.fields, is_traced);
    for (size_t neuron = 0; neuron < batch; ++neuron) {
      for (size_t field = 0; field < model_.fields.size(); ++field) {
        if (is_traced(model_.fields[field])) {
          const Real values = model_.scalar(*blocks_[neuron / lane_count], field);
          task_.traces[row++ * slices + slice] = values[neuron % lane_count];
        }
      }
    }
  }

  void write_spikes(long first, size_t neuron) {
    std::vector<std::int32_t>& steps = fired_[neuron];
    if (written_ + std::ssize(steps) > task_.most_spikes) {
      return context_.fail(too_many_spikes);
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
  ModelNeuron& original_;
  const Model& model_;
  Chooser chooser_;
  std::span<const ProbeSource> sources_;
  Context context_;
  BlockInput own_input_;
  std::vector<Arrivals> arrivals_;
  std::vector<std::unique_ptr<Block>> blocks_;
  std::vector<std::vector<float>> ports_; ///< the input by port, neuron and step
  std::vector<std::vector<Real>> rings_;  ///< that of one slice, by port, lag and block
  std::vector<double> times_;
  std::vector<Real*> input_;
  std::vector<Event> events_;
  std::array<std::vector<std::int32_t>, batch> fired_;
  /// By source, neuron and step. Each has a copy of its last `lags` steps in front.
  std::vector<float> private_parts_;
  std::vector<float> sum_;
  long written_ = 0;
};

} // namespace nestcov
