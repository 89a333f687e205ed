"""What `nestcov script` makes of a script's networks."""

import signal
from pathlib import Path

import numpy as np
import pytest

import nestcov

from helpers import command, slow, started

START = """
import nest
nest.verbosity = nest.VerbosityLevel.ERROR
"""
HAWKES = """
nest.resolution = 0.5
nest.CopyModel("pp_psc_delta", "cell", {
    "c_1": 1.0, "c_2": 0.0, "c_3": 0.0, "tau_m": 5.0, "C_m": 5.0, "I_e": 200.0, "V_m": 200.0,
    "dead_time": 0.0, "with_reset": False})
cells = nest.Create("cell", 200)
rule = {"rule": "fixed_indegree"}
nest.Connect(cells[:160], cells, rule | {"indegree": 32}, {"weight": 3.0, "delay": 2.0})
nest.Connect(cells[160:], cells, rule | {"indegree": 8}, {"weight": -18.0, "delay": 2.0})
"""
UNKNOWN = """
def build(model, synapse):
    nest.ResetKernel()
    layers = {"upper": nest.Create(model, 30), "lower": nest.Create(model, 20)}
    for layer in layers.values():
        nest.Connect(nest.Create("poisson_generator", params={"rate": 2e4}), layer,
                     syn_spec={"weight": 30.0})
    nest.Connect(layers["upper"], layers["lower"], syn_spec=synapse)
    nest.Simulate(1000.0)
build("iaf_psc_exp", "tsodyks2_synapse")
build("iaf_psc_exp_htum", "bernoulli_synapse")
nest.ResetKernel()
"""
LAGS = "--set=analysis.max_lag=20", "--set=analysis.bin_width=1"


def run(folder, text, *flags, start=START):
    (folder / "mine.py").write_text(start + text)
    return command("script", *flags, "mine.py", cwd=folder, env={"PYNEST_QUIET": "1"})


@pytest.mark.parametrize("flags", [[], *slow(["--stock"])])
def test_verdict_after_simulating_on(tmp_path, flags):
    ending = """
spikes = nest.Create("spike_recorder", params={"record_to": "ascii"})
nest.Connect(cells, spikes)
nest.Simulate(100.0)
print(spikes.n_events)
"""
    more = "--set=simulation.duration=400000", "--check"
    done = run(tmp_path, HAWKES + ending, *LAGS, *more, *flags)
    result = nestcov.load_result(tmp_path / "out/mine")
    assert (done.returncode, result.verdict) == (0, "agrees"), done.stderr
    assert result.estimate.populations == ("cells_E", "cells_I")
    assert result.scenario.simulation.duration == 400_000
    assert ("Ran fast" in done.stderr) != bool(flags)
    assert (tmp_path / "out/mine/covariance.png").exists()
    (file,) = tmp_path.glob("*.dat")  # it holds the script's own time, and no more
    assert len(np.loadtxt(file, skiprows=3)) == int(done.stdout) > 0


def test_each_network_has_an_estimate_and_the_reason_for_no_theory(tmp_path):
    done = run(tmp_path, UNKNOWN, *LAGS, "--check")
    assert done.returncode == 1
    for number, cause in enumerate(["short-term plasticity", "bernoulli_synapse"], 1):
        result = nestcov.load_result(tmp_path / f"out/mine/network-{number}")
        assert result.estimate.populations == ("upper", "lower")
        assert result.estimate.mean.min() > 10
        assert cause in result.info["no_theory"]
        assert cause in done.stderr


def test_estimate_counts_the_spikes_that_the_script_sees(tmp_path):
    ending = """
spikes = nest.Create("spike_recorder", params={"start": 499.5, "stop": 2499.5})
nest.Connect(cells[:160], spikes)
nest.Simulate(2500.0)
print(spikes.n_events / 160 / 2)
"""
    done = run(tmp_path, HAWKES + ending, *LAGS, "--set=simulation.warmup=500")
    result = nestcov.load_result(tmp_path / "out/mine")
    assert result.estimate.mean[0] == pytest.approx(float(done.stdout), rel=1e-12)


