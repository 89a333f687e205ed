// Updates all neurons of one model on one thread, and sends their output.
#pragma once

#include "neurons/block_input.h"
#include "neurons/outlet.h"
#include "neurons/spike_archives.h"
#include "recording/binned_sums.h"

namespace nestcov {

class ModelPool final : public Pool {
public:
  static ModelPool& on_thread(size_t thread, size_t index, const Model& model) {
    auto& pools = thread_states[thread].pools;
    pools.resize(std::max(pools.size(), index + 1));
    if (!pools[index]) {
      pools[index] = std::make_unique<ModelPool>(thread, model);
    }
    return static_cast<ModelPool&>(*pools[index]);
  }

  ModelPool(size_t thread, const Model& model)
      : model_(model), thread_(thread), state_(thread_states[thread]) {
    state_.port_count = std::max(state_.port_count, model.counters.size());
    for (const Receptor& receptor : model.synaptic) {
      for (const Port port : {receptor.positive, receptor.negative}) {
        state_.inbox[port].open();
        if (model.counters[port] != no_port) {
          state_.inbox[model.counters[port]].open();
        }
      }
    }
  }

  /// Give the neuron a lane.
  std::pair<Block*, size_t> add(ModelNeuron& neuron) {
    const size_t lane = size_++ % lane_count;
    if (lane == 0) {
      blocks_.push_back(model_.new_block());
      blocks_.back()->index = state_.neurons.size() / lane_count;
      state_.neurons.resize(state_.neurons.size() + lane_count);
    }
    Block& block = *blocks_.back();
    block.neurons[lane] = &neuron;
    block.is_calibrated = false;
    state_.neurons[block.index * lane_count + lane] = &neuron;
    return {&block, lane};
  }

  void prepare(bool reseed) override {
    for (size_t n = reseed ? 0 : seeded_; n < size_; ++n) {
      seed(n);
    }
    seeded_ = size_;
    outlets_.clear();
    archives_.clear();
    choose_leader();
    context_ = present_context();
    BlockInput own_input(context_.resolution[0]);
    keeps_nest_order_ = false;
    for (auto& block : blocks_) {
      prepare_block(*block, own_input);
    }
    model_.find_patterns(blocks_);
    const long slice_steps = kernel().connection_manager.get_min_delay();
    times_.resize(slice_steps);
    input_.resize(slice_steps * model_.counters.size());
    if (model_.signal == Signal::rate) {
      rates_.resize(blocks_.size() * slice_steps);
    }
  }

  void hide_followers(bool are_hidden) override {
    for (const auto& block : blocks_) {
      each_lane(block->active, [&](size_t lane) { block->neurons[lane]->hide(are_hidden); });
    }
  }

  void rewind() override {
    events_.clear();
    rates_origin_ = -1;
  }

  std::string unstable_model() override {
    for (size_t n = 0; neuron_at(0).is_twin() && n < blocks_.size(); ++n) {
      if (model_.broken_guard(*blocks_[n], context_, blocks_[n]->active, false)) {
        return blocks_[n]->neurons[0]->get_name();
      }
    }
    return "";
  }

  [[gnu::noinline]] void update(long origin, long from, long to) {
    if (model_fault.is_reported()) {
      return;
    }
    state_.deliver_queued(origin);
    if (from == 0) {
      events_.clear();
      surplus_spikes_ = 0.0;
    }
    const size_t first_new_event = events_.size();
    const size_t ports = model_.counters.size();
    for (long lag = from; lag < to; ++lag) {
      times_[lag] = nest::Time(nest::Time::step(origin + lag + 1)).get_ms();
      for (size_t port = 0; port < ports; ++port) {
        input_[lag * ports + port] = state_.inbox[port].to_read(origin + lag);
      }
    }
    model_.update(blocks_, context_,
                  {origin, from, to, times_, input_, events_, surplus_spikes_, rates_.data(), log});
    state_.pool_has_read(origin + from, origin + to);
    if (context_.fault) {
      model_fault.report(context_.fault);
    } else if (surplus_spikes_ > most_surplus_spikes) {
      model_fault.report("The network diverged: its neurons fire too many spikes to send");
    } else if (model_.signal == Signal::rate) {
      send_rates(origin, from, to);
    } else {
      send_events(origin, first_new_event);
    }
    // After a run's last step NEST lets the calcium decay, before any hook of ours.
    if (internals::steps_to_do() <= to - from) {
      archives_.hand_over_all();
    }
  }

