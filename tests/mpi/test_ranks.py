import json
import time
from pathlib import Path

import numpy as np
import pytest

import nestcov

from helpers import ROOT, command, flags, python, started, wait_for

pytestmark = pytest.mark.mpi
HERE = Path(__file__).parent
QUICK = flags({"network.n_excitatory": 400, "simulation.duration": 300})
# CI runs as root, on fewer cores than ranks.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMP_WAIT_POLICY": "passive",
}


def on(ranks, **variables):
    return {"launcher": ["mpirun", "-n", str(ranks)], "env": OPEN_MPI | variables}


def test_ranks_build_the_module_once_between_them(tmp_path):
    done = python(
        "-c", "import nestcov; nestcov.install()", **on(2, NESTCOV_CACHE_DIR=str(tmp_path))
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("building the NEST module") == 1
    assert [path.name[:4] for path in tmp_path.iterdir() if path.is_dir()] == ["mpi-"]


@pytest.mark.parametrize("preset", ["binary", "hawkes", "lif", "rate-input", "rate-output"])
def test_one_rank_prints_and_writes(tmp_path, preset):
    done = command("run", preset, *QUICK, "--json", cwd=tmp_path, **on(2))
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["simulation"]["ranks"] == 2
    assert [path.name for path in (tmp_path / "out").iterdir()] == [preset]
    assert nestcov.load_result(tmp_path / "out" / preset).verdict == "inconclusive"


def test_result_does_not_depend_on_the_split(tmp_path):
    results = []
    for ranks in (1, 2, 4):
        done = python(HERE / "every_model.py", 4 // ranks, tmp_path / f"{ranks}.npz", **on(ranks))
        assert done.returncode == 0, done.stderr
        results.append(np.load(tmp_path / f"{ranks}.npz"))
    assert len(results[0]) == 10
    for name, expected in results[0].items():
        assert expected.std() > 0
        rounding = 1e-11 * np.abs(expected).max() * ("rate" in name)
        for other in results[1:]:
            np.testing.assert_allclose(other[name], expected, rtol=0, atol=rounding, err_msg=name)


def test_measured_response_does_not_depend_on_the_ranks(tmp_path):
    script = (
        "import sys, numpy, nestcov\n"
        "changes = {'network.n_excitatory': 400, 'analysis.tolerance': 0.5}\n"
        "response = nestcov.measure_response(nestcov.load_scenario('lif', changes))\n"
        "if nestcov.is_root(): numpy.save(sys.argv[1], response.samples)"
    )
    for ranks in (1, 3):
        done = python("-c", script, tmp_path / f"{ranks}.npy", **on(ranks))
        assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(*(np.load(tmp_path / f"{n}.npy") for n in (1, 3)), atol=1e-12)


def test_up_transition_from_another_rank_is_decoded():
    done = python(HERE / "split_pairs.py", **on(2))
    assert "all decoded" in done.stdout, done.stderr


@pytest.mark.parametrize("ranks", [2, 3, 4])
def test_each_spike_arrives_once_however_the_sources_are_spread(ranks):
    done = python(HERE / "uneven_sources.py", **on(ranks, PYNEST_QUIET="1"))
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == [0] * 40 * ranks


@pytest.mark.parametrize("example", ["pynest_script.py", "own_devices.py", "weight_matrix.py"])
def test_users_script_runs(tmp_path, example):
    done = python(ROOT / "examples" / example, cwd=tmp_path, **on(2))
    assert done.returncode == 0, done.stderr
    assert [path.suffix for path in tmp_path.iterdir()] == [".png"]


@pytest.mark.parametrize("figure", ["fig5_gain", "fig8_echo"])
def test_figure_script_runs_and_then_simulates_nothing(tmp_path, figure):
    def stored():
        done = python(ROOT / "experiments" / f"{figure}.py", "--quick", cwd=tmp_path, **on(2))
        assert done.stdout.count("wrote") == 1, done.stderr
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "out/simulations").iterdir()}

    first = stored()
    assert first
    assert stored() == first


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("binary --set network.dealy=1", 2, "did you mean"),
        ("binary --no-such-flag", 2, "No such option"),
        ("binary --out /dev/null/out", 2, "Cannot write"),
        ("hawkes --set network.g=0 --set network.weight=0.5 --allow-unstable", 3, "diverged"),
    ],
)
def test_error_is_reported_once(tmp_path, arguments, status, message):
    done = command("run", *arguments.split(), *QUICK, cwd=tmp_path, **on(2))
    assert (done.returncode, done.stderr.count(message)) == (status, 1)
    assert "Traceback" not in done.stderr


