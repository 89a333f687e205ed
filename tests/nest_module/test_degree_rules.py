"""The fast forms of the degree rules make the very networks that NEST's do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import script_kernel

pytestmark = pytest.mark.module


def connections(is_fast, kind, threads, seed, ends, degree, options):
    nest = script_kernel(is_fast, threads, rng_seed=seed)
    nodes = nest.Create("iaf_psc_exp", 40)
    spec = {"rule": f"fixed_{kind}", kind: degree} | options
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
        connections(is_fast, kind, threads, seed, ends, degree, options)
        for is_fast in (True, False)
    )
    assert ours == theirs


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("targets", [30, 2**16 + 30])
def test_synapses_made_by_source_keep_their_order(nest, targets, is_compressed):
    """A spread weight has them made target by target, and this one takes no random number."""

    def listed(weight):
        script_kernel(True, use_compressed_spikes=is_compressed)
        nodes = nest.Create("iaf_psc_delta", targets)
        nest.Connect(
            nodes[:20], nodes, {"rule": "fixed_indegree", "indegree": 2}, {"weight": weight}
        )
        return nest.GetConnections(nodes[:2]).get(["source", "target", "port"])

    np.testing.assert_equal(listed(1.0), listed(nest.CreateParameter("constant", {"value": 1.0})))
