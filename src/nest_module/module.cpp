// The entry point that nest.Install looks for.

#include "degree_rules.h"
#include "delivery/synapse.h"
#include "neurons/model_neuron.h"
#include "recording/recorder.h"
#include "run_hooks.h"
#include "seed_watch.h"

/// Defined in the generated code.
extern "C" const nestcov::Model* nestcov_own_models(size_t index);

namespace nestcov {

/// The user's, from libraries of their own. They take the place of ours with the same name.
std::vector<const Model*> added_models;
std::set<std::string> registered_names;

void register_model(const Model& model) {
  if (registered_names.insert(model.name).second) {
    ModelNeuron::being_registered = {&model, registered_names.size() - 1};
    kernel().model_manager.register_node_model<ModelNeuron>(model.name);
  }
}

template <class>
using AsSpikeSynapse = SpikeSynapse;
template <class>
using AsRateSynapse = RateSynapse;

} // namespace nestcov

// NEST would also compile labelled and indexed variants, which the tuned synapses do not have.
template <>
void nest::ModelManager::register_connection_model<nestcov::AsSpikeSynapse>(
    const std::string& name) {
  register_specific_connection_model_<nestcov::SpikeSynapse>(name);
}

template <>
void nest::ModelManager::register_connection_model<nestcov::AsRateSynapse>(
    const std::string& name) {
  register_specific_connection_model_<nestcov::RateSynapse>(name);
}

namespace nestcov {

class Module final : public nest::NESTExtensionInterface {
public:
  /// NEST calls this again when the number of threads changes, which drops all models.
  void initialize() override {
    thread_states = std::vector<ThreadState>(kernel().vp_manager.get_num_threads());
    for (ChangeFlag* flag : {&synapses_edited, &network_rewired, &builtin_binary_targeted}) {
      flag->take();
    }
    model_fault.take();
    backlog = Backlog();
    kernel().random_manager.register_rng_type<SeedWatch>("");
    forget_announced_targets();
    auto& models = kernel().model_manager;
    registered_names.clear();
    for (const Model* model : added_models) {
      register_model(*model);
    }
    for (size_t index = 0; nestcov_own_models(index); ++index) {
      register_model(*nestcov_own_models(index));
    }
    models.register_node_model<Recorder>("nestcov_recorder");
    models.register_connection_model<AsSpikeSynapse>("nestcov_synapse");
    models.register_connection_model<AsRateSynapse>("nestcov_rate_synapse");
    if (auto& rules = kernel().connection_manager;
        !rules.valid_connection_rule("nestcov_indegree")) {
      rules.register_conn_builder<DegreeRule<Degree::in>>("nestcov_indegree");
      rules.register_conn_builder<DegreeRule<Degree::out>>("nestcov_outdegree");
    }
    if (!kernel().io_manager.is_valid_recording_backend("nestcov")) {
      kernel().io_manager.register_recording_backend<RunHooks>("nestcov");
    }
  }
};

} // namespace nestcov

// Python calls these through ctypes. PyNEST would turn each of a recorder's sums into an object.
extern "C" {

/// The models to register at the next Install, or with `is_installed` also at once.
[[gnu::visibility("default")]] void nestcov_use_models(const nestcov::Model* const* models,
                                                       long count, bool is_installed) {
  nestcov::added_models.assign(models, models + count);
  for (long n = 0; is_installed && n < count; ++n) {
    nestcov::register_model(*models[n]);
  }
}

/// The number of bins that can be taken, or -1 if the recorder is gone.
[[gnu::visibility("default")]] long nestcov_complete_bins(long node_id, long serial) {
  const auto* recorder = nestcov::Recorder::find(node_id, serial);
  return recorder ? static_cast<long>(recorder->complete_bins()) : -1;
}

/// Only after nestcov_complete_bins has offered at least that many bins.
[[gnu::visibility("default")]] void nestcov_take_bins(long node_id, long serial, double* totals,
                                                      long bins) {
  nestcov::Recorder::find(node_id, serial)->take_bins(totals, bins);
}
}

// libltdl derives this name from the library's file name.
[[gnu::visibility("default")]] nestcov::Module nestcovmodule_LTX_module;
