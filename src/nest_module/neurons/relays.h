// Passes the input of parrots that each feed one neuron straight on to those neurons.
//
// PyNN puts such a parrot behind each generator, and it fires thousands of times a second. Its
// spikes need no exchange if its target is on the same thread. In the last slice of a run they take
// the ordinary way, so that NEST holds all that is under way when the script goes on.
#pragma once

#include "neurons/model_neuron.h"
#include "neurons/outlet.h"
#include "neurons/spike_archives.h"

namespace nestcov {

namespace internals {
NESTCOV_EXPOSE(Calcium, nest::StructuralPlasticityNode::Ca_minus_);
NESTCOV_EXPOSE(CalciumPerSpike, nest::StructuralPlasticityNode::beta_Ca_);
NESTCOV_EXPOSE(LatestSpike, nest::ArchivingNode::last_spike_);
} // namespace internals

class Relays {
public:
  void find(std::span<const std::unique_ptr<Block>> blocks, const Outlets& outlets, size_t thread) {
    groups_.clear();
    for (size_t place = 0; place < blocks.size(); ++place) {
      const Block& block = *blocks[place];
      Group group{&block};
      each_lane(block.active, [&](size_t lane) {
        const nest::Target* target = outlets.only_target(place * lane_count + lane);
        if (const StoredSynapse* synapse = target ? only_synapse(*target, thread) : nullptr) {
          group.add(lane, *synapse, thread_states[thread]);
        }
      });
      if (group.lanes.any()) {
        groups_.push_back(group);
      }
    }
  }

  /// Takes the parrots' input of these steps out of the inbox. Returns the number of spikes.
  size_t pass_on(long first, long end, Inbox& inbox) {
    Real total{};
    for (long step = first; step < end && !groups_.empty(); ++step) {
      Real* input = inbox[0].blocks_at(step);
      const Real stamp = splat(static_cast<double>(step + 1));
      Destination destination{step, inbox};
      for (Group& group : groups_) {
        const Real counts = select(group.lanes, input[group.block->index], Real{});
        input[group.block->index] -= counts;
        total += counts;
        group.trace = fused(group.trace, group.decay, counts);
        assign(group.latest_stamp, truth(counts), stamp);
        group.deliver(rounded(group.weight * counts), destination);
      }
      reached_ = step + 1;
    }
    double sum = 0.0;
    each_lane(Mask::all(), [&](size_t lane) { sum += total[lane]; });
    return static_cast<size_t>(sum);
  }

  /// Tells NEST's nodes of the spikes that were passed on, for their calcium and `t_spike`.
  void hand_over() {
    const auto in_ms = [](long step) { return nest::Time(nest::Time::step(step)).get_ms(); };
    for (Group& group : groups_) {
      each_lane(truth(group.latest_stamp), [&](size_t lane) {
        nest::ArchivingNode& node = group.block->neurons[lane]->archive();
        node.update_synaptic_elements(in_ms(reached_));
        node.*address_of(internals::Calcium{}) +=
            node.*address_of(internals::CalciumPerSpike{}) * group.trace[lane];
        node.*address_of(internals::LatestSpike{}) = in_ms(std::lround(group.latest_stamp[lane]));
      });
      group.trace = group.latest_stamp = Real{};
    }
  }

private:
  /// Finds the input that a step's spikes go to. Most synapses share it with the one before.
  struct Destination {
    double* of(Port wanted_port, std::uint32_t wanted_delay) {
      if (wanted_port != port || wanted_delay != delay) [[unlikely]] {
        port = wanted_port;
        delay = wanted_delay;
        columns = inbox[port].columns_at(arrival_step(step + 1, delay));
      }
      return columns;
    }

    long step;
    Inbox& inbox;
    Port port = no_port;
    std::uint32_t delay = 0;
    double* columns = nullptr;
  };

  /// The relays within one block.
  struct Group {
    void add(size_t lane, const StoredSynapse& synapse, const ThreadState& state) {
      const nest::ArchivingNode& node = block->neurons[lane]->archive();
      const Neuron* target = state.served_target(synapse);
      const bool is_read =
          node.*address_of(internals::PlasticInputs{}) > 0 || !node.get_synaptic_elements().empty();
      if (is_read || !target || target->signal() != Signal::spikes ||
          !std::isfinite(synapse.weight) ||
          !target->model().takes(synapse.receptor, synapse.weight)) {
        return;
      }
      const Model& model = target->model();
      ports[lane] = model.port_for(synapse.receptor, model.weight_of(synapse.weight));
      if (model.counters[ports[lane]] != no_port) {
        return;
      }
      delays[lane] = synapse.delay;
      columns[lane] = synapse.column;
      lanes = lanes | Mask::only(lane);
      assign(weight, Mask::only(lane), splat(model.weight_of(synapse.weight)));
      assign(decay, Mask::only(lane),
             splat(std::exp(-nest::Time::get_resolution().get_ms() / node.get_tau_Ca())));
      are_in_line &= ports[lane] == ports[0] && delays[lane] == delays[0] &&
                     columns[lane] == columns[0] + lane;
    }

    void deliver(Real amount, Destination& destination) const {
      if (are_in_line && lanes.is_full()) [[likely]] {
        double* input = destination.of(ports[0], delays[0]) + columns[0];
        const Real sum = unaligned(input) + amount;
        std::memcpy(input, &sum, sizeof sum);
      } else {
        each_lane(truth(amount), [&](size_t lane) {
          destination.of(ports[lane], delays[lane])[columns[lane]] += amount[lane];
        });
      }
    }

    const Block* block;
    Mask lanes{};
    bool are_in_line = true; ///< their targets are neighbours, with one port and one delay
    std::array<Port, lane_count> ports{};
    std::array<std::uint32_t, lane_count> delays{};
    std::array<std::uint32_t, lane_count> columns{};
    Real weight{};
    Real decay{}; ///< of the calcium, in a step
    Real trace{}; ///< the spikes since `hand_over`, each decayed as the calcium does
    Real latest_stamp{};
  };

  /// Null unless the entry stands for a single fast synapse, which lies on this thread.
  static const StoredSynapse* only_synapse(const nest::Target& target, size_t thread) {
    auto& connections = kernel().connection_manager;
    const auto& projections = thread_states[thread].projections;
    const nest::synindex model = target.get_syn_id();
    if (target.get_rank() != kernel().mpi_manager.get_rank() || model >= projections.size() ||
        !projections[model] || !projections[model]->has_rows()) {
      return nullptr;
    }
    size_t place = target.get_lcid();
    if (connections.use_compressed_spikes()) {
      const auto& by_thread = connections.get_compressed_spike_data(model, place);
      for (size_t each = 0; each < by_thread.size(); ++each) {
        if ((by_thread[each].get_lcid() != nest::invalid_lcid) != (each == thread)) {
          return nullptr;
        }
      }
      place = by_thread[thread].get_lcid();
    } else if (target.get_tid() != thread) {
      return nullptr;
    }
    const StoredSynapse& synapse = projections[model]->synapse(place);
    return synapse.has_next || synapse.is_removed ? nullptr : &synapse;
  }

  LargeVector<Group> groups_;
  long reached_ = 0; ///< the stamp of the latest step that was passed on
};

} // namespace nestcov
