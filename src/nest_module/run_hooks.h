// What the module does on every rank before and after each run.
#pragma once

#include "input/generators.h"

namespace nestcov {

/// Gives NEST its nodes back after a run. NEST skips that if it breaks the run off with an error.
void leave_run();

/// A recording backend that records nothing. Backends are the only part of a module that NEST
/// calls around a run, outside its parallel region and on ranks that hold none of our neurons.
class RunHooks final : public nest::RecordingBackend {
public:
  void prepare() override;
  void pre_run_hook() override;
  void post_run_hook() override;
  void cleanup() override { leave_run(); }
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
  void update_rows(bool is_rewired, bool are_changed, bool are_edited);

  size_t connections_seen_ = 0;
  size_t nodes_seen_ = 0;
  bool was_structural_plasticity_on_ = false;
  std::optional<long> steps_since_edit_; ///< while rows may wait for their rebuilding
};

} // namespace nestcov