  void list_undelivered(long horizon, std::vector<Emission>& emissions) const override {
    for (const auto& [neuron, stamp, amount] : events_) {
      if (stamp > horizon) {
        emissions.push_back({neuron_at(neuron).get_node_id(), stamp, multiplicity(amount)});
      }
    }
    // Within a slice no rates are under way: they are written again when it is complete.
    const long slice_steps = static_cast<long>(times_.size());
    if (rates_origin_ != horizon || current_step() != horizon + slice_steps) {
      return;
    }
    for (size_t b = 0; b < blocks_sent_; ++b) {
      each_lane(blocks_[b]->active, [&](size_t lane) {
        for (long lag = 0; lag < slice_steps; ++lag) {
          emissions.push_back({blocks_[b]->neurons[lane]->get_node_id(), horizon + lag + 1,
                               rates_[b * slice_steps + lag][lane]});
        }
      });
    }
  }

private:
  /// A twin takes no number from NEST, so the script's own draws are those of a stock run.
  void seed(size_t n) {
    RandomStreams& random = blocks_[n / lane_count]->random;
    if (const ModelNeuron& neuron = neuron_at(n); neuron.is_twin()) {
      std::uint64_t word = scrambled(internals::base_seed()) + neuron.get_node_id();
      random.seed(n % lane_count, [&] { return word = scrambled(word); });
    } else {
      nest::RngPtr generator = nest::get_vp_specific_rng(thread_);
      random.seed(n % lane_count,
                  [&] { return generator->ulrand(std::numeric_limits<size_t>::max()); });
    }
  }

  /// NEST does not call a frozen neuron.
  void choose_leader() {
    ModelPool* unclaimed = this;
    for (size_t n = 0; n < size_; ++n) {
      ModelNeuron& neuron = neuron_at(n);
      state_.has_frozen_neurons |= neuron.is_frozen();
      neuron.led_pool = is_active(neuron) ? std::exchange(unclaimed, nullptr) : nullptr;
    }
    state_.pool_count += !unclaimed;
  }

  static bool is_active(const ModelNeuron& neuron) {
    return neuron.is_served && !neuron.is_frozen();
  }

  void prepare_block(Block& block, BlockInput& own_input) {
    Mask occupied;
    block.active = Mask{};
    for (size_t lane = 0; lane < lane_count && block.neurons[lane]; ++lane) {
      ModelNeuron& neuron = *block.neurons[lane];
      occupied = occupied | Mask::only(lane);
      outlets_.add(neuron, is_active(neuron));
      archives_.add(neuron.archive());
      keeps_nest_order_ |= neuron.feeds_device && neuron.is_twin();
      if (is_active(neuron)) {
        block.active = block.active | Mask::only(lane);
      }
    }
    if (!block.is_calibrated) {
      model_.calibrate(block, context_, occupied);
      own_input.set_up(block, occupied, model_);
      block.is_calibrated = true;
    }
  }

  static void log(Block& block, long step) {
    each_lane(block.active, [&](size_t lane) { block.neurons[lane]->log(step); });
  }

  ModelNeuron& neuron_at(size_t n) const {
    return *blocks_[n / lane_count]->neurons[n % lane_count];
  }

  double multiplicity(double amount) const {
    return model_.signal != Signal::binary ? amount : amount > 0.0 ? 2.0 : 1.0;
  }

  void send_events(long origin, size_t first) {
    if (keeps_nest_order_) {
      sort_by_neuron(std::span(events_).subspan(first));
    }
    // What a spike needs is loaded in two stages, a few spikes at a time.
    constexpr size_t spikes_at_once = 16;
    for (auto rest = std::span(events_).subspan(first); !rest.empty();) {
      const std::span some = rest.first(std::min(rest.size(), spikes_at_once));
      rest = rest.subspan(some.size());
      for (const Event& event : some) {
        outlets_.prefetch_outlet(event.neuron);
        archives_.prefetch_entry(event.neuron);
      }
      for (const Event& event : some) {
        outlets_.prefetch_targets(event.neuron);
        archives_.prefetch_node(event.neuron);
      }
      for (const Event& event : some) {
        send_event(event, origin);
      }
    }
    outlets_.report_spikes(thread_);
  }

  void send_event(const Event& event, long origin) {
    const auto [neuron, stamp, amount] = event;
    for (const Tap& tap : outlets_.taps(neuron)) {
      tap.sums->add_event(tap.channel, stamp, amount);
    }
    // As in NEST's neurons, each spike counts, and so does a transition either way.
    for (double spike = 0.0; spike < std::abs(amount); ++spike) {
      archives_.note_spike(neuron, stamp);
    }
    state_.recent_spikes.note_spike(outlets_.neuron(neuron));
    outlets_.send_spikes(neuron, thread_, multiplicity(amount), stamp - 1 - origin);
  }

  void send_rates(long origin, long from, long to) {
    outlets_.send_rates(rates_.data(), times_.size(), origin, from, to, thread_);
    rates_origin_ = origin;
    blocks_sent_ = blocks_.size();
  }

  const Model& model_;
  size_t thread_;
  ThreadState& state_;
  std::vector<std::unique_ptr<Block>> blocks_;
  size_t size_ = 0;
  size_t seeded_ = 0;
  Outlets outlets_;
  SpikeArchives archives_;
  bool keeps_nest_order_ = false; ///< of a slice's spikes, neuron by neuron, for a recorder
  Context context_;
  std::vector<double> times_;
  std::vector<Real*> input_;
  double surplus_spikes_ = 0.0; ///< in this slice
  std::vector<Event> events_;   ///< of the latest slice
  LargeVector<Real> rates_;     ///< of the latest slice, by block and lag
  long rates_origin_ = -1;
  size_t blocks_sent_ = 0;
};

} // namespace nestcov
