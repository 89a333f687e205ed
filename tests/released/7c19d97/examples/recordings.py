"""Covariances of the same spikes from arrays, from a CSV file and from Neo (the extra `neo`)."""

import neo
import numpy as np

import nestcov

# Stand-in data: each of 40 neurons copies a tenth of one train, the second 20 of them 5 ms later.
random = np.random.default_rng(1)
shared = random.uniform(0, 59.9, 12_000).round(4)
senders, picked = np.nonzero(random.random((40, len(shared))) < 0.1)
seconds = shared[picked] + 0.005 * (senders >= 20)
populations = {"early": range(20), "late": range(20, 40)}

table = np.column_stack([senders, seconds])
np.savetxt("spikes.csv", table, fmt="%d,%.4f", header="neuron,time_s", comments="")
trains = {
    name: [neo.SpikeTrain(np.sort(seconds[senders == n]), units="s", t_stop=60) for n in ids]
    for name, ids in populations.items()
}

span = {"start": 0, "stop": 60_000}  # in ms
for source, activity in {
    "arrays": nestcov.from_spikes(senders, seconds, populations, time_unit="s", **span),
    "file": nestcov.read_recording("spikes.csv", populations, **span),
    "Neo": nestcov.from_spike_trains(trains),
}.items():
    result = nestcov.analyze(activity, max_lag=20.0)
    late_after_early = result.estimate.cross_covariance[1, 0]
    lag = result.estimate.lags[late_after_early.argmax()]
    print(f"{source}: peak of {late_after_early.max():.0f} Hz² at {lag:g} ms")
result.plot("recordings.png")
