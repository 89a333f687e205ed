"""A network with random features is refused, or its scenario's network fires as it does."""

import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nestcov
from nestcov import InputError, scenario_from_kernel

from helpers import is_within_errors, listen

SIZE, DURATION = 120, 600.0
# Each model's weight for about 0.3 mV, and a current that brings it near the threshold.
MODELS = {
    "iaf_psc_delta": (0.3, 200.0),
    "iaf_psc_exp": (55.0, 150.0),
    "iaf_psc_alpha": (22.0, 150.0),
    "iaf_cond_exp": (6.0, 150.0),
    "mat2_psc_exp": (45.0, 300.0),
}
RULES = {
    "indegree": {"rule": "fixed_indegree", "indegree": 10},
    "outdegree": {"rule": "fixed_outdegree", "outdegree": 10},
    "bernoulli": {"rule": "pairwise_bernoulli", "p": 0.1},
    "total": {"rule": "fixed_total_number", "N": 1200},
    "symmetric": {
        "rule": "symmetric_pairwise_bernoulli",
        "p": 0.05,
        "make_symmetric": True,
        "allow_autapses": False,
    },
}
EXTRAS = (
    *("thresholds", "currents", "noise", "parrots", "kick", "part driven", "assembly"),
    *("lognormal", "uniform delays", "slow inhibition", "depression"),
)
features = st.fixed_dictionaries(
    {
        "models": st.tuples(*[st.sampled_from(list(MODELS))] * 2),
        "rules": st.tuples(*[st.sampled_from(list(RULES))] * 2),
        "extras": st.sets(st.sampled_from(EXTRAS), max_size=3),
    }
)


def give_input(nest, cells, model, extras, parrots):
    (weight, current), random = MODELS[model], np.random.default_rng(0)

    def connect(generator, targets=cells, weight=weight, **settings):
        nest.Connect(nest.Create(generator, params=settings), targets, None, {"weight": weight})

    connect("poisson_generator", rate=2500.0)
    connect("dc_generator", weight=1.0, amplitude=current)
    if "thresholds" in extras and model != "mat2_psc_exp":
        cells.set(V_th=(-55 + 2 * random.normal(size=SIZE)).tolist())
    if "slow inhibition" in extras and model != "iaf_psc_delta":
        cells.set(tau_syn_in=6.0)
    if "currents" in extras:
        connect("dc_generator", weight=random.uniform(0, 2, (SIZE, 1)), amplitude=100.0)
    if "noise" in extras:
        connect("noise_generator", weight=1.0, mean=40.0, std=400.0)
    if "kick" in extras:
        connect("poisson_generator", rate=3000.0, stop=20.0)
    if "part driven" in extras:
        connect("poisson_generator", cells[:30], rate=1500.0)
    if parrots:
        nest.Connect(parrots, cells, RULES["indegree"], {"weight": weight})


def build(nest, models, rules, extras):
    nest.ResetKernel()
    populations = {name: nest.Create(model, SIZE) for name, model in zip("EI", models, strict=True)}
    parrots = nest.Create("parrot_neuron", 400) if "parrots" in extras else None
    for cells, model in zip(populations.values(), models, strict=True):
        give_input(nest, cells, model, extras, parrots)
        weight = MODELS[model][0]
        for source, rule, factor in zip(populations.values(), rules, (1, -3), strict=True):
            spread = nest.random.lognormal(0, 0.8) if "lognormal" in extras else 1
            synapse = {"weight": factor * weight * spread, "delay": 1.0}
            if "uniform delays" in extras:
                synapse["delay"] = nest.random.uniform(0.5, 3.0)
            if "depression" in extras:
                synapse["synapse_model"] = "tsodyks2_synapse"
            is_drawn = bool(extras & {"lognormal", "uniform delays"})  # NEST cannot mirror those
            is_possible = rule != "symmetric" or (source is cells and not is_drawn)
            nest.Connect(source, cells, RULES[rule if is_possible else "bernoulli"], synapse)
    if "assembly" in extras:
        assembly = populations["E"][-20:]
        nest.Connect(assembly, assembly, "all_to_all", {"weight": MODELS[models[0]][0]})
    if parrots:
        nest.Connect(nest.Create("poisson_generator", params={"rate": 60.0}), parrots)
        populations["X"] = parrots
    return populations


def statistics(nest, populations):
    """The mean and the variance of E's and I's counts, and the standard errors of both."""
    recorders = {name: listen(populations[name]) for name in "EI"}
    nest.Simulate(DURATION)
    found = []
    for name, recorder in recorders.items():
        senders = recorder.events["senders"][recorder.events["times"] > 100].astype(int)
        counts = np.bincount(senders - populations[name][0].global_id, minlength=SIZE)
        found += [counts, (counts - counts.mean()) ** 2]
    return np.mean(found, axis=1), np.std(found, axis=1) / np.sqrt(SIZE)


def rebuilt(nest, scenario):
    nestcov.reset_kernel(scenario.replace({"simulation.seed": 7}))
    return statistics(nest, nestcov.build_network(scenario).populations)


def are_alike(first, second):
    return is_within_errors(first[0], second[0], np.hypot(first[1], second[1]))


def check(nest, chosen):
    populations = build(nest, **chosen)
    original = statistics(nest, populations)
    if "depression" in chosen["extras"]:
        with pytest.raises(InputError, match="short-term plasticity"):
            scenario_from_kernel(populations)
        return
    with warnings.catch_warnings(action="ignore"):
        scenario = scenario_from_kernel(populations)
    assert (original[0] > 0).all()
    assert are_alike(original, rebuilt(nest, scenario))


SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": list(HealthCheck)}


@settings(max_examples=8, **SEEDED)
@given(chosen=features)
def test_scenario_fires_as_the_network(nest, chosen):
    check(nest, chosen)


@pytest.mark.slow
@settings(max_examples=150, **SEEDED)
@given(chosen=features)
def test_scenario_fires_as_the_network_in_many_more(nest, chosen):
    check(nest, chosen)


@pytest.mark.parametrize("lost", ["thresholds", "noise", "part driven"])
def test_scenario_without_a_feature_is_detected_apart(nest, lost):
    plain = {"models": ["iaf_psc_delta"] * 2, "rules": ["indegree"] * 2}
    original = statistics(nest, build(nest, **plain, extras={lost}))
    scenario = scenario_from_kernel(build(nest, **plain, extras=set()))
    assert not are_alike(original, rebuilt(nest, scenario))
