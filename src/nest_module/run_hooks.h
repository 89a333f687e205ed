// What the module does on every rank before and after each run.
#pragma once

#include "thread_state.h"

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
  void finalize() override { thread_states.clear(); }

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
  void hide_followers(bool are_hidden);

  bool are_followers_hidden_ = false;
  bool has_foreign_sources_ = false; ///< on any rank
  std::vector<Emission> held_by_nest_;
  long listed_until_ = 0;
};

} // namespace nestcov
