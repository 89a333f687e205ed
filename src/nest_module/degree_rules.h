// The connection rules nestcov_indegree and nestcov_outdegree, which build_network uses.
//
// They take the same random numbers as NEST's fixed_indegree and fixed_outdegree, and so make the
// same network. They are faster because a flag for each candidate tells whether it is taken.
#pragma once

#include "nest_kernel.h"

#include <span>

namespace nestcov {

/// Draws the nodes at the other end of one node's connections.
class Partners {
public:
  Partners(const nest::NodeCollection& candidates, size_t degree, bool allows_self,
           bool allows_repeats)
      : is_taken_(candidates.size()), degree_(degree), allows_self_(allows_self),
        allows_repeats_(allows_repeats) {
    for (const auto& candidate : candidates) {
      ids_.push_back(candidate.node_id);
    }
  }

  const std::vector<size_t>& ids() const { return ids_; }

  /// `use(place)` is called after each draw, and may take random numbers of its own.
  template <class Use>
  void draw(size_t node, nest::RngPtr random, Use use) {
    const size_t others = ids_.size() - (!allows_self_ && std::ranges::binary_search(ids_, node));
    if (others < (allows_repeats_ ? std::min<size_t>(degree_, 1) : degree_)) {
      throw nest::BadProperty("There are too few nodes for this degree.");
    }
    while (taken_.size() < degree_) {
      const size_t place = random->ulrand(ids_.size());
      if (!is_taken_[place] && (allows_self_ || ids_[place] != node)) {
        is_taken_[place] = !allows_repeats_;
        taken_.push_back(place);
        use(place);
      }
    }
    for (const size_t place : taken_) {
      is_taken_[place] = false;
    }
    taken_.clear();
  }

private:
  std::vector<size_t> ids_; ///< ascending, as in any NodeCollection
  std::vector<bool> is_taken_;
  std::vector<size_t> taken_;
  size_t degree_;
  bool allows_self_;
  bool allows_repeats_;
};

enum class Degree : std::uint8_t { in, out };

template <Degree Fixed>
class DegreeRule final : public nest::BipartiteConnBuilder {
public:
  DegreeRule(nest::NodeCollectionPTR sources, nest::NodeCollectionPTR targets,
             nest::ThirdOutBuilder* third, const Dictionary& rule,
             const std::vector<Dictionary>& synapses)
      : BipartiteConnBuilder(sources, targets, third, rule, synapses),
        degree_(rule.get<long>(Fixed == Degree::in ? "indegree" : "outdegree")) {
    if (degree_ < 0 || !parameters_requiring_skipping_.empty()) {
      throw nest::BadProperty("nestcov's rules take a degree of 0 or more, and no arrays.");
    }
  }

private:
  void connect_() override {
    if constexpr (Fixed == Degree::in) {
      on_each_thread([this](size_t thread) { draw_sources(thread); });
    } else {
      const auto pairs = draw_targets();
      on_each_thread([&](size_t thread) { connect_own(pairs, thread); });
    }
  }

  using Pair = std::pair<size_t, size_t>; ///< source and target

  /// Null if another thread has the node.
  static nest::Node* own_node(size_t id, size_t thread) {
    nest::Node* node = kernel().node_manager.get_node_or_proxy(id, thread);
    return node->is_proxy() ? nullptr : node;
  }

  void draw_sources(size_t thread) {
    nest::RngPtr random = nest::get_vp_specific_rng(thread);
    Partners sources(*sources_, degree_, allow_autapses_, allow_multapses_);
    std::vector<const nest::Node*> nodes;
    for (const size_t id : sources.ids()) {
      nodes.push_back(kernel().node_manager.get_node_or_proxy(id, thread));
    }
    for (const auto& each : *targets_) {
      if (nest::Node* target = own_node(each.node_id, thread)) {
        sources.draw(each.node_id, random, [&](size_t place) {
          __builtin_prefetch(nodes[place]); // arrives while NEST draws the weight and delay
          single_connect_(sources.ids()[place], *target, thread, random);
        });
      }
    }
  }

  /// Every rank draws all of them alike, since it cannot know beforehand which are its own.
  std::vector<Pair> draw_targets() const {
    Partners targets(*targets_, degree_, allow_autapses_, allow_multapses_);
    std::vector<Pair> pairs;
    pairs.reserve(sources_->size() * degree_);
    for (const auto& each : *sources_) {
      targets.draw(each.node_id, nest::get_rank_synced_rng(),
                   [&](size_t place) { pairs.emplace_back(each.node_id, targets.ids()[place]); });
    }
    return pairs;
  }

  void connect_own(std::span<const Pair> pairs, size_t thread) {
    nest::RngPtr random = nest::get_vp_specific_rng(thread);
    for (const auto& [source, id] : pairs) {
      if (nest::Node* target = own_node(id, thread)) {
        single_connect_(source, *target, thread, random);
      }
    }
  }

  long degree_;
};

} // namespace nestcov
