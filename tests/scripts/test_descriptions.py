"""The analysis of a script describes the time that it analyzes, or gives the real obstacle."""

import numpy as np
import pytest
from scripts.test_analysis import HAWKES, LAGS, run

import nestcov
from nestcov.scenario.networks import network_of

from helpers import is_within_errors

REPLAY = """
import numpy as np
random = np.random.default_rng(1)
trains = [np.sort(random.integers(1, 2 * {ms}, random.poisson({ms} * {rate} / 1000))) / 2
          for _ in range({count})]
replay = nest.Create("spike_generator", {count}, [{{"spike_times": each}} for each in trains])
"""


def analyzed(folder, ending, *flags):
    done = run(folder, HAWKES + ending, *LAGS, *flags)
    assert done.returncode == 0, done.stderr
    return nestcov.load_result(folder / "out/mine")


def test_new_defaults_of_a_synapse_model_are_a_change(tmp_path):
    ending = """
nest.CopyModel("static_synapse_hom_w", "shared", {"weight": -2.0, "delay": 2.0})
nest.Connect(cells[160:], cells, rule | {"indegree": 8}, "shared")
nest.Simulate(3000.0)
nest.SetDefaults("shared", {"weight": 0.0})
nest.Simulate(2000.0)
"""
    result = analyzed(tmp_path, ending)
    assert result.info["script"]["start_ms"] + result.estimate.duration == 3000


def test_generator_keeps_its_level_until_its_new_schedule_begins(tmp_path):
    ending = """
steps = nest.Create("step_current_generator")
steps.set(amplitude_times=[1.0], amplitude_values=[200.0])
nest.Connect(steps, cells)
nest.Simulate(300.0)
steps.set(amplitude_times=[4000.0], amplitude_values=[100.0])
nest.Simulate(6000.0)
"""
    result = analyzed(tmp_path, ending)
    assert result.info["script"]["start_ms"] == 4500
    np.testing.assert_allclose(result.estimate.mean, result.theory.mean, rtol=0.03)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("nest.EnableStructuralPlasticity()\nnest.Simulate(1000.0)", "tructural plasticity"),
        ("nest.Prepare()\ncells.tau_m = 9.0\nnest.Run(1000.0)", "tau_m between Prepare and"),
        (
            "for n in range(20):\n    cells.I_e = 200.0 + n\n    nest.Simulate(50.0)",
            "changed its network or its input too often",
        ),
        (
            "volleys = {'spike_times': [*range(10, 2000, 10)]}\n"
            "nest.Connect(nest.Create('spike_generator', 5, [volleys] * 5), cells)\n"
            "nest.Simulate(2000.0)",
            "spike_generator 201",
        ),
    ],
)
def test_estimate_without_a_theory_names_the_real_cause(tmp_path, ending, cause):
    result = analyzed(tmp_path, ending)
    assert cause in result.info["no_theory"]
    assert result.estimate.mean.min() > 10


def test_shared_replay_is_a_population_of_steady_input(tmp_path):
    ending = (
        REPLAY.format(ms=40_000, rate=100, count=40)
        + """
nest.Connect(replay, cells, rule | {"indegree": 10}, {"weight": 25.0, "delay": 2.0})
nest.Simulate(40_000.0)
"""
    )
    result = analyzed(tmp_path, ending)
    estimate, theory = result.estimate, result.theory
    assert estimate.populations == ("cells_E", "cells_I", "replayed")
    assert estimate.mean[2] == pytest.approx(theory.mean[2], rel=1e-3)
    found, error = estimate.cross_covariance[0, 2], estimate.standard_error[0, 2]
    assert is_within_errors(found, theory.cross_covariance[0, 2], error)
    assert not is_within_errors(found, np.roll(theory.cross_covariance[0, 2], 1), error)


@pytest.mark.parametrize("source", ["poisson_generator", "spike_generator"])
def test_private_parrots_are_the_drive(nest, source):
    cells, parrots = nest.Create("iaf_psc_delta", 50), nest.Create("parrot_neuron", 100)
    nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": 5}, {"weight": -0.2})
    random = np.random.default_rng(1)
    for own, rate, weight in [(parrots[:50], 8000.0, 0.3), (parrots[50:], 1000.0, -0.5)]:
        trains = [np.sort(random.integers(1, 10_001, random.poisson(rate))) / 10 for _ in own]
        settings = (
            [{"spike_times": each} for each in trains] if "spike" in source else {"rate": rate}
        )
        nest.Connect(nest.Create(source, 50, settings), own, "one_to_one", {"weight": 7.0})
        targets = np.array(cells.tolist()[::-1])
        nest.Connect(np.array(own.tolist()), targets, "one_to_one", {"weight": np.full(50, weight)})
    nest.Simulate(1000.0)
    scenario = nestcov.scenario_from_kernel({"cells": cells})
    drive = scenario.shared_neuron.drive_of(network_of(scenario))
    order = np.argsort(drive.weights[0])
    assert not scenario.network.matrix
    assert drive.weights[0][order].tolist() == pytest.approx([-0.5, 0.3])
    assert is_within_errors(drive.rates[0][order], [1000, 8000], np.sqrt([20, 160]))


def test_no_parameter_of_a_nest_model_is_taken_for_a_state(nest):
    """A key that is left out must change by itself, or else leave the neuron's course alone."""
    from nestcov.simulation.model_keys import needs_receptors, parameter_keys
    from nestcov.simulation.neurons import NO_SINGLE_NEURONS

    def course(model, values):
        nest.ResetKernel()
        cell = nest.Create(model, params=values)
        spikes = nest.Create("spike_generator", params={"spike_times": np.arange(1.0, 60.0)})
        nest.Connect(spikes, cell, syn_spec={"weight": 500.0 if "psc" in model else 20.0})
        nest.Simulate(60.0)
        return cell.get()

    checked, dropped = 0, []
    for model in nest.node_models:
        defaults = nest.GetDefaults(model) if model in nest.node_models else {}
        is_single = "V_m" in defaults and model not in NO_SINGLE_NEURONS
        if not is_single or needs_receptors(defaults) or "eprop" in model:
            continue
        usual = course(model, {})
        left_out = set(defaults) - set(parameter_keys(defaults)) - {"gsl_error_tol"}
        for key in sorted(key for key in left_out if type(defaults[key]) is float):
            try:
                changed = course(model, {key: (value := 1.2 * defaults[key] + 0.1)})
            except nest.NESTError:  # it cannot be set
                continue
            checked += 1
            if changed[key] == value and changed["V_m"] != usual["V_m"]:
                dropped.append((model, key))
    assert checked > 100
    assert not dropped
