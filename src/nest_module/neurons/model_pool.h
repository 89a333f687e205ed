// Updates all neurons of one model on one thread, a vector of neurons at a time.
#pragma once

#include "neurons/outlet.h"
#include "recording/binned_sums.h"
#include "thread_state.h"

namespace nestcov {

template <class Model>
class ModelNeuron;

/// As many neurons as there are lanes.
template <class Model>
struct Block {
  Mask active;            ///< the lanes that hold a neuron which is not frozen
  bool is_logged = false; ///< a multimeter watches one of the neurons
  bool is_calibrated = false;
  size_t index = 0; ///< of the block in the thread's inbox
  Real announced{}; ///< the binary states last sent
  typename Model::Variables variables{};
  RandomStreams random;
  std::array<ModelNeuron<Model>*, lane_count> neurons{};
};

template <class Model>
class ModelPool : public Pool {
public:
  static ModelPool& on_thread(size_t thread) {
    auto& pools = thread_states[thread].pools;
    pools.resize(std::max(pools.size(), Model::pool_index + 1));
    auto& pool = pools[Model::pool_index];
    if (!pool) {
      pool = std::make_unique<ModelPool>(thread);
    }
    return static_cast<ModelPool&>(*pool);
  }

  explicit ModelPool(size_t thread) : thread_(thread), state_(thread_states[thread]) {
    for (const Port port : {synaptic, inhibitory}) {
      if (Model::has_input[port]) {
        state_.inbox[port].open();
      }
    }
  }

  /// Give the neuron a lane.
  std::pair<Block<Model>*, size_t> add(ModelNeuron<Model>& neuron) {
    const size_t lane = size_++ % lane_count;
    if (lane == 0) {
      blocks_.push_back(std::make_unique<Block<Model>>());
      blocks_.back()->index = state_.neurons.size() / lane_count;
      state_.neurons.resize(state_.neurons.size() + lane_count);
    }
    Block<Model>& block = *blocks_.back();
    block.neurons[lane] = &neuron;
    block.is_calibrated = false;
    state_.neurons[block.index * lane_count + lane] = &neuron;
    return {&block, lane};
  }

  void prepare(bool reseed) override {
    nest::RngPtr generator = nest::get_vp_specific_rng(thread_);
    const auto draw_word = [&] { return generator->ulrand(std::numeric_limits<size_t>::max()); };
    for (size_t n = reseed ? 0 : seeded_; n < size_; ++n) {
      blocks_[n / lane_count]->random.seed(n % lane_count, draw_word);
    }
    seeded_ = size_;
    outlets_.clear();
    choose_leader();
    for (auto& block : blocks_) {
      prepare_block(*block);
    }
    if constexpr (Model::signal == Signal::rate) {
      slice_steps_ = kernel().connection_manager.get_min_delay();
      rates_.resize(blocks_.size() * slice_steps_);
      outgoing_.resize(slice_steps_);
    }
  }

  [[gnu::noinline]] void update(long origin, long from, long to) {
    if (divergence_seen.is_raised()) {
      return;
    }
    state_.deliver_queued();
    if (from == 0) {
      events_.clear();
      surplus_spikes_ = 0.0;
    }
    const size_t first_new_event = events_.size();
    for (size_t first = 0; first < blocks_.size(); first += blocks_per_tile) {
      const size_t last = std::min(first + blocks_per_tile, blocks_.size());
      for (long lag = from; lag < to; ++lag) {
        update_tile(first, last, origin + lag, lag);
      }
      if (surplus_spikes_ > most_surplus_spikes) {
        divergence_seen.raise();
        return;
      }
    }
    if constexpr (Model::signal == Signal::rate) {
      send_rates(origin, from, to);
    } else {
      send_events(origin, first_new_event);
    }
  }

  void list_undelivered(long horizon, std::vector<Emission>& emissions) const override {
    if constexpr (Model::signal == Signal::rate) {
      list_undelivered_rates(horizon, emissions);
    } else {
      list_undelivered_events(horizon, emissions);
    }
  }

private:
  /// A tile's variables stay in the first-level cache for all steps of a slice.
  static constexpr size_t blocks_per_tile = 8;

  /// NEST makes an event of each spike, so a diverging network would exhaust the memory.
  static constexpr double most_surplus_spikes = 1e7;

  struct Event {
    size_t neuron; ///< its place in the pool
    long stamp;
    double amount;
  };

  /// NEST does not call a frozen neuron.
  void choose_leader() {
    ModelPool* unclaimed = this;
    for (size_t n = 0; n < size_; ++n) {
      auto& neuron = neuron_at(n);
      neuron.led_pool = neuron.is_frozen() ? nullptr : std::exchange(unclaimed, nullptr);
    }
  }

  void prepare_block(Block<Model>& block) {
    Mask occupied;
    block.active = Mask{};
    for (size_t lane = 0; lane < lane_count && block.neurons[lane]; ++lane) {
      occupied = occupied | Mask::only(lane);
      outlets_.add(*block.neurons[lane]);
      if (!block.neurons[lane]->is_frozen()) {
        block.active = block.active | Mask::only(lane);
      }
    }
    if (!block.is_calibrated) {
      Model::calibrate(block.variables, splat(nest::Time::get_resolution().get_ms()), occupied);
      block.is_calibrated = true;
    }
  }

