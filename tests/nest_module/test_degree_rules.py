"""nestcov's connection rules make the very networks that NEST's do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import fresh_kernel

pytestmark = pytest.mark.module


def connections(rule, threads, seed, ends, degree, options):
    nest = fresh_kernel(threads, rng_seed=seed)
    nodes = nest.Create("lif_neuron_nestml", 40)
    spec = {"rule": rule, rule.split("_")[1]: degree} | options
    weight = nest.random.normal(1.0, 0.1)
    for _ in range(2):  # the second call shows that the first has used up the same random numbers
        nest.Connect(*(nodes[each] for each in ends), spec, {"weight": weight})
    found = nest.GetConnections().get(["source", "target", "weight"])
    return sorted(zip(*map(np.atleast_1d, found.values()), strict=True))


SLICES = st.builds(slice, st.integers(0, 10), st.integers(30, 40), st.integers(1, 2))
OPTIONS = st.fixed_dictionaries({"allow_autapses": st.booleans(), "allow_multapses": st.booleans()})


@pytest.mark.parametrize("kind", ["indegree", "outdegree"])
@given(st.integers(1, 3), st.integers(1, 99), st.tuples(SLICES, SLICES), st.integers(1, 8), OPTIONS)
def test_same_network_as_nests_rule(nest, kind, threads, seed, ends, degree, options):
    ours, theirs = (
        connections(f"{prefix}_{kind}", threads, seed, ends, degree, options)
        for prefix in ("nestcov", "fixed")
    )
    assert ours == theirs


@pytest.mark.parametrize("kind", ["indegree", "outdegree"])
def test_a_degree_that_cannot_be_met_is_refused(nest, kind):
    nodes = nest.Create("lif_neuron_nestml", 3)
    rule = {"rule": f"nestcov_{kind}", kind: 3, "allow_autapses": False, "allow_multapses": False}
    with pytest.raises(nest.NESTError, match="too few nodes"):
        nest.Connect(nodes, nodes, rule)
    assert nest.num_connections == 0


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("targets", [30, 2**16 + 30])
def test_synapses_made_by_source_keep_their_order(nest, targets, is_compressed):
    """A spread weight has them made target by target, and this one takes no random number."""

    def listed(weight):
        fresh_kernel(use_compressed_spikes=is_compressed)
        nodes = nest.Create("lif_delta_neuron_nestml", targets)
        spec = {"synapse_model": "nestcov_synapse", "weight": weight}
        nest.Connect(nodes[:20], nodes, {"rule": "nestcov_indegree", "indegree": 2}, spec)
        return nest.GetConnections(nodes[:2]).get(["source", "target", "port"])

    np.testing.assert_equal(listed(1.0), listed(nest.CreateParameter("constant", {"value": 1.0})))
