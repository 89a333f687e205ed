// Derives the module's random streams from NEST's seed and type of generator.
#pragma once

#include "thread_state.h"

namespace nestcov {
namespace internals {

NESTCOV_EXPOSE_ALL(nest::RandomManager, &nest::RandomManager::rng_types_,
                   &nest::RandomManager::current_rng_type_, &nest::RandomManager::base_seed_);

} // namespace internals

/// NEST has restarted its streams, which it does even for the seed that it already has.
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

/// ResetKernel deletes the detectors again.
inline void detect_reseeding() {
  for (auto& [name, maker] : internals::member<0>(kernel().random_manager)) {
    if (!dynamic_cast<ReseedDetector*>(maker)) {
      maker = new ReseedDetector(maker);
    }
  }
  streams_restarted.raise();
}

/// Renews `stream_seed` if NEST has restarted its streams, and returns whether it has.
///
/// The seed comes from a generator of its own, so the script's draws stay those of a stock run.
inline bool renew_stream_seed() {
  if (!streams_restarted.is_raised()) {
    return false;
  }
  auto& manager = kernel().random_manager;
  const auto& maker = internals::member<0>(manager).at(internals::member<1>(manager));
  const std::unique_ptr<nest::BaseRandomGenerator> generator(
      maker->create({internals::member<2>(manager)}));
  stream_seed = generator->ulrand(std::numeric_limits<size_t>::max());
  return streams_restarted.take();
}

} // namespace nestcov
