"""One timed simulation of a preset in Brian 2's C++ standalone mode. JSON in, JSON out.

Each model is written the way that Brian runs fastest: weights and delays are constants of a
pathway, and no single spike is recorded.
"""

import json
import sys
import tempfile
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import Hz, ms

import nestcov
from nestcov.neurons.lif_drive import external_drive
from nestcov.scenario.networks import network_of

from common import architecture_flags

Parts = tuple[Any, dict[str, str], list[Any]]
"""The neurons, what each kind of event does with the weight w, and any further objects."""


def binary(scenario: nestcov.Scenario, size: int) -> Parts:
    neuron = scenario.neuron
    group = b2.NeuronGroup(
        size,
        "S : 1\nh : 1\nchange : 1\nt_next : second",
        events={"update": "t_next < t", "up": "change > 0", "down": "change < 0"},
        namespace={"tau": neuron.tau * ms, "beta": neuron.beta, "theta": neuron.theta},
    )
    group.t_next = "-tau * log(1 - rand())"
    group.set_event_schedule("update", when="before_groups")
    group.run_on_event(
        "update",
        """change = int(rand() < (1 + tanh(beta * (h - theta))) / 2) - S
        S += change
        t_next -= tau * log(1 - rand())""",
        when="groups",
    )
    for event in ("up", "down"):
        group.run_on_event(event, "change = 0")
    return group, {"up": "h += w", "down": "h -= w"}, []


def hawkes(scenario: nestcov.Scenario, size: int) -> Parts:
    neuron = scenario.neuron
    group = b2.NeuronGroup(
        size,
        "dv/dt = -v / tau : Hz\nspikes : 1",
        threshold="rand() < (base_rate + v) * dt",
        reset="spikes += 1",
        method="exact",
        namespace={"tau": neuron.tau * ms, "base_rate": neuron.base_rate * Hz},
    )
    return group, {"spike": "v += w / tau"}, []


def lif(scenario: nestcov.Scenario, size: int) -> Parts:
    neuron = scenario.neuron
    if neuron.tau_s:
        equations = "dv/dt = (I - v) / tau_m : 1 (unless refractory)\ndI/dt = -I / tau_s : 1"
        target, scale = "I", neuron.tau_m / neuron.tau_s
    else:
        equations, target, scale = "dv/dt = -v / tau_m : 1 (unless refractory)", "v", 1.0
    group = b2.NeuronGroup(
        size,
        f"{equations}\nspikes : 1",
        threshold=f"v >= {neuron.v_threshold}",
        reset=f"v = {neuron.v_reset}\nspikes += 1",
        refractory=neuron.t_ref * ms,
        method="exact",
        namespace={"tau_m": neuron.tau_m * ms, "tau_s": neuron.tau_s * ms},
    )
    drive, sources = external_drive(network_of(scenario)), 10_000
    trains = [
        b2.PoissonInput(group, target, sources, rate / sources * Hz, weight * scale)
        for weight, rate in zip(drive.weights[0].tolist(), drive.rates[0].tolist(), strict=True)
    ]
    return group, {"spike": f"{target} += w * {scale}"}, trains


def projections(scenario: nestcov.Scenario, group: Any, effects: dict[str, str]) -> list[Any]:
    """With fixed in-degrees, from each population onto all neurons."""
    random, first, made = np.random.default_rng(scenario.simulation.seed), 0, []
    weights = network_of(scenario).given_weights[0]
    for size, indegree, weight in zip(scenario.sizes, scenario.indegrees[0], weights, strict=True):
        synapses = b2.Synapses(
            group[first : first + size],
            group,
            on_pre=effects,
            on_event={event: event for event in effects},
            delay=dict.fromkeys(effects, scenario.network.delay * ms),
            namespace=group.namespace | {"w": float(weight)},
        )
        drawn = [random.choice(size, round(indegree), replace=False) for _ in range(len(group))]
        sources = np.concatenate(drawn)
        order = np.argsort(sources, kind="stable")  # a source's synapses then lie together
        synapses.connect(i=sources[order], j=order // round(indegree))
        made.append(synapses)
        first += size
    return made


def measure(preset: str, threads: int, warmup: float, duration: float, runs: int) -> dict[str, Any]:
    scenario = nestcov.load_scenario(preset)
    b2.set_device("cpp_standalone", build_on_run=False)
    b2.prefs.devices.cpp_standalone.openmp_threads = threads if threads > 1 else 0
    flags = b2.prefs.codegen.cpp.extra_compile_args_gcc
    flags[:] = [each for each in flags if not each.startswith("-march")]
    flags += architecture_flags()
    b2.defaultclock.dt = scenario.simulation.resolution * ms
    b2.seed(scenario.simulation.seed)
    make = {"binary": binary, "hawkes": hawkes, "lif": lif}[scenario.neuron.model]
    group, effects, further = make(scenario, int(scenario.sizes.sum()))
    is_binary = make is binary
    states = b2.StateMonitor(group, "S" if is_binary else "spikes", True, dt=warmup * ms)
    network = b2.Network(group, states, *further, *projections(scenario, group, effects))
    network.run(warmup * ms, namespace={})
    network.run(duration * ms, namespace={})
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, run=False, with_output=False)
        walls = []
        for _ in range(runs):
            b2.device.run(with_output=False)
            walls.append(1000 * b2.device._last_run_time / duration)  # of the last run() alone
        means = getattr(states, states.record_variables[0]).mean(axis=0)[1:]
    level = means.mean() if is_binary else 1000 * np.diff(means).mean() / warmup
    return {"walls": walls, "level": float(level)}


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