def test_failure_on_one_rank_ends_all():
    script = (
        "import nest, nestcov; nestcov.install(); nest.Create('lif_neuron_nestml', 2)\n"
        "if nest.Rank() == 1: raise RuntimeError('only here')\n"
        "nest.Simulate(10.0)"
    )
    done = python("-c", script, timeout=120, **on(2))
    assert done.returncode != 0
    assert "RuntimeError: only here" in done.stderr


@pytest.mark.parametrize("victim", ["launcher", "second rank"])
def test_interrupted_run_is_kept(tmp_path, victim):
    import psutil

    changes = {"network.n_excitatory": 200, "simulation.duration": 1e6, "simulation.warmup": 0}
    arguments = "run", "binary", *flags(changes), "--out=."
    with started(*arguments, until="simulating", cwd=tmp_path, **on(2)) as process:
        time.sleep(2)
        launcher = psutil.Process(process.pid)
        (launcher if victim == "launcher" else launcher.children()[-1]).terminate()
        process.communicate(timeout=120)
    # A launcher that gets the signal chooses its own exit status.
    assert process.returncode == 143 or victim == "launcher"
    wait_for((tmp_path / "covariance.png").exists)
    assert nestcov.load_result(tmp_path).is_partial


def test_projections_and_drive_do_not_depend_on_the_split(tmp_path):
    results = []
    for ranks in (1, 2):
        done = python(HERE / "projections.py", 2 // ranks, **on(ranks, PYNEST_QUIET="1"))
        assert done.returncode == 0, done.stderr
        results.append(json.loads(done.stdout.splitlines()[-1]))
    assert all(min(means) > 0 for means in results[0]["means"])
    assert results[0] == results[1]


def test_script_does_not_depend_on_the_split(tmp_path):
    results = []
    for ranks in (1, 2):
        options = f"--out={ranks}", "--set=simulation.duration=3000", "--set=analysis.max_lag=20"
        theory = "--set=analysis.linearization=diffusion"
        script = HERE / "plain_script.py", 2 // ranks
        done = command("script", *options, theory, *script, cwd=tmp_path, **on(ranks))
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("has run") == ranks
        assert done.stderr.count("Ran fast: iaf_psc_delta, poisson_generator, static_syn") == 1
        assert done.stderr.count("verdict:") == 1
        results.append(nestcov.load_result(tmp_path / str(ranks)).estimate)
    assert results[0].populations == results[1].populations == ("cells_E", "cells_I")
    np.testing.assert_allclose(results[0].cross_covariance, results[1].cross_covariance, atol=1e-9)


def test_script_that_fails_on_one_rank_ends_all(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import nest; nest.Create('iaf_psc_delta', 2)\n"
        "if nest.Rank() == 1: raise RuntimeError('only here')\n"
        "nest.Simulate(10.0)"
    )
    done = command("script", "mine.py", cwd=tmp_path, timeout=120, **on(2))
    assert done.returncode != 0
    assert "RuntimeError: only here" in done.stderr


def test_drawn_network_is_that_of_all_ranks(tmp_path):
    changes = {"network.n_excitatory": 400, "network.weight": 0.03, "simulation.duration": 20_000}
    changes |= {"network.rule": "pairwise_bernoulli", "analysis.network": "drawn"}
    changes |= {"analysis.count_window": 50, "analysis.bin_width": 1}
    done = command("run", "hawkes", *flags(changes), cwd=tmp_path, **on(2))
    assert done.returncode == 0, done.stderr
    result = nestcov.load_result(tmp_path / "out/hawkes")
    assert result.comparison.systematic_error_of_means < 0.04
    again = nestcov.analyze(result, result.scenario)
    np.testing.assert_allclose(again.theory.neuron_mean, result.theory.neuron_mean, rtol=1e-6)
    other = nestcov.analyze(result, result.scenario.replace({"simulation.seed": 2}))
    assert other.comparison.systematic_error_of_means > 0.15