def test_time_before_a_change_is_left_out(tmp_path):
    ending = "nest.Simulate(500.0)\ncells.I_e = 400.0\nnest.Simulate(2000.0)\n"
    done = run(tmp_path, HAWKES + ending, *LAGS)
    result = nestcov.load_result(tmp_path / "out/mine")
    assert "its input at 500 ms, so the time before" in done.stderr
    assert result.info["script"]["start_ms"] > 500
    np.testing.assert_allclose(result.estimate.mean, result.theory.mean, rtol=0.03)


STIMULUS = """
step = {"amplitude_times": [600.0, 3000.0], "amplitude_values": [200.0, 0.0]}
nest.Connect(nest.Create("step_current_generator", params=step), cells)
nest.Simulate(3500.0)
"""


@pytest.mark.parametrize(
    ("ending", "flags", "said", "current"),
    [
        (STIMULUS, [], "from 600 to 3000 ms", 400),
        (STIMULUS, ["--set=simulation.duration=4000"], "kept as it was from 600 to 3000", 400),
        ("nest.Simulate(3000.0)\ncells.I_e = 400.0\nnest.Simulate(700.0)", [], "time after", 200),
    ],
)
def test_longest_steady_stretch_is_analyzed(tmp_path, ending, flags, said, current):
    done = run(tmp_path, HAWKES + ending, *LAGS, *flags)
    result = nestcov.load_result(tmp_path / "out/mine")
    assert said in done.stderr
    assert result.scenario.neuron.base_rate == pytest.approx(current)
    np.testing.assert_allclose(result.estimate.mean, result.theory.mean, rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sheet", "clusters", "lognormal", "mixed"])
def test_structured_networks_are_predicted(tmp_path, kind):
    script = Path(__file__).parents[2] / "examples/structured_networks.py"
    longer = "--set=simulation.duration=100000", "--out=out"
    done = command("script", *longer, str(script), kind, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    result = nestcov.load_result(tmp_path / "out")
    assert result.info["network"] == "drawn"
    assert result.info["spectral_radius"] < 0.55
    assert (result.comparison.systematic_bound or result.comparison.systematic_error) <= 0.15


@pytest.mark.slow
def test_a_formula_replaces_a_response_that_cannot_be_measured(tmp_path):
    text = """
cells = nest.Create("iaf_psc_delta", 200)
noise = nest.Create("poisson_generator", params={"rate": 1400.0})
nest.Connect(noise, cells, syn_spec={"weight": 0.6})
nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": 20}, {"weight": -0.2})
nest.Simulate(5000.0)
"""
    done = run(tmp_path, text, *LAGS)
    assert "The theory is 'diffusion', since 'measured' fails" in done.stderr
    assert nestcov.load_result(tmp_path / "out/mine").info["linearization"] == "diffusion"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "simulated no neurons"), (HAWKES + "nest.Simulate(20.0)", "simulation.duration=")],
)
def test_no_result_is_explained(tmp_path, text, cause):
    done = run(tmp_path, text)
    assert (done.returncode, cause in done.stderr) == (0, True), done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set=network.g=4"], "network.g cannot be set"),
        (["--set=simulation.duration=-1"], "simulation.duration"),
        (["--no-analysis", "--check"], "--no-analysis"),
        (["missing.py"], "Cannot read the script missing.py"),
    ],
)
def test_bad_options_are_refused_before_the_script_runs(tmp_path, flags, cause):
    done = run(tmp_path, "print('ran')", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr


def test_ctrl_c_while_simulating_on_keeps_the_estimate(tmp_path):
    (tmp_path / "mine.py").write_text(f"{START}{HAWKES}nest.Simulate(2000.0)")
    flags = *LAGS, "--set=simulation.duration=1e8"
    process = started("script", *flags, "mine.py", until="simulating on", cwd=tmp_path)
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=120)
    assert process.returncode == 128 + signal.SIGINT
    assert nestcov.load_result(tmp_path / "out/mine").is_partial
