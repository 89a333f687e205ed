"""A scenario that is read from the kernel is the one that was built there."""

import numpy as np
import pytest

import nestcov
from nestcov import InputError, scenario_from_kernel, theory

from helpers import is_within_errors, listen, mixed_network, small

RULES = "fixed_indegree", "fixed_outdegree", "pairwise_bernoulli"


def read_back(scenario, stock=False):
    nestcov.reset_kernel(scenario)
    return scenario_from_kernel(nestcov.build_network(scenario, stock=stock).populations)


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.parametrize("preset", ["binary", "hawkes", "lif", "rate-input", "rate-output"])
def test_preset_comes_back_with_the_same_theory(nest, preset, stock):
    scenario = small(preset, {"analysis.linearization": None})
    given, found = (theory.predict(each, [0, 4]) for each in (scenario, read_back(scenario, stock)))
    np.testing.assert_allclose(found.mean, given.mean, rtol=1e-4)
    np.testing.assert_allclose(found.cross_covariance, given.cross_covariance, rtol=2e-3)


@pytest.mark.parametrize("multapses", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_rule_is_told_from_a_sample(nest, monkeypatch, rule, multapses):
    monkeypatch.setattr("nestcov.simulation.from_kernel.connections._SAMPLED_SYNAPSES", 30_000)
    changes = {"network.rule": rule, "network.multapses": multapses}
    scenario = small("binary", changes, excitatory=1000)
    found = read_back(scenario)
    assert (found.network.rule, found.network.multapses) == (rule, multapses)
    fewest = 2 * 60 * 25  # sampled synapses of a projection
    error = (rule == "pairwise_bernoulli") / np.sqrt(fewest)
    np.testing.assert_allclose(found.indegrees, scenario.indegrees, rtol=4 * error + 1e-12)


@pytest.mark.parametrize("kind", ["binary", "hawkes"])
def test_spread_comes_back(nest, kind):
    scenario = mixed_network(kind)
    found = read_back(scenario).network
    used, count = scenario.indegrees > 0, 3000
    for key in ("weight", "delay"):
        centre, width = (
            np.broadcast_to(getattr(scenario.network, name), (3, 3)) for name in (key, f"{key}_std")
        )
        error = 2 * width / np.sqrt(count) + 1e-12  # the cut can double the standard error
        assert (np.abs(getattr(found, key) - centre) <= 4 * error)[used].all()
        assert (np.abs(getattr(found, f"{key}_std") - width) <= 4 * error)[used].all()


@pytest.fixture
def plain(nest):
    """Built as scripts do: with copied models, a current, parrots and recorders."""
    nest.CopyModel("iaf_psc_exp", "cell", {"I_e": 100.0})
    nest.CopyModel("static_synapse_hom_w", "excitatory", {"weight": 25.0, "delay": 1.5})
    cells, parrots = nest.Create("cell", 200), nest.Create("parrot_neuron", 50)
    nest.Connect(nest.Create("poisson_generator", params={"rate": 30.0}), parrots)
    for _ in range(2):
        nest.Connect(
            nest.Create("poisson_generator", params={"rate": 900.0}), cells, None, "excitatory"
        )
    nest.Connect(parrots, cells, {"rule": "fixed_indegree", "indegree": 10}, "excitatory")
    nest.Connect(nest.Create("multimeter", params={"record_from": ["V_m"]}), cells[:3])
    nest.Connect(cells, nest.Create("spike_recorder"))
    return {"cells": cells, "X": parrots}


def test_plain_script(plain):
    found = scenario_from_kernel(plain, {"analysis.tolerance": 0.2})
    assert found.neuron.model_dump(exclude_none=True) == {
        "model": "lif",
        "tau_m": 10.0,
        "tau_s": 2.0,
        "t_ref": 2.0,
        "v_threshold": 11.0,
        "v_reset": -4.0,
        "drive": ({"rate": 1800.0, "weight": 0.2},),
    }
    assert found.populations[1].activity == 30
    assert found.indegrees.tolist() == [[0, 10], [0, 0]]
    assert (found.weights[0, 1], found.delays[1], found.analysis.tolerance) == (0.2, 1.5, 0.2)


def recurrent(**synapse):
    return lambda nest, cells: nest.Connect(
        cells,
        cells,
        {"rule": "fixed_indegree", "indegree": 40},
        {key: value(nest) if callable(value) else value for key, value in synapse.items()},
    )


def driven_by(model, **settings):
    return lambda nest, cells: nest.Connect(nest.Create(model, params=settings), cells)


def in_clusters(nest, cells):
    for half in (cells[:100], cells[100:]):
        nest.Connect(half, half, {"rule": "fixed_indegree", "indegree": 10})


REFUSED = {
    "stdp_synapse": recurrent(synapse_model="stdp_synapse"),
    "cells onto cells: its weights.*neither": recurrent(weight=lambda n: n.random.lognormal()),
    "both signs": recurrent(weight=lambda n: n.random.normal()),
    "its delays.*neither": recurrent(delay=lambda n: n.random.uniform(1.0, 5.0)),
    "not random": in_clusters,
    "All share one": lambda n, cells: n.Connect(
        cells, cells, {"rule": "fixed_total_number", "N": 4000}
    ),
    "dc_generator": driven_by("dc_generator", amplitude=1.0),
    "never stop": driven_by("poisson_generator", rate=1.0, stop=100.0),
    r"iaf_psc_alpha\), which is in none": driven_by("iaf_psc_alpha"),
    "cells: its neurons differ in the rate": lambda n, cells: n.Connect(
        n.Create("poisson_generator", params={"rate": 5.0}), cells[7]
    ),
    "tau_m differs": lambda n, cells: cells[5].set(tau_m=11.0),
    "tau_syn_in is 3.0": lambda n, cells: cells.set(tau_syn_in=3.0),
    "delta is 0.1": lambda n, cells: cells.set(delta=0.1),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal_names_the_cause(nest, plain, cause):
    REFUSED[cause](nest, plain["cells"])
    with pytest.raises(InputError, match=cause):
        scenario_from_kernel(plain)


def test_unknown_model_is_named(nest):
    with pytest.raises(InputError, match=r"E \(mat2_psc_exp\).*has no twin"):
        scenario_from_kernel({"E": nest.Create("mat2_psc_exp", 3)})


@pytest.mark.parametrize(
    ("model", "changed", "drive"),
    [
        ("iaf_psc_alpha", {"tau_syn_in": 0.7, "E_L": -68.0, "t_ref": 4.0}, 13.0),
        ("iaf_cond_exp", {"E_in": -75.0, "V_th": -57.0}, 4.0),
        pytest.param("aeif_cond_exp", {"b": 30.0, "tau_w": 20.0}, 20.0, marks=pytest.mark.slow),
        pytest.param("izhikevich", {"d": 2.0}, 0.7, marks=pytest.mark.slow),
    ],
)
def test_network_of_twins_comes_back_with_the_same_rate(nest, model, changed, drive):
    def rates(cells):
        spikes = listen(cells)
        nest.Simulate(600.0)
        late = spikes.events["senders"][spikes.events["times"] > 200]
        counts = np.bincount(late - cells[0].global_id, minlength=len(cells))
        return counts.mean(), counts.std() / np.sqrt(len(cells))

    def built(parameters):
        nest.ResetKernel()
        cells = nest.Create(model, 60, parameters)
        source = nest.Create("poisson_generator", params={"rate": 8000.0})
        nest.Connect(source, cells, syn_spec={"weight": drive})
        nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": 10}, {"weight": -drive})
        return cells

    found = scenario_from_kernel({"cells": (cells := built(changed))})
    expected, unchanged = rates(cells), rates(built({}))
    nestcov.reset_kernel(found)
    mean, error = rates(nestcov.build_network(found).neurons)
    assert is_within_errors(mean, expected[0], np.hypot(error, expected[1]))
    assert not is_within_errors(mean, unchanged[0], np.hypot(error, unchanged[1]))


def test_neuron_from_a_nestml_file_comes_back(nest):
    neuron = {
        "model": "nestml",
        "file": "iaf_psc_alpha",
        "parameters": {"tau_m": 12.0},
        "drive": [{"rate": 8000.0, "weight": 13.0}],
    }
    network = {"n_excitatory": 80, "gamma": 0.25, "p": 0.1, "weight": 4.0, "g": 5.0, "delay": 1.0}
    scenario = nestcov.load_scenario({"neuron": neuron, "network": network})
    found = read_back(scenario)
    assert (found.neuron.text, found.neuron.drive) == (scenario.neuron.text, scenario.neuron.drive)
    assert found.neuron.parameters["tau_m"] == 12
    np.testing.assert_allclose(found.weights, scenario.weights)
