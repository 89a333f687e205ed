// The connection rules nestcov_indegree and nestcov_outdegree, which build_network uses.
//
// They take the same random numbers as NEST's fixed_indegree and fixed_outdegree, and so make the
// same network. They are faster because a flag for each candidate tells whether it is taken,
// and because they repeat synapses that are alike.
#pragma once

#include "rules/synapse_copier.h"

#include <span>

namespace nestcov {

/// One end of a connection.
struct End {
  size_t id;
  size_t model;
};

/// By ascending ID, as in any NodeCollection.
inline std::vector<End> ends_of(const nest::NodeCollection& nodes) {
  std::vector<End> ends;
  for (const auto& node : nodes) {
    ends.push_back({node.node_id, node.model_id});
  }
  return ends;
}

/// Null if another thread has the node.
inline nest::Node* own_node(size_t id, size_t thread) {
  nest::Node* node = kernel().node_manager.get_node_or_proxy(id, thread);
  return node->is_proxy() ? nullptr : node;
}

/// Draws the nodes at the other end of one node's connections.
class Partners {
public:
  Partners(const nest::NodeCollection& candidates, size_t degree, bool allows_self,
           bool allows_repeats)
      : ends_(ends_of(candidates)), is_taken_(ends_.size()), degree_(degree),
        allows_self_(allows_self), allows_repeats_(allows_repeats) {}

  const std::vector<End>& ends() const { return ends_; }

  /// `use(place)` is called after each draw, and may take random numbers of its own.
  template <class Use>
  void draw(size_t node, nest::RngPtr random, Use use) {
    const size_t others =
        ends_.size() - (!allows_self_ && std::ranges::binary_search(ends_, node, {}, &End::id));
    if (others < (allows_repeats_ ? std::min<size_t>(degree_, 1) : degree_)) {
      throw nest::BadProperty("There are too few nodes for this degree.");
    }
    while (taken_.size() < degree_) {
      const size_t place = random->ulrand(ends_.size());
      if (!is_taken_[place] && (allows_self_ || ends_[place].id != node)) {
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
  std::vector<End> ends_;
  std::vector<std::uint8_t> is_taken_;
  std::vector<size_t> taken_;
  size_t degree_;
  bool allows_self_;
  bool allows_repeats_;
};

/// What the faster rules add to one of NEST's builders.
template <class Builder>
class RepeatingRule : public Builder {
protected:
  using Builder::Builder;

  SynapseCopier repeater_for(size_t thread) const {
    const bool are_alike =
        this->synapse_model_id_.size() == 1 && this->all_parameters_scalar_() && !this->third_out_;
    return {thread,
            are_alike ? std::optional<nest::synindex>(this->synapse_model_id_[0]) : std::nullopt};
  }

  void connect_one(SynapseCopier& repeater, End source, nest::Node& target, nest::RngPtr random) {
    repeater.connect(source.id, source.model, target, [&] {
      this->single_connect_(source.id, target, target.get_thread(), random);
    });
  }

  void draw_sources(size_t thread, size_t degree) {
    nest::RngPtr random = nest::get_vp_specific_rng(thread);
    Partners sources(*this->sources_, degree, this->allow_autapses_, this->allow_multapses_);
    SynapseCopier repeater = repeater_for(thread);
    std::vector<const nest::Node*> nodes; // filled once that pays
    size_t made = 0;
    for (const auto& each : *this->targets_) {
      nest::Node* target = own_node(each.node_id, thread);
      if (!target) {
        continue;
      }
      while (made > sources.ends().size() && !repeater.may_repeat() &&
             nodes.size() < sources.ends().size()) {
        const size_t id = sources.ends()[nodes.size()].id;
        nodes.push_back(kernel().node_manager.get_node_or_proxy(id, thread));
      }
      sources.draw(each.node_id, random, [&](size_t place) {
        if (!nodes.empty()) {
          __builtin_prefetch(nodes[place]); // arrives while NEST draws the weight and delay
        }
        connect_one(repeater, sources.ends()[place], *target, random);
      });
      made += degree;
    }
  }
};

enum class Degree : std::uint8_t { in, out };

template <Degree Fixed>
class DegreeRule final : public RepeatingRule<nest::BipartiteConnBuilder> {
public:
  DegreeRule(nest::NodeCollectionPTR sources, nest::NodeCollectionPTR targets,
             nest::ThirdOutBuilder* third, const Dictionary& rule,
             const std::vector<Dictionary>& synapses)
      : RepeatingRule(sources, targets, third, rule, synapses),
        degree_(rule.get<long>(Fixed == Degree::in ? "indegree" : "outdegree")) {
    if (degree_ < 0 || !parameters_requiring_skipping_.empty()) {
      throw nest::BadProperty("nestcov's rules take a degree of 0 or more, and no arrays.");
    }
  }

private:
  void connect_() override {
    if constexpr (Fixed == Degree::in) {
      on_each_thread([this](size_t thread) { draw_sources(thread, degree_); });
    } else {
      const auto pairs = draw_targets();
      on_each_thread([&](size_t thread) { connect_own(pairs, thread); });
    }
  }

  using Pair = std::pair<End, size_t>; ///< source and target

  /// Every rank draws all of them alike, since it cannot know beforehand which are its own.
  std::vector<Pair> draw_targets() const {
    Partners targets(*targets_, degree_, allow_autapses_, allow_multapses_);
    std::vector<Pair> pairs;
    pairs.reserve(sources_->size() * degree_);
    for (const End source : ends_of(*sources_)) {
      targets.draw(source.id, nest::get_rank_synced_rng(),
                   [&](size_t place) { pairs.emplace_back(source, targets.ends()[place].id); });
    }
    return pairs;
  }

  void connect_own(std::span<const Pair> pairs, size_t thread) {
    nest::RngPtr random = nest::get_vp_specific_rng(thread);
    SynapseCopier repeater = repeater_for(thread);
    for (const auto& [source, id] : pairs) {
      if (nest::Node* target = own_node(id, thread)) {
        connect_one(repeater, source, *target, random);
      }
    }
  }

  long degree_;
};

} // namespace nestcov
