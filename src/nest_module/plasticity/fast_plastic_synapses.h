// Gives NEST's plastic synapses a connector that makes, sorts and serves them faster.
//
// The synapses are NEST's own, and so are their keys and checks. NEST's code also serves each one
// that a batch cannot take.
#pragma once

#include "fast_models/replacements.h"
#include "plasticity/learning_batch.h"
#include "plasticity/plastic_connector_base.h"
#include "plasticity/short_term_batch.h"

namespace nestcov {

template <class Synapse, class Batch>
class PlasticConnector final : public nest::Connector<Synapse>, public PlasticConnectorBase {
  using Original = nest::Connector<Synapse>;

public:
  using Original::Original;

  size_t send(size_t thread, size_t first, const std::vector<nest::ConnectorModel*>& models,
              nest::Event& event) override {
    const auto& model =
        static_cast<nest::GenericConnectorModel<Synapse>&>(*models[this->get_syn_id()]);
    const auto& common = model.get_common_properties();
    if (event.is_flush_event() || common.get_weight_recorder() ||
        kernel().sp_manager.is_structural_plasticity_enabled()) {
      return Original::send(thread, first, models, event);
    }
    const OwnTime own_time(thread);
    Batch batch(thread, common, static_cast<nest::SpikeEvent&>(event));
    size_t n = first;
    Synapse* synapse = &stored()[n];
    for (const size_t size = stored().size();;) {
      constexpr size_t bytes_ahead = 1536;
      __builtin_prefetch(reinterpret_cast<char*>(synapse) + bytes_ahead, 1);
      if constexpr (sizeof(Synapse) > cache_line) {
        __builtin_prefetch(reinterpret_cast<char*>(synapse) + bytes_ahead + cache_line, 1);
      }
      if (!synapse->is_disabled() && !batch.add(*synapse)) [[unlikely]] {
        event.set_port(n);
        synapse->send(event, thread, common);
      }
      if (++n == size || !synapse->source_has_more_targets()) {
        break;
      }
      synapse = n % max_block_size == 0 ? &stored()[n] : synapse + 1; // NEST stores them in blocks
    }
    batch.finish();
    return n - first;
  }

  void sort_connections(BlockVector<nest::Source>& sources) override {
    nest::sort(sources, stored());
  }

  void repeat(size_t model_synapse, nest::Node& target) override {
    Synapse copy = stored()[model_synapse];
    internals::target_of(copy).set_target(&target);
    Batch::announce(copy, target);
    stored().push_back(copy);
  }

private:
  BlockVector<Synapse>& stored() { return internals::member<0, Original>(*this); }
};

template <class Synapse, class Batch>
class FastPlasticModel final : public nest::GenericConnectorModel<Synapse> {
  using Original = nest::GenericConnectorModel<Synapse>;

public:
  FastPlasticModel(const Original& original, const std::string& name, nest::synindex id)
      : Original(original, name) {
    this->set_syn_id(id);
  }

  nest::ConnectorModel* clone(std::string name, nest::synindex id) const override {
    return new FastPlasticModel(*this, name, id);
  }

  void add_connection(nest::Node& source, nest::Node& target,
                      std::vector<nest::ConnectorBase*>& connectors, nest::synindex id,
                      const Dictionary& status, double delay, double weight) override {
    if (!connectors[id]) {
      connectors[id] = new PlasticConnector<Synapse, Batch>(id);
    }
    Original::add_connection(source, target, connectors, id, status, delay, weight);
  }
};

/// For the model of this name and its copies, which keep their defaults.
template <class Synapse, class Batch>
void replace_plastic_synapse(const std::string& name) {
  replace_synapse_models(name, [](const nest::ConnectorModel& model) {
    const auto& original = static_cast<const nest::GenericConnectorModel<Synapse>&>(model);
    return std::make_unique<FastPlasticModel<Synapse, Batch>>(original, model.get_name(),
                                                              model.get_syn_id());
  });
}

template <class Synapse, class Rule>
void replace_stdp_synapse(const std::string& name) {
  replace_plastic_synapse<Synapse, LearningBatch<Synapse, Rule>>(name);
}

template <class Synapse>
void replace_short_term_synapse(const std::string& name) {
  replace_plastic_synapse<Synapse, ShortTermBatch<Synapse>>(name);
  replace_plastic_synapse<nest::ConnectionLabel<Synapse>, ShortTermBatch<Synapse>>(name + "_lbl");
}

inline void replace_plastic_synapses() {
  using internals::ByIndex, internals::ByPointer;
#ifdef NESTCOV_HAS_TSODYKS
  replace_short_term_synapse<internals::Tsodyks>("tsodyks_synapse");
#endif
#ifdef NESTCOV_HAS_TSODYKS2
  replace_short_term_synapse<internals::Tsodyks2>("tsodyks2_synapse");
#endif
#ifdef NESTCOV_HAS_STDP
  replace_stdp_synapse<nest::stdp_synapse<ByPointer>, BoundedRule>("stdp_synapse");
  replace_stdp_synapse<nest::stdp_synapse<ByIndex>, BoundedRule>("stdp_synapse_hpc");
#endif
#ifdef NESTCOV_HAS_POWER_LAW_STDP
  replace_stdp_synapse<nest::stdp_pl_synapse_hom<ByPointer>, PowerLawRule>("stdp_pl_synapse_hom");
  replace_stdp_synapse<nest::stdp_pl_synapse_hom<ByIndex>, PowerLawRule>("stdp_pl_synapse_hom_hpc");
#endif
}

} // namespace nestcov
