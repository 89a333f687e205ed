// Faster forms of NEST's fixed_indegree and pairwise_bernoulli, which draw the same network.
//
// NEST's own class checks the call, and makes any that is not between neurons with one degree or
// probability.
#pragma once

#include "rules/coin_tosses.h"
#include "rules/degree_rules.h"

namespace nestcov {

template <class Original>
class StandInRule final : public RepeatingRule<Original> {
  static constexpr bool has_degree = std::is_same_v<Original, nest::FixedInDegreeBuilder>;

public:
  StandInRule(nest::NodeCollectionPTR sources, nest::NodeCollectionPTR targets,
              nest::ThirdOutBuilder* third, const Dictionary& rule,
              const std::vector<Dictionary>& synapses)
      : RepeatingRule<Original>(sources, targets, third, rule, synapses) {
    const char* key = has_degree ? "indegree" : "p";
    // Listing the sources would be most of the work in a call for a few targets.
    constexpr size_t fewest_targets = 16;
    if (targets->size() >= fewest_targets &&
        !std::holds_alternative<nest::ParameterPTR>(rule.at(key)) && !third &&
        this->parameters_requiring_skipping_.empty() && sources->has_proxies() &&
        targets->has_proxies()) {
      value_ = rule.get<double>(key);
    }
  }

private:
  void connect_() override {
    if (!value_) {
      Original::connect_();
    } else if constexpr (has_degree) {
      on_each_thread([&](size_t thread) { this->draw_sources(thread, std::lround(*value_)); });
    } else {
      on_each_thread([&](size_t thread) { draw_pairs(thread, *value_); });
    }
  }

  void draw_pairs(size_t thread, double probability) {
    nest::RngPtr random = nest::get_vp_specific_rng(thread);
    const std::vector<End> sources = ends_of(*this->sources_);
    SynapseCopier repeater = this->repeater_for(thread);
    const CoinTosses coin(random, probability);
    const auto draw = [&](nest::Node& target, size_t first, size_t end) {
      for (; (first = coin.next_winner(first, end)) < end; ++first) {
        this->connect_one(repeater, sources[first], target, random);
      }
    };
    for (const auto& each : *this->targets_) {
      if (nest::Node* target = own_node(each.node_id, thread)) {
        const auto self = std::ranges::equal_range(sources, each.node_id, {}, &End::id);
        draw(*target, 0, self.begin() - sources.begin());
        draw(*target, (this->allow_autapses_ ? self.begin() : self.end()) - sources.begin(),
             sources.size());
      }
    }
  }

  std::optional<double> value_;
};

/// It lasts until ResetKernel.
template <class Original>
void stand_in_for_rule(const std::string& name) {
  nest::GenericBipartiteConnBuilderFactory*& factory = internals::rule_factory(name);
  delete std::exchange(factory, new nest::BipartiteConnBuilderFactory<StandInRule<Original>>());
}

} // namespace nestcov