  void update_tile(size_t first, size_t last, long step_number, long lag) {
    std::array<Real*, port_count> input{};
    for (size_t port = 0; port < port_count; ++port) {
      input[port] = Model::has_input[port] ? state_.inbox[port].blocks_at(step_number) : nullptr;
    }
    const Real time = splat(nest::Time(nest::Time::step(step_number + 1)).get_ms());
    const Real resolution = splat(nest::Time::get_resolution().get_ms());

    for (size_t b = first; b < last; ++b) {
      Block<Model>& block = *blocks_[b];
      const Mask on = block.active;
      Step step{time, resolution, {}, block.random};
      for (size_t port = 0; port < port_count; ++port) {
        if (Model::has_input[port] && input[port]) {
          Real& waiting = input[port][block.index];
          step.input[port] = waiting;
          __builtin_prefetch(&waiting + blocks_per_tile, 1); // the next tile's
          assign(waiting, on, Real{}); // as in NEST, a frozen neuron's input waits for it
        }
      }
      Model::update(block.variables, step, on);

      if constexpr (Model::signal == Signal::rate) {
        rates_[b * slice_steps_ + lag] = step.output;
      } else {
        const Real amount = step.output - block.announced;
        each_lane(on & truth(amount), [&](size_t lane) {
          events_.push_back({b * lane_count + lane, step_number + 1, amount[lane]});
          surplus_spikes_ += std::abs(amount[lane]) - 1.0;
        });
        if constexpr (Model::signal == Signal::binary) {
          assign(block.announced, on, step.output);
        }
      }
      if (block.is_logged) {
        each_lane(on, [&](size_t lane) { block.neurons[lane]->log(step_number); });
      }
    }
  }

  ModelNeuron<Model>& neuron_at(size_t n) const {
    return *blocks_[n / lane_count]->neurons[n % lane_count];
  }

  void send_events(long origin, size_t first) {
    const auto ahead = [&](size_t n) { return events_[std::min(n, events_.size() - 1)].neuron; };
    for (size_t n = first; n < events_.size(); ++n) {
      outlets_.prefetch_outlet(ahead(n + 12));
      outlets_.prefetch_list(ahead(n + 8));
      outlets_.prefetch_targets(ahead(n + 4));
      const auto [neuron, stamp, amount] = events_[n];
      for (const Tap& tap : outlets_.taps(neuron)) {
        tap.sums->add_event(tap.channel, stamp, amount);
      }
      double multiplicity = amount > 0 ? 2 : 1;
      if constexpr (Model::signal == Signal::spikes) {
        multiplicity = amount;
        neuron_at(neuron).archive_spike(stamp);
      }
      outlets_.send_spikes(neuron, thread_, multiplicity, stamp - 1 - origin);
    }
  }

  void send_rates(long origin, long from, long to) {
    for (size_t b = 0; b < blocks_.size(); ++b) {
      const Real* rates = &rates_[b * slice_steps_];
      each_lane(blocks_[b]->active, [&](size_t lane) {
        // NEST transmits what the last call of a slice wrote, so each call writes all of it.
        for (long lag = 0; lag < to; ++lag) {
          outgoing_[lag] = rates[lag][lane];
        }
        for (const Tap& tap : outlets_.taps(b * lane_count + lane)) {
          tap.sums->add_samples(tap.channel, origin + from, &outgoing_[from], to - from);
        }
        outlets_.send_rates(b * lane_count + lane, outgoing_);
      });
    }
    rates_origin_ = origin;
    blocks_sent_ = blocks_.size();
  }

  void list_undelivered_events(long horizon, std::vector<Emission>& emissions) const {
    for (const auto& [neuron, stamp, amount] : events_) {
      if (stamp > horizon) {
        emissions.push_back({neuron_at(neuron).get_node_id(), stamp, amount});
        if constexpr (Model::signal == Signal::binary) {
          emissions.push_back({neuron_at(neuron).get_node_id(), horizon + 1, -amount});
        }
      }
    }
    for (const auto& block : blocks_) {
      each_lane(truth(block->announced), [&](size_t lane) {
        emissions.push_back({block->neurons[lane]->get_node_id(), horizon + 1, 1.0});
      });
    }
  }

  void list_undelivered_rates(long horizon, std::vector<Emission>& emissions) const {
    // Within a slice nothing is under way: its rates are written again when it is complete.
    if (rates_origin_ != horizon || current_step() != horizon + slice_steps_) {
      return;
    }
    for (size_t b = 0; b < blocks_sent_; ++b) {
      each_lane(blocks_[b]->active, [&](size_t lane) {
        for (long lag = 0; lag < slice_steps_; ++lag) {
          emissions.push_back({blocks_[b]->neurons[lane]->get_node_id(), horizon + lag + 1,
                               rates_[b * slice_steps_ + lag][lane]});
        }
      });
    }
  }

  size_t thread_;
  ThreadState& state_;
  std::vector<std::unique_ptr<Block<Model>>> blocks_;
  size_t size_ = 0;
  size_t seeded_ = 0;
  Outlets outlets_;
  double surplus_spikes_ = 0.0; ///< in this slice, beyond one per neuron and step
  std::vector<Event> events_;   ///< of the latest slice
  LargeVector<Real> rates_;     ///< of the latest slice, by block and lag
  std::vector<double> outgoing_;
  long slice_steps_ = 0;
  long rates_origin_ = -1;
  size_t blocks_sent_ = 0;
};

} // namespace nestcov
