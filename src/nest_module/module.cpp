// The entry point that nest.Install looks for.

#include "module.h"

#include "plasticity/plastic_stand_ins.h"
#include "random_seed.h"
#include "recording/recorder.h"
#include "rules/degree_rules.h"
#include "rules/stand_in_rules.h"
#include "run_hooks.h"
#include "twins/stand_ins.h"

/// Defined in the generated code. Each gives null past its last model.
extern "C" const nestcov::Model* nestcov_own_models(size_t index);
extern "C" const nestcov::Model* nestcov_twin_models(size_t index);

namespace nestcov {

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

namespace {

std::set<std::string> registered_names;
size_t pools_made = 0;
bool has_own_models = false;

/// The next `ModelNeuron` to be made without arguments is of this model, with a pool of its own.
void announce(const Model& model) {
  ModelNeuron::being_registered = {&model, pools_made++};
}

void register_model(const Model& model) {
  if (registered_names.insert(model.name).second) {
    announce(model);
    kernel().model_manager.register_node_model<ModelNeuron>(model.name);
  }
}

void register_own_models() {
  for (const Model* model : wishes.added_models) {
    register_model(*model);
  }
  if (std::exchange(has_own_models, true)) {
    return;
  }
  for (size_t index = 0; nestcov_own_models(index); ++index) {
    register_model(*nestcov_own_models(index));
  }
  auto& models = kernel().model_manager;
  models.register_node_model<Recorder>("nestcov_recorder");
  models.register_connection_model<AsSpikeSynapse>("nestcov_synapse");
  models.register_connection_model<AsRateSynapse>("nestcov_rate_synapse");
  watch_for_rewiring("nestcov_synapse");
  if (auto& rules = kernel().connection_manager; !rules.valid_connection_rule("nestcov_indegree")) {
    rules.register_conn_builder<DegreeRule<Degree::in>>("nestcov_indegree");
    rules.register_conn_builder<DegreeRule<Degree::out>>("nestcov_outdegree");
  }
}

const Model& generated_model(std::string_view name) {
  for (const auto models : {nestcov_own_models, nestcov_twin_models}) {
    for (size_t index = 0; models(index); ++index) {
      if (models(index)->name == name) {
        return *models(index);
      }
    }
  }
  throw nest::UnknownModelName(std::string(name));
}

void accelerate() {
  if (std::exchange(is_accelerated, true)) {
    return;
  }
  for (const Twin& twin : twins) {
    announce(generated_model(twin.model));
    stand_in(twin, std::make_shared<ModelNeuron>());
  }
  stand_in_for_static_synapse("static_synapse");
  stand_in_for_static_synapse("static_synapse_hpc");
  watch_for_rewiring("static_synapse");
  stand_in_for_plastic_synapses();
  stand_in_for_rule<nest::FixedInDegreeBuilder>("fixed_indegree");
  stand_in_for_rule<nest::FixedOutDegreeBuilder>("fixed_outdegree");
  stand_in_for_rule<nest::FixedTotalNumberBuilder>("fixed_total_number");
  stand_in_for_rule<nest::AllToAllBuilder>("all_to_all");
  stand_in_for_rule<nest::BernoulliBuilder>("pairwise_bernoulli");
}

} // namespace

void grant_wishes() {
  if (wishes.own_models) {
    register_own_models();
  }
  if (wishes.fast_path) {
    accelerate();
  }
}

const char* register_twin(std::string_view original) {
  const auto twin = std::ranges::find(twins, original, &Twin::original);
  if (twin == twins.end()) {
    return nullptr;
  }
  register_model(generated_model(twin->model));
  return twin->model;
}

class Module final : public nest::NESTExtensionInterface {
public:
  /// NEST calls this again when the number of threads changes, which drops all models.
  void initialize() override {
    thread_states = std::vector<ThreadState>(kernel().vp_manager.get_num_threads());
    for (ChangeFlag* flag : {&synapses_edited, &network_rewired, &builtin_binary_targeted}) {
      flag->take();
    }
    model_fault.take();
    detect_reseeding();
    registered_names.clear();
    pools_made = 0;
    has_own_models = is_accelerated = false;
    grant_wishes();
    if (!kernel().io_manager.is_valid_recording_backend("nestcov")) {
      kernel().io_manager.register_recording_backend<RunHooks>("nestcov");
    }
  }
};

} // namespace nestcov

// libltdl derives this name from the library's file name.
[[gnu::visibility("default")]] nestcov::Module nestcovmodule_LTX_module;
