// The entry point that nest.Install looks for.

#include "delivery/synapse.h"
#include "recording/recorder.h"
#include "run_hooks.h"

namespace nestcov {

/// Defined in the generated code.
void register_neuron_models();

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
    for (ChangeFlag* flag :
         {&synapses_edited, &network_rewired, &builtin_binary_targeted, &divergence_seen}) {
      flag->take();
    }
    forget_announced_targets();
    auto& models = kernel().model_manager;
    register_neuron_models();
    models.register_node_model<Recorder>("nestcov_recorder");
    models.register_connection_model<AsSpikeSynapse>("nestcov_synapse");
    models.register_connection_model<AsRateSynapse>("nestcov_rate_synapse");
    if (!kernel().io_manager.is_valid_recording_backend("nestcov")) {
      kernel().io_manager.register_recording_backend<RunHooks>("nestcov");
    }
  }
};

} // namespace nestcov

// PyNEST would turn each sum into a Python object, so nestcov.Recorder calls these through ctypes.
extern "C" {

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
