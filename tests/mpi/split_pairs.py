"""Fails unless binary transitions from rank 1 are decoded rightly on rank 0."""

import itertools

import nest
import numpy as np
from mpi4py import MPI

import nestcov

OURS, BUILTIN = "ginzburg_neuron_nestml", "ginzburg_neuron"
ROUTES = [
    (OURS, OURS, "nestcov_synapse", 2),
    (OURS, OURS, "static_synapse", 2),
    (BUILTIN, OURS, "nestcov_synapse", 2),
    (BUILTIN, OURS, "static_synapse", 2),
    (OURS, BUILTIN, "static_synapse", 1),
]

nest.verbosity = nest.VerbosityLevel.ERROR
for compressed, (source_model, target_model, synapse, copies) in itertools.product(
    [True, False], ROUTES
):
    nest.ResetKernel()
    nest.use_compressed_spikes = compressed
    nestcov.install()
    source, target = nest.Create(source_model, params={"tau_m": 0.3}), nest.Create(target_model)
    assert [source.local, target.local] == [nest.Rank() == 1, nest.Rank() == 0]
    for _ in range(copies):
        nest.Connect(source, target, syn_spec={"synapse_model": synapse, "weight": 0.5})
    meters = [nest.Create("multimeter", params={"record_from": [n], "interval": 0.1}) for n in "hS"]
    nest.Connect(meters[0], target)
    nest.Connect(meters[1], source)
    nest.Simulate(100.0)
    h, state = MPI.COMM_WORLD.allgather(np.array(meters[nest.Rank()].events["hS"[nest.Rank()]]))
    assert (np.diff(state) > 0).sum() > 30
    np.testing.assert_array_equal(h[10:], 0.5 * copies * state[:-10])
if nestcov.is_root():
    print("all decoded")
