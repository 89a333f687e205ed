// Makes a rule's connections on one thread, and lets NEST make only the first of each kind.
//
// For every connection NEST visits the source, which misses the cache, and checks the same things
// again. Where all synapses of a call are alike, the later ones are copies with a new target.
#pragma once

#include "delivery/connectors.h"
#include "plasticity/plastic_connector_base.h"

namespace nestcov {

class SynapseCopier {
public:
  /// `model` is the synapse model, or none if the call's synapses differ in more than their ends.
  SynapseCopier(size_t thread, std::optional<nest::synindex> model)
      : thread_(thread), model_(model) {}

  /// `by_nest()` must make this connection in the ordinary way.
  template <class ByNest>
  void connect(size_t source, size_t source_model, nest::Node& target, ByNest by_nest) {
    const Kind kind{source_model, target.get_model_id()};
    if (kind == kind_ && *count_ + 2 < nest::MAX_LCID) [[likely]] {
      if (const size_t column = static_cast<const Neuron&>(target).column();
          column < StoredSynapse::column_limit) {
        if (plastic_) {
          plastic_->repeat(size_ - 1, target);
        } else { // changed in its place: reading a copy would wait for its narrow fields
          synapses_->push_back(latest_);
          (*synapses_)[size_++].move_to(column);
        }
        sources_->push_back(nest::Source(source, true));
        ++*count_;
        return;
      }
    }
    by_nest();
    if (model_) {
      remember(source, kind, target);
    }
  }

  bool may_repeat() const { return model_.has_value(); }

private:
  using Kind = std::pair<size_t, int>; ///< the models of source and target

  void remember(size_t source, Kind kind, const nest::Node& target) {
    kind_.reset();
    nest::ConnectorBase* connector = internals::between_neurons(thread_)[*model_];
    synapses_ = connector ? tuned_synapses_in(*connector) : nullptr;
    plastic_ = dynamic_cast<PlasticConnectorBase*>(connector);
    if (!synapses_ && !plastic_) {
      model_.reset();
    } else if (dynamic_cast<const Neuron*>(&target) && prototype_of(source).has_proxies()) {
      kind_ = kind;
      size_ = connector->size();
      latest_ = synapses_ ? (*synapses_)[size_ - 1] : latest_;
      sources_ = &internals::sources_of(thread_, *model_);
      count_ = &internals::connection_count(thread_, *model_);
    } else {
      model_.reset(); // NEST's own neurons would only pay for the attempts
    }
  }

  size_t thread_;
  std::optional<nest::synindex> model_;
  std::optional<Kind> kind_;
  SpikeSynapse latest_;
  BlockVector<SpikeSynapse>* synapses_ = nullptr;
  PlasticConnectorBase* plastic_ = nullptr; ///< in place of those
  size_t size_ = 0;                         ///< the synapses up to the one that is repeated
  BlockVector<nest::Source>* sources_ = nullptr;
  size_t* count_ = nullptr;
};

} // namespace nestcov
