"""Simulates uncoupled neurons whose input from the network is replaced by given spike counts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.mean_field.synapses import Distribution
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import units_of
from nestcov.simulation.binned_sums import BinnedSums
from nestcov.simulation.kernel import advance, ids_of, reset_kernel
from nestcov.simulation.network import connect_generators, create
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers

NEURONS = 4096
GROUPS = 32
"""Of neurons that share their input from one source population."""
SAMPLE = 512
_DELAY_STEPS = 50
"""Long slices make the simulation fast."""


@dataclass(frozen=True, eq=False)
class ProbeRecord:
    by_group: Floats
    """Spikes per neuron, by [source, group, step]."""
    trains: list[Integers]
    """The steps in which each neuron of a sample fired."""
    rate: float
    """Spikes per neuron and step."""


def _groups(sources: int, random: np.random.Generator) -> Integers:
    """By [source, neuron]. Each half of the neurons has its own half of the groups.

    Within a half, a group meets all groups of another source about equally often.
    """
    count, neuron = GROUPS // 2, np.arange(NEURONS // 2)
    row, column = neuron // count % count, neuron % count
    regular = [row, column, (row + column) % count]
    shuffled = [random.permutation(column) for _ in range(sources - len(regular))]
    half = np.array([*regular, *shuffled])[:sources]
    return np.hstack([half, half + count])


def probe(
    scenario: Scenario,
    target: int,
    weights: list[Distribution],
    counts: Integers,
    warmup: int,
    threads: int,
    random: np.random.Generator,
    after_piece: Callable[[float], None],
) -> ProbeRecord:
    """Give neurons of population ``target`` their drive, and spikes by [source, group, step].

    The counts are periodic: their last ``warmup`` steps come first as well, and are not recorded.
    """
    step, (sources, _, steps) = scenario.simulation.resolution, counts.shape
    reset_kernel(scenario.replace({"simulation.seed": int(random.integers(1, 2**31))}), threads)
    neurons = scenario.neuron.in_nest(units_of(scenario), stock=False)
    nodes = create(neurons, target, NEURONS)
    ids, groups, delay = ids_of(nodes), _groups(sources, random), _DELAY_STEPS * step
    nest.set(min_delay=delay, max_delay=delay)
    if ranks.count() > 1:
        # These few sources lie unevenly on the ranks, which NEST's compression cannot bear.
        nest.use_compressed_spikes = False
    connect_generators(nodes, neurons, target, delay, "nestcov_synapse")
    for source, group in np.ndindex(sources, GROUPS):
        # A spike leaves one delay before the start of the step that it is counted in.
        train = counts[source, group, np.arange(_DELAY_STEPS + 1 - warmup, steps)]
        members, drawn = nest.NodeCollection(ids[groups[source] == group].tolist()), weights[source]
        parts = random.multinomial(train, drawn.shares).T if len(drawn.shares) > 1 else [train]
        for part, weight in zip(parts, drawn.values * neurons.weight_scale[target], strict=True):
            if not part.any():  # NEST takes no empty list of multiplicities
                continue
            settings = {
                "spike_times": (np.flatnonzero(part) + 1) * step,
                "spike_multiplicities": part[part > 0].tolist(),
            }
            synapse = {"synapse_model": "nestcov_synapse", "weight": float(weight), "delay": delay}
            nest.Connect(
                nest.Create("spike_train_injector", params=settings), members, syn_spec=synapse
            )
    start = warmup * step
    channels = np.append(
        groups + GROUPS * np.arange(sources)[:, None], [sources * GROUPS] * NEURONS
    )
    sums = BinnedSums(np.tile(ids, sources + 1), channels.astype(int), step, start)
    sums.reserve(steps)
    sample = np.sort(random.choice(ids, SAMPLE, replace=False))
    recorder = nest.Create("spike_recorder", params={"time_in_steps": True})
    nest.Connect(nest.NodeCollection(sample.tolist()), recorder, syn_spec={"delay": delay})

    def collect(fraction: float) -> None:
        sums.collect()
        after_piece(fraction)

    advance((warmup + steps) * step, collect)
    recorded, events = sums.so_far().T.astype(float), recorder.events
    shares = ranks.gather([np.asarray(events[key], dtype=int) for key in ("senders", "times")])
    senders, times = np.hstack(shares) - [[0], [warmup]]
    is_recorded = (times >= 0) & (times < steps)
    return ProbeRecord(
        recorded[:-1].reshape(counts.shape) * (GROUPS / NEURONS),
        [np.sort(times[is_recorded & (senders == neuron)]) for neuron in sample],
        float(recorded[-1].mean() / NEURONS),
    )
