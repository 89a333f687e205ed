// The fast synapse as a model that takes the place of one of NEST's static ones.
#pragma once

#include "delivery/connectors.h"

namespace nestcov {

template <class Synapse>
class FastStaticModel final : public nest::GenericConnectorModel<Synapse> {
  using Base = nest::GenericConnectorModel<Synapse>;

public:
  /// With the defaults of `original`, which is NEST's model `type` or a copy of that.
  FastStaticModel(const nest::ConnectorModel& original, std::string_view type)
      : Base(original.get_name()) {
    const bool shares_weight = type.find("_hom_w") != type.npos;
    const_cast<Synapse&>(this->get_default_connection())
        .restrict(type.ends_with("_hpc"), shares_weight);
    this->set_syn_id(original.get_syn_id());
    Dictionary theirs;
    Dictionary ours;
    original.get_status(theirs);
    this->get_status(ours);
    // Setting a delay would hold it against the kernel's bounds, and no label can be set to none.
    for (const std::string& key : {nest::names::delay, nest::names::synapse_label}) {
      if (ours.known(key) && theirs.get<double>(key) == ours.get<double>(key)) {
        theirs->erase(key);
      }
    }
    theirs->erase(nest::names::weight_recorder); // there is none in an empty kernel
    Base::set_status(theirs);
    if (shares_weight) {
      homogeneous_.reset(original.clone(original.get_name(), original.get_syn_id()));
    }
  }

  FastStaticModel(const FastStaticModel& other, const std::string& name, nest::synindex id)
      : Base(other, name),
        homogeneous_(other.homogeneous_ ? other.homogeneous_->clone(name, id) : nullptr) {
    this->set_syn_id(id);
  }

  nest::ConnectorModel* clone(std::string name, nest::synindex id) const override {
    return new FastStaticModel(*this, name, id);
  }

  void check_synapse_params(const Dictionary& given) const override {
    homogeneous_ ? homogeneous_->check_synapse_params(given) : Base::check_synapse_params(given);
  }

  void add_connection(nest::Node& source, nest::Node& target,
                      std::vector<nest::ConnectorBase*>& connectors, nest::synindex id,
                      const Dictionary& status, double delay, double weight) override {
    if (homogeneous_ && !std::isnan(weight)) { // which it refuses in NEST's words
      return homogeneous_->add_connection(source, target, connectors, id, status, delay, weight);
    }
    Base::add_connection(source, target, connectors, id, status, delay, weight);
  }

  /// NEST calls this on each thread.
  void set_status(const Dictionary& status) override {
    Base::set_status(status);
    if (homogeneous_) {
      homogeneous_->set_status(status);
    }
    if (homogeneous_ && status.known(nest::names::weight)) {
      share_weight(kernel().vp_manager.get_thread_id());
    }
  }

private:
  void share_weight(size_t thread) {
    const auto share = [&, id = this->get_syn_id()](const internals::Connectors& connectors) {
      if (id < connectors.size() && connectors[id]) {
        for (Synapse& synapse : *synapses_in<Synapse>(*connectors[id])) {
          synapse.set_weight(this->get_default_connection().stored().weight);
        }
        synapses_changed.raise();
      }
    };
    auto& devices = kernel().connection_manager.*address_of(internals::DeviceTable{});
    share(internals::between_neurons(thread));
    std::ranges::for_each((devices.*address_of(internals::FromDevices{}))[thread], share);
    std::ranges::for_each((devices.*address_of(internals::ToDevices{}))[thread], share);
  }

  /// NEST's model, where all synapses have the default's weight. Each of ours keeps a copy of that.
  std::unique_ptr<nest::ConnectorModel> homogeneous_;
};

} // namespace nestcov
