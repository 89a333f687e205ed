"""Usage: every_model.py THREADS FILE. Saves activity that must not depend on the ranks."""

import sys
from pathlib import Path

import nest
import numpy as np

import nestcov

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import small

threads, activities = int(sys.argv[1]), {}
nest.verbosity = nest.VerbosityLevel.ERROR
for preset in ("binary", "hawkes", "lif", "rate-input", "rate-output"):
    scenario = small(preset, {"analysis.auxiliary": 2}, excitatory=400)
    nestcov.reset_kernel(scenario, threads)
    network = nestcov.build_network(scenario)
    everything = nestcov.Recorder(network.populations, auxiliary=network.auxiliary)
    on_one_rank = nestcov.Recorder({"E": network.neurons[::4]})
    nest.Simulate(100.3)
    synapse = "nestcov_rate_synapse" if "rate" in preset else "nestcov_synapse"
    spec = {"synapse_model": synapse, "weight": 0.01, "delay": scenario.network.delay}
    nest.Connect(network.neurons[:3], network.neurons, syn_spec=spec)
    nest.Simulate(99.7)
    activities[preset] = everything.activity().sums
    activities[f"{preset} on one rank"] = on_one_rank.activity().sums
if nestcov.is_root():
    np.savez(sys.argv[2], **activities)
