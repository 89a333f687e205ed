"""Three networks in a row, two with most sources on one rank. Prints each target's spikes."""

import json

import nest
import numpy as np

import nestcov
from nestcov.support import ranks

SOURCES = 40


def spikes_received(parrots, chosen):
    targets = nest.Create("parrot_neuron", 2)
    nest.Connect(parrots[chosen], targets)
    times = [nest.biological_time + 1.0]
    nest.Connect(nest.Create("spike_generator", params={"spike_times": times}), parrots)
    recorder = nest.Create("spike_recorder")
    nest.Connect(targets, recorder)
    nest.Simulate(10.0)
    senders = np.hstack(ranks.gather(np.asarray(recorder.events["senders"], dtype=int)))
    return [int(np.sum(senders == target)) for target in targets.tolist()]


def new_parrots(reset):
    if reset:
        nest.ResetKernel()
        nestcov.install()
    return nest.Create("parrot_neuron", SOURCES)


nest.verbosity = nest.VerbosityLevel.ERROR
uneven = [0, *range(1, SOURCES, 2)]
counts = [
    spikes_received(new_parrots(reset=True), list(range(SOURCES))),
    spikes_received(new_parrots(reset=True), uneven),
    spikes_received(new_parrots(reset=False), uneven),
]
if nest.Rank() == 0:
    print(json.dumps(counts))
