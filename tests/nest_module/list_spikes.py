"""Usage: list_spikes.py FILE. Writes the spikes of networks with each delivery and solver."""

import sys
from functools import partial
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
FAST_MODELS = {
    # the parameters, the weight, and the drive in Hz
    "iaf_cond_exp": ({}, 10.0, 6000.0),
    "aeif_cond_exp": ({"tau_syn_ex": 2.0}, 2.0, 6000.0),
    "hh_cond_exp_traub": ({}, 1.0, 2000.0),
    "izhikevich": ({}, 1.0, 1000.0),
}


def preset_network(preset, changes):
    scenario = nestcov.load_scenario(preset, changes)
    nestcov.reset_kernel(scenario, threads=2)
    return nestcov.build_network(scenario).neurons


def script_network(model, parameters, weight, drive):
    nest.ResetKernel()
    nest.local_num_threads = 2
    nestcov.accelerate()
    neurons = nest.Create(model, 1003, parameters)
    rule = {"rule": "fixed_indegree", "indegree": 20}
    nest.Connect(neurons[:800], neurons, rule, {"weight": weight / 2})
    nest.Connect(neurons[800:], neurons, rule, {"weight": -weight})
    trains = nest.Create("poisson_generator", params={"rate": drive})
    nest.Connect(trains, neurons, syn_spec={"weight": weight})
    nest.Connect(nest.Create("noise_generator", params={"mean": 8.0, "std": 5.0}), neurons)
    return neurons


nest.verbosity = nest.VerbosityLevel.ERROR
builders = [partial(preset_network, *each) for each in NETWORKS]
builders += [partial(script_network, model, *each) for model, each in FAST_MODELS.items()]
with Path(sys.argv[1]).open("w") as file:
    for number, build in enumerate(builders):
        neurons = build()
        recorder = nest.Create("spike_recorder", params={"time_in_steps": True})
        nest.Connect(neurons, recorder)
        nest.Simulate(300.0)
        spikes = sorted(zip(recorder.events["times"], recorder.events["senders"], strict=True))
        assert len(spikes) > 5000, f"{build.args[0]} is nearly silent"
        file.writelines(f"{number} {step} {sender}\n" for step, sender in spikes)
