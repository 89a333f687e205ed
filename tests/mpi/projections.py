"""Prints the mean activities of networks with spread, a drive and an external population, and the
scenario that is read back from the kernel."""

import json
import sys
from pathlib import Path

import nest

import nestcov

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import MIXED_NEURONS, mixed_network, small

nest.verbosity = nest.VerbosityLevel.ERROR
means = []
for kind in sorted(MIXED_NEURONS.keys() - {"rate"}):
    nestcov.reset_kernel(scenario := mixed_network(kind), int(sys.argv[1]))
    recorder = nestcov.Recorder(nestcov.build_network(scenario).populations)
    nest.Simulate(200.0)
    means.append(recorder.activity().population_means.mean(axis=1).round(9).tolist())
nestcov.reset_kernel(scenario := small("binary"), int(sys.argv[1]))
found = nestcov.scenario_from_kernel(nestcov.build_network(scenario).populations)
if nestcov.is_root():
    print(json.dumps({"means": means, "weights": found.weights.round(9).tolist()}))
