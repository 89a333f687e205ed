// Notices when NEST restarts its random streams, which it does even for the seed that it has.
#pragma once

#include "thread_state.h"

namespace nestcov {

inline ChangeFlag streams_restarted;

/// Stands between NEST and the maker of its generators.
class ReseedDetector final : public nest::BaseRandomGeneratorFactory {
public:
  explicit ReseedDetector(nest::BaseRandomGeneratorFactory* maker) : maker_(maker) {}

  nest::RngPtr create(std::initializer_list<std::uint32_t> seeds) const override {
    streams_restarted.raise();
    return maker_->create(seeds);
  }

private:
  std::unique_ptr<nest::BaseRandomGeneratorFactory> maker_;
};

} // namespace nestcov

// As a member of the manager, this may reach its makers. ResetKernel deletes them.
template <>
inline void nest::RandomManager::register_rng_type<nestcov::ReseedDetector>(const std::string&) {
  for (auto& [name, maker] : rng_types_) {
    if (!dynamic_cast<nestcov::ReseedDetector*>(maker)) {
      maker = new nestcov::ReseedDetector(maker);
    }
  }
}
