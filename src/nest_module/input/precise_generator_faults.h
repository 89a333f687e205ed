// Tells the user where NEST's poisson_generator_ps would have gone wrong.
//
// That generator draws each target's next spike ahead, and keeps it over most changes. Our trains
// begin anew at any change, as a Poisson process may.
#pragma once

#include "input/nest_generators.h"
#include "routes.h"

namespace nestcov {

class PreciseGeneratorFaults {
public:
  /// Before a run.
  void note(const GeneratorState& state, const nest::StimulationDevice& device,
            bool is_clock_set_back) {
    // NEST forgets the drawn spikes for a new rate, and if Prepare finds them before the start.
    if (state.precise_rate != rate_ || sent_until_ <= device.get_t_min_()) {
      sent_until_ = never;
    }
    rate_ = state.precise_rate;
    const long first = std::max(state.emission.from, current_step());
    if (is_clock_set_back) {
      routes.note_correction("A poisson_generator_ps went on after the clock was set back, where "
                             "stock NEST lets it pause until the old time.");
    } else if (sent_until_ < first && first < state.emission.until) {
      routes.note_correction("A poisson_generator_ps began anew after a pause, where stock NEST "
                             "sends the spikes of that pause late, or stops.");
    } else if (rate_ > 0.0 && state.emission.level == 0.0) {
      routes.note_correction("A poisson_generator_ps whose rate rose from zero between two Run "
                             "calls starts at the next Prepare, where stock NEST stays silent.");
    }
  }

  /// After a run of the steps from `first` and before `end`.
  void follow(const Emission& emission, long first, long end) {
    if (std::max(emission.from, first) < std::min(emission.until, end)) {
      sent_until_ = std::min(emission.until, end);
    }
  }

private:
  double rate_ = 0.0;
  long sent_until_ = never; ///< about where NEST's drawn spikes would lie, if it had any
};

} // namespace nestcov
