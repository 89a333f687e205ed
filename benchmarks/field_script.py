"""A plain PyNEST script for the networks of field_networks.py. JSON in, JSON out."""

import json
import sys
import time
from typing import Any

import nest
import numpy as np

import field_networks as field


def timed(name: str, duration: float) -> dict[str, Any]:
    network = field.NETWORKS[name]
    nest.resolution = field.STEP
    start = {"V_m": nest.random.uniform(*field.FIRST_POTENTIALS)}
    neurons = nest.Create(network.model, network.size, network.parameters | start)
    populations = neurons[: network.excitatory_size], neurons[network.excitatory_size :]
    if network.inhibitory:
        populations[1].set(network.inhibitory)
    rule = {"rule": "pairwise_bernoulli", "p": network.probability}
    for sources, weight in zip(populations, network.weights, strict=True):
        nest.Connect(sources, neurons, rule, {"weight": weight, "delay": field.DELAY})
    if network.drive:
        drive = nest.Create("poisson_generator", params={"rate": network.drive})
        nest.Connect(drive, neurons, syn_spec={"weight": network.weights[0], "delay": field.DELAY})
    for targets, deviation in zip(populations, network.noise or (), strict=False):
        noise = nest.Create(
            "noise_generator", params={"std": deviation, "dt": field.NOISE_INTERVAL}
        )
        nest.Connect(noise, targets, syn_spec={"delay": field.DELAY})
    nest.Simulate(field.WARMUP)
    began = time.perf_counter()
    nest.Simulate(duration)
    wall = time.perf_counter() - began
    per_second = 1000 / duration
    return {"wall": wall * per_second, "rate": nest.local_spike_counter * per_second / network.size}


def trial(name: str, rate: float, step: float) -> dict[str, Any]:
    network = field.NETWORKS[name]
    nest.resolution = step
    parameters = network.parameters | {"V_m": field.TRIAL_START}
    neurons = nest.Create(network.model, field.TRIAL_SIZE, parameters)
    for trains, weight in zip(field.trial_input(network, rate), network.weights, strict=True):
        times = [{"spike_times": each * field.STEP - field.DELAY} for each in trains]
        sources = nest.Create("spike_generator", len(times), times)
        nest.Connect(sources, neurons, "one_to_one", {"weight": weight, "delay": field.DELAY})
    meter = nest.Create("voltmeter", params={"interval": field.STEP})
    recorder = nest.Create("spike_recorder")
    nest.Connect(meter, neurons, syn_spec={"delay": field.DELAY})
    nest.Connect(neurons, recorder, syn_spec={"delay": field.DELAY})
    nest.Simulate(field.TRIAL_DURATION + field.DELAY)
    samples, spikes = meter.events, recorder.events
    last = round(field.TRIAL_DURATION / field.STEP) - 1
    return {
        "traces": [
            samples["V_m"][samples["senders"] == n][:last].tolist() for n in neurons.tolist()
        ],
        "spikes": [
            np.sort(spikes["times"][spikes["senders"] == n]).tolist() for n in neurons.tolist()
        ],
    }


nest.verbosity = nest.VerbosityLevel.ERROR
settings = json.loads(sys.argv[1])
print(json.dumps((timed if "duration" in settings else trial)(**settings)))
