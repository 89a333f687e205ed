// What the module does on every rank before and after each run.
#pragma once

#include "delivery/generators.h"

namespace nestcov {

/// With several ranks on a thread, NEST 3.10 may announce targets to a rank without marking where
/// they end. That rank then also reads what an earlier network left in the buffers, which even
/// ResetKernel keeps, and crashes or delivers spikes twice. Blank entries do no harm.
void forget_announced_targets();

/// A recording backend that records nothing. Backends are the only part of a module that NEST
/// calls around a run, outside its parallel region and on ranks that hold none of our neurons.
class RunHooks final : public nest::RecordingBackend {
public:
  void prepare() override;
  void pre_run_hook() override;
  void post_run_hook() override;
  void cleanup() override;
  void finalize() override;

  void initialize() override {}
  void post_step_hook() override {}
  void enroll(const nest::RecordingDevice&, const Dictionary&) override {
    throw nest::BadProperty("The backend 'nestcov' is internal and stores nothing.");
  }
  void disenroll(const nest::RecordingDevice&) override {}
  void set_value_names(const nest::RecordingDevice&, const std::vector<std::string>&,
                       const std::vector<std::string>&) override {}
  void write(const nest::RecordingDevice&, const nest::Event&, const std::vector<double>&,
             const std::vector<long>&) override {}
  void set_status(const Dictionary&) override {}
  void get_status(Dictionary&) const override {}
  void check_device_status(const Dictionary&) const override {}
  void get_device_defaults(Dictionary&) const override {}
  void get_device_status(const nest::RecordingDevice&, Dictionary&) const override {}

private:
  /// Lets NEST pass over the nodes whose work others do, and overhears its neurons.
  void enter_run();
  void leave_run();
  void rewind();

  bool is_in_run_ = false;
  std::vector<Generators> generators_; ///< by thread
  size_t connections_seen_ = 0;
  size_t nodes_seen_ = 0;
  std::optional<long> steps_since_edit_; ///< while rows may wait for their rebuilding
  long reached_ = 0;                     ///< the step at which the latest run ended
  bool has_foreign_sources_ = false;     ///< on any rank
  std::vector<Emission> held_by_nest_;
  long listed_until_ = 0;
};

} // namespace nestcov
