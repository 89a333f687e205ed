// The connection rules nestcov_indegree and nestcov_outdegree, which build_network uses.
//
// They make the same network as NEST's fixed_indegree and fixed_outdegree.
#pragma once

#include "rules/repeating_rule.h"

namespace nestcov {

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
      draw_sources(degree_);
    } else {
      draw_targets(degree_);
    }
  }

  long degree_;
};

} // namespace nestcov
