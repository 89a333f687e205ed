"""Usage: list_spikes.py FILE. Writes the spikes of networks that take each way of delivery."""

import sys
from pathlib import Path

import nest

import nestcov

SMALL = {"network.n_excitatory": 1604}
NETWORKS = [
    ("binary", {}),
    ("binary-large", SMALL),
    ("hawkes", SMALL),
    ("lif", SMALL),
    ("lif", SMALL | {"network.p": 0.02}),
    ("lif", SMALL | {"network.weight_std": 0.02, "network.delay_std": 1.0}),
    ("brunel", SMALL),
]

with Path(sys.argv[1]).open("w") as file:
    for number, (preset, changes) in enumerate(NETWORKS):
        scenario = nestcov.load_scenario(preset, changes)
        nest.verbosity = nest.VerbosityLevel.ERROR
        nestcov.reset_kernel(scenario, threads=2)
        neurons = nestcov.build_network(scenario).neurons
        recorder = nest.Create("spike_recorder", params={"time_in_steps": True})
        nest.Connect(neurons, recorder)
        nest.Simulate(300.0)
        spikes = sorted(zip(recorder.events["times"], recorder.events["senders"], strict=True))
        assert len(spikes) > 5000, f"{preset} is nearly silent"
        file.writelines(f"{number} {step} {sender}\n" for step, sender in spikes)
