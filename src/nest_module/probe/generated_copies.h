// A probe's copies of a neuron from NESTML.
//
// They live outside NEST's kernel, and change nothing but the probe's output. So any number of
// threads can step them at once, and each result follows from its seed alone.
#pragma once

#include "neurons/model_neuron.h"
#include "probe/task.h"

#include <optional>

namespace nestcov {

class GeneratedCopies {
public:
  GeneratedCopies(const ProbeTask& task, ModelNeuron& original)
      : task_(task), original_(original), model_(original.model()), context_(present_context()),
        rings_(port_count()), times_(task.slice), input_(task.slice * port_count()) {
    const ProbeDrive& drive = task.drive;
    if (model_.synaptic.empty()) {
      throw ProbeFault("The model has no input port for spikes");
    }
    if (model_.currents.empty() && (drive.current != 0.0 || drive.noise != 0.0)) {
      throw ProbeFault("The model has no input port for a current");
    }
    for (long n = 0; n < drive.train_count; ++n) {
      const double mean = drive.rates[n] * context_.resolution[0] / 1000.0;
      trains_.emplace_back().calibrate(Mask::all(), splat(mean));
    }
  }

  static long traced_variables(const Model& model) {
    return std::ranges::count_if(model.fields, is_traced);
  }

  size_t port_count() const { return model_.counters.size(); }
  size_t port_for(double weight) const { return model_.port_for(model_.first_receptor(), weight); }
  /// The port that counts the spikes onto this one.
  std::optional<size_t> counter_of(size_t port) const {
    const Port counter = model_.counters[port];
    return counter == no_port ? std::nullopt : std::optional<size_t>(counter);
  }

  /// A new batch, in the original's state.
  void renew(Chooser& chooser) {
    const Lane first_values = original_.lane();
    blocks_.clear();
    for (size_t index = 0; index < block_count; ++index) {
      Block& block = *blocks_.emplace_back(model_.copy_of(first_values.block));
      block.index = index;
      block.active = Mask::all();
      block.neurons.fill(&original_);
      for (size_t lane = 0; lane < lane_count; ++lane) {
        Lane{model_, block, lane}.copy_from(first_values);
        block.random.seed(lane, [&] { return chooser.word(); });
      }
      model_.calibrate(block, context_, block.active);
    }
    model_.find_prototypes(blocks_);
  }

  /// Through the warm-up and one period. `first` is the number of the batch's first neuron.
  void simulate(const PortInput& ports, long first, FiredSteps& fired) {
    for (long step = -task_.warmup; step < 0; step += task_.slice) {
      take_slice(ports, step, std::min(task_.slice, -step), fired);
    }
    for (long step = 0; step < task_.period; step += task_.slice) {
      take_slice(ports, step, std::min(task_.slice, task_.period - step), fired);
      write_traces(first, step / task_.slice);
    }
  }

private:
  static constexpr size_t block_count = probe_batch / lane_count;

  static bool is_traced(const Field& field) {
    return field.role == Role::state && !field.is_vector;
  }

  /// The port's input for one slice, by lag and block. The neurons set what they read to zero.
  Real* ring_of(size_t port) {
    if (rings_[port].empty()) {
      rings_[port].resize((task_.slice + 1) * block_count);
      for (long lag = 0; lag < task_.slice; ++lag) {
        input_[lag * port_count() + port] = &rings_[port][lag * block_count];
      }
    }
    return rings_[port].data();
  }

  void add_train(const PoissonTable& table, double weight, long count) {
    const size_t port = port_for(weight);
    Real* input = ring_of(port);
    Real* counted = counter_of(port) ? ring_of(*counter_of(port)) : nullptr;
    for (size_t block = 0; block < block_count; ++block) {
      RandomStreams random = blocks_[block]->random;
      for (size_t n = block; n < count * block_count; n += block_count) {
        const Real spikes = table.draw(Mask::all(), random);
        input[n] += rounded(weight * spikes);
        if (counted) {
          counted[n] += spikes;
        }
      }
      blocks_[block]->random = random;
    }
  }

  void add_current(long origin, long count) {
    const ProbeDrive& drive = task_.drive;
    Real* input = ring_of(model_.currents[0].positive);
    for (long step = origin; step < origin + count; ++step) {
      for (size_t block = 0; block < block_count; ++block) {
        if (drive.noise != 0.0 && step % drive.noise_interval == 0) {
          noise_[block] = blocks_[block]->random.normal(Mask::all(), Real{}, splat(drive.noise));
        }
        *input++ = drive.current + noise_[block];
      }
    }
  }

  void take_slice(const PortInput& ports, long first, long count, FiredSteps& fired) {
    for (size_t port = 0; port < ports.size(); ++port) {
      if (!ports[port].empty()) {
        fill_ring(ports[port].data(), ring_of(port), in_period(first, task_), count);
      }
    }
    const long origin = first + task_.warmup;
    for (size_t n = 0; n < trains_.size(); ++n) {
      add_train(trains_[n], task_.drive.weights[n], count);
    }
    if (task_.drive.current != 0.0 || task_.drive.noise != 0.0) {
      add_current(origin, count);
    }
    for (long lag = 0; lag < count; ++lag) {
      times_[lag] = static_cast<double>(origin + lag + 1) * context_.resolution[0];
    }
    double surplus = 0.0;
    events_.clear();
    model_.update(blocks_, context_,
                  {origin, 0, count, times_, input_, events_, surplus, nullptr, nullptr});
    if (context_.fault || surplus > static_cast<double>(task_.max_spikes)) {
      throw ProbeFault(context_.fault ? context_.fault : too_many_spikes);
    }
    for (const auto& [neuron, stamp, amount] : events_) {
      note_spikes(fired[neuron], stamp - 1 - task_.warmup, static_cast<size_t>(amount), task_);
    }
  }

  void fill_ring(const float* values, Real* ring, long step, long count) const {
    const long period = task_.period;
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
    long row = first * traced_variables(model_);
    for (size_t neuron = 0; neuron < probe_batch; ++neuron) {
      for (size_t field = 0; field < model_.fields.size(); ++field) {
        if (is_traced(model_.fields[field])) {
          const Real values = model_.scalar(*blocks_[neuron / lane_count], field);
          task_.traces[row++ * slices + slice] = values[neuron % lane_count];
        }
      }
    }
  }

  const ProbeTask& task_;
  ModelNeuron& original_;
  const Model& model_;
  Context context_;
  std::vector<PoissonTable> trains_;
  std::array<Real, block_count> noise_{}; ///< the present value of each block
  std::vector<std::unique_ptr<Block>> blocks_;
  std::vector<std::vector<Real>> rings_; ///< the input of one slice, by port, lag and block
  std::vector<double> times_;
  std::vector<Real*> input_;
  std::vector<Event> events_;
};

} // namespace nestcov
