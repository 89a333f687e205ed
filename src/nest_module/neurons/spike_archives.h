// Tells NEST's nodes of their own spikes, for their calcium, `t_spike` and plastic synapses.
//
// A visit to a node misses the cache five times. Unless something reads the node during a run,
// its spikes therefore wait here, and one visit serves many. All have arrived when the run ends.
#pragma once

#include "cache_line.h"
#include "large_vector.h"
#include "nest_internals.h"

#include <array>

namespace nestcov {

namespace internals {
NESTCOV_EXPOSE(SetSpikeTime, nest::ArchivingNode::set_spiketime);
NESTCOV_EXPOSE(PlasticInputs, nest::ArchivingNode::n_incoming_);
} // namespace internals

class SpikeArchives {
public:
  void clear() {
    archives_.clear();
    waiting_.clear();
  }

  void add(nest::ArchivingNode& node) {
    const bool is_read = node.*address_of(internals::PlasticInputs{}) > 0 ||
                         kernel().sp_manager.is_structural_plasticity_enabled();
    archives_.push_back({&node, 0, is_read ? std::uint16_t{1} : max_waiting, false, {}});
  }

  void prefetch_entry(size_t n) const { prefetch_bytes<true>(&archives_[n], sizeof(Archive)); }

  /// Only if the next spike will need it.
  void prefetch_node(size_t n) const {
    if (const Archive& archive = archives_[n]; archive.count + 1 == archive.limit) {
      prefetch_bytes<true>(archive.node, sizeof(nest::ArchivingNode));
    }
  }

  void note_spike(size_t n, long stamp) {
    Archive& archive = archives_[n];
    archive.stamps[archive.count++] = stamp;
    if (archive.count == archive.limit) {
      hand_over(archive);
    } else if (!std::exchange(archive.is_listed, true)) {
      waiting_.push_back(n);
    }
  }

  void hand_over_all() {
    for (const size_t n : waiting_) {
      hand_over(archives_[n]);
      archives_[n].is_listed = false;
    }
    waiting_.clear();
  }

private:
  static constexpr std::uint16_t max_waiting = 14; ///< which fills two cache lines

  struct Archive {
    nest::ArchivingNode* node;
    std::uint16_t count;
    std::uint16_t limit;
    bool is_listed;
    std::array<long, max_waiting> stamps;
  };

  static void hand_over(Archive& archive) {
    for (std::uint32_t n = 0; n < archive.count; ++n) {
      const nest::Time time = nest::Time::step(archive.stamps[n]);
      (archive.node->*address_of(internals::SetSpikeTime{}))(time, 0.0);
    }
    archive.count = 0;
  }

  LargeVector<Archive> archives_;
  std::vector<size_t> waiting_; ///< those that may hold spikes
};

} // namespace nestcov
