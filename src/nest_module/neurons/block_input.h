// Lays out, lane by lane, the input that a block's neurons make themselves.
#pragma once

#include "neurons/model_neuron.h"

#include <map>

namespace nestcov {

/// One serves all blocks that are set up together, so that they can share their tables.
class BlockInput {
public:
  explicit BlockInput(double resolution) : resolution_(resolution) {}

  void set_up(Block& block, Mask occupied, const Model& model) {
    block.drive.clear();
    block.currents.clear();
    means_.clear();
    each_lane(occupied, [&](size_t lane) { add_trains(block, lane); });
    for (size_t n = 0; n < block.drive.size(); ++n) {
      finish(block.drive[n], means_[n]);
    }
    for (size_t receptor = 0; receptor < model.currents.size(); ++receptor) {
      const size_t first = block.currents.size();
      each_lane(occupied, [&](size_t lane) { add_currents(block, lane, receptor, first); });
    }
  }

private:
  static void open(Window& window, size_t lane, long from, long until) {
    window.from[lane] = static_cast<double>(from);
    window.until[lane] = static_cast<double>(until);
  }

  void add_trains(Block& block, size_t lane) {
    const ModelNeuron& neuron = *block.neurons[lane];
    size_t place = 0;
    const auto add = [&](double rate, double weight, long from, long until) {
      if (place == block.drive.size()) {
        block.drive.emplace_back();
        means_.emplace_back();
      }
      open(block.drive[place].window, lane, from, until);
      block.drive[place].weight[lane] = weight;
      means_[place++][lane] = rate * resolution_ / 1000.0;
    };
    for (size_t n = 0; n < neuron.poisson_rates.size(); ++n) {
      add(neuron.poisson_rates[n], neuron.poisson_weights[n], 0, never);
    }
    for (const Feed& feed : neuron.feeds) {
      if (!feed.is_current) {
        add(feed.level, feed.weight, feed.from, feed.until);
      }
    }
  }

  void finish(Train& train, Real mean) {
    std::array<double, lane_count> key;
    for (size_t lane = 0; lane < lane_count; ++lane) {
      key[lane] = mean[lane];
      train.shared_from = std::max(train.shared_from, static_cast<long>(train.window.from[lane]));
      train.shared_until =
          std::min(train.shared_until, static_cast<long>(train.window.until[lane]));
    }
    std::shared_ptr<PoissonTable>& table = tables_[key];
    if (!table) {
      table = std::make_shared<PoissonTable>();
      table->calibrate(Mask::all(), mean);
    }
    train.counts = table;
  }

  static void add_currents(Block& block, size_t lane, size_t receptor, size_t place) {
    for (const Feed& feed : block.neurons[lane]->feeds) {
      if (!feed.is_current || feed.receptor != receptor) {
        continue;
      }
      if (place == block.currents.size()) {
        block.currents.emplace_back().receptor = receptor;
      }
      Current& current = block.currents[place++];
      open(current.window, lane, feed.from, feed.until);
      current.mean[lane] = feed.weight * feed.level;
      current.deviation[lane] = feed.weight * feed.deviation;
      current.interval[lane] = static_cast<double>(feed.interval);
      current.key[lane] = feed.key;
    }
  }

  double resolution_;
  std::vector<Real> means_; ///< of the present block's trains, in spikes per step
  std::map<std::array<double, lane_count>, std::shared_ptr<PoissonTable>> tables_;
};

} // namespace nestcov
