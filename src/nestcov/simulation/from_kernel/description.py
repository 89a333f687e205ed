"""Puts the kernel's neurons, synapses and generators together into a scenario."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from nestcov.errors import InputError
from nestcov.extension.loader import is_accelerated, reading_calls
from nestcov.extension.pynest import join_ranks, nest
from nestcov.neurons import Status
from nestcov.scenario import Scenario, load_scenario
from nestcov.settings import validated_settings
from nestcov.simulation.from_kernel.generators import read_generators
from nestcov.simulation.from_kernel.matrix import delays_by_projection, matrix_table
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.neuron_tables import RELAYS, NeuronTables, descriptions
from nestcov.simulation.from_kernel.nodes import status_of
from nestcov.simulation.from_kernel.obstacles import Obstacles
from nestcov.simulation.from_kernel.outside_input import OutsideInput
from nestcov.simulation.from_kernel.projections import random_table
from nestcov.simulation.from_kernel.replay import as_steady_input, pooled
from nestcov.simulation.from_kernel.synapses import KernelSynapses, check_synapses
from nestcov.simulation.nodes import signal_of, type_of
from nestcov.simulation.plasticity import note_on_movement
from nestcov.simulation.recorder import Watch, watch_of
from nestcov.support.arrays import Integers
from nestcov.support.words import listed


def describe(
    populations: Mapping[str, Any],
    changes: Mapping[str, Any],
    notes: list[str],
    window: tuple[float, float] | None = None,
) -> Scenario:
    """The kernel's network as `scenario_from_kernel` gives it. Its warnings are added to ``notes``.

    ``window`` is the recorded time in ms.
    """
    join_ranks()
    members, obstacles = Members(populations), Obstacles()
    watch = watch_of(members.ids)
    window = window or _window(watch, changes)
    outside = OutsideInput(members, window, obstacles)
    found = _statuses(members, outside, window, obstacles)
    for generators in outside.shared_replay().values():
        obstacles.add(
            f"several neurons share the spikes of {listed([*map(str, generators)])}, which is in "
            "none of the populations. Name its population too"
        )
    if reading_calls().nestcov_has_structural_plasticity():
        obstacles.add("structural plasticity rewires the network while it runs")
    synapses = KernelSynapses(members)
    synapses.check_delays(obstacles)
    signal = _check_together(members, found, synapses, obstacles)
    plastic = check_synapses(synapses.found, members, obstacles)
    plastic += check_synapses(outside.synapses, members, obstacles)
    choices = descriptions(members, found, signal, obstacles)
    obstacles.require_none()

    neurons = _first_valid(choices)
    wants_matrix = "network.matrix" in changes or changes.get("analysis.network") == "drawn"
    network = None
    if not (wants_matrix or neurons.per_neuron or _differs_in_scale(members, neurons)):
        network = random_table(members, synapses, neurons.scale)
    if not network:
        delay = delays_by_projection(members, synapses)
        del synapses  # the matrix needs them in another order
        network = matrix_table(members, neurons.scale, delay, notes)
        network["per_neuron"] = neurons.per_neuron or None
    notes += filter(None, [outside.note()])
    if plastic:
        notes += filter(None, [note_on_movement(plastic, watch.weights if watch else None)])
    analysis = {} if outside.steady == (0, math.inf) else {"steady": outside.steady}
    return load_scenario(_tables(neurons, network) | {"analysis": analysis}, changes)


def _window(watch: Watch | None, changes: Mapping[str, Any]) -> tuple[float, float]:
    """The time that has been recorded, or else that which is likely to be."""
    times = {k: v for k, v in changes.items() if k in ("simulation.warmup", "simulation.duration")}
    planned, now = validated_settings(times).simulation, nest.biological_time
    start, stop = (watch.start, watch.stop) if watch else (0.0, math.inf)
    if now > start:
        return start, max(min(now, stop), start + nest.resolution)
    if stop == math.inf:
        stop = start + planned.warmup + planned.duration
    return start, max(stop, start + nest.resolution)


def _statuses(
    members: Members, outside: OutsideInput, window: tuple[float, float], obstacles: Obstacles
) -> list[Status]:
    found = []
    for a, (name, nodes) in enumerate(zip(members.names, members.nodes, strict=True)):
        ids = members.ids[members.rows(a)]
        with obstacles.collected():
            if signal_of(ids[0]):
                found.append(outside.added_to(status_of(name, nodes), a))
            elif {type_of(node) for node in ids} == {"spike_generator"}:
                found.append(_replayed_status(name, ids, window))
            else:
                raise InputError(f"{name} holds devices, and a population holds neurons")
    return found


def _replayed_status(name: str, ids: Integers, window: tuple[float, float]) -> Status:
    status = Status(name, "spike_generator", {})
    generators = as_steady_input(read_generators(ids), *window)
    if not generators or generators[0].replayed_for < 0.9 * (window[1] - window[0]):
        raise status.refusal("its spikes are not steady Poisson trains")
    rates = np.array([level.rate for each in generators for level in each.levels if level])
    return replace(status, trains=((pooled(rates, generators[0].replayed_for), 1.0),))


def _check_together(
    members: Members, found: list[Status], synapses: KernelSynapses, obstacles: Obstacles
) -> str | None:
    """Returns what the neurons send."""
    synapses.find_strangers(obstacles)
    signals = {signal_of(int(node)) for node in members.ids[members.bounds[:-1]]} - {None}
    if len(signals) > 1:
        obstacles.add("the populations must all send spikes, all binary states, or all rates")
    if len(found) == len(members.names) and all(each.model in RELAYS for each in found):
        obstacles.add("all populations only pass on or replay spikes, so there is no network")
    ours = ("_nestml", "ginzburg_neuron") if is_accelerated() else "_nestml"
    for status in found:
        population = members.names.index(status.population)
        with obstacles.collected():
            if status.model in RELAYS and synapses.count_onto(population):
                raise status.refusal("parrots can pass on Poisson input, but no neuron's spikes")
            is_stock_binary = signals == {"binary"} and not status.model.endswith(ours)
            if is_stock_binary and synapses.has_multapses_onto(population):
                raise status.refusal(
                    "NEST's own binary neurons decode two connections from one source wrongly. "
                    "Connect with allow_multapses off"
                )
    return signals.pop() if len(signals) == 1 else None


def _differs_in_scale(members: Members, neurons: NeuronTables) -> bool:
    return bool((neurons.scale != neurons.scale[members.bounds[members.population_of]]).any())


def _first_valid(choices: list[NeuronTables]) -> NeuronTables:
    """A formula may not hold for these values, where a measurement does."""
    for neurons in choices[:-1]:
        size = len(neurons.scale)
        unconnected = {
            "matrix": scipy.sparse.csr_array((size, size)),
            "delay": nest.resolution,
            "per_neuron": neurons.per_neuron or None,
        }
        with contextlib.suppress(InputError):
            load_scenario(_tables(neurons, unconnected))
            return neurons
    return choices[-1]


def _tables(neurons: NeuronTables, network: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "network": network,
        "neuron": neurons.shared,
        "populations": neurons.populations,
        "simulation": {"resolution": nest.resolution, "seed": nest.rng_seed},
    }
