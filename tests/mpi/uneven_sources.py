"""Networks in a row whose sources mostly live on one rank. Prints each target's spikes.

NEST's spike compression announces the targets of such networks twice, or to the wrong rank.
"""

import json

import nest
import numpy as np

import nestcov
from nestcov.support import ranks

SOURCES = 240


def excess_spikes(parrots, chosen):
    targets = nest.Create("parrot_neuron", ranks.count())
    nest.Connect(parrots[chosen], targets)
    times = [nest.biological_time + 1.0]
    nest.Connect(nest.Create("spike_generator", params={"spike_times": times}), parrots)
    recorder = nest.Create("spike_recorder")
    nest.Connect(targets, recorder)
    nest.Simulate(10.0)
    senders = np.hstack(ranks.gather(np.asarray(recorder.events["senders"], dtype=int)))
    return [int(np.sum(senders == target)) - len(chosen) for target in targets.tolist()]


nest.verbosity = nest.VerbosityLevel.ERROR
random, excess = np.random.default_rng(1), []
for trial in range(40):
    if trial % 2 == 0:
        nest.ResetKernel()
        nestcov.install()
    shares = random.choice([0.02, 0.1, 1.0], ranks.count())
    is_chosen = random.random(SOURCES) < shares[np.arange(SOURCES) % ranks.count()]
    chosen = sorted({0, *np.flatnonzero(is_chosen).tolist()})
    excess += excess_spikes(nest.Create("parrot_neuron", SOURCES), chosen)
if nest.Rank() == 0:
    print(json.dumps(excess))
