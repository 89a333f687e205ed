// Finds the column of a synapse's target by the target's address, without a visit to the node.
#pragma once

#include "cache_line.h"
#include "neurons/neuron.h"

#include <bit>

namespace nestcov {

/// For the neurons of one thread. It is empty until a synapse asks.
class ServedTargets {
public:
  struct Target {
    const nest::Node* node;
    const Model* model; ///< null unless a pool takes the weighted spikes of the node
    size_t column;
  };

  /// After any change of the neurons.
  void forget() { table_.clear(); }

  /// Before `of`. `neurons` goes by column.
  void open(const std::vector<Neuron*>& neurons) {
    if (!table_.empty()) {
      return;
    }
    shift_ = 64 - std::bit_width(2 * neurons.size() + 1);
    table_.resize(size_t{1} << (64 - shift_));
    for (const Neuron* neuron : neurons) {
      if (neuron && neuron->takes_plastic_spikes()) {
        table_[place_of(neuron)] = {neuron, &neuron->model(), neuron->column()};
      }
    }
  }

  const Target& of(const nest::Node* node) const { return table_[place_of(node)]; }

private:
  /// The node's entry, or the free one that it would get. The hash is Knuth's, by the golden ratio.
  size_t place_of(const nest::Node* node) const {
    size_t place = reinterpret_cast<size_t>(node) / cache_line * splitmix_increment >> shift_;
    while (table_[place].node != node && table_[place].node) [[unlikely]] {
      place = (place + 1) & (table_.size() - 1);
    }
    return place;
  }

  std::vector<Target> table_;
  int shift_ = 0;
};

} // namespace nestcov
