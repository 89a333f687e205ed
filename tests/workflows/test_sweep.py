import json
import multiprocessing
import os
import shutil
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray as xr

import nestcov

from helpers import ROOT, command, flags, small, started, wait_for

DELAY = "network.delay"


def statuses(done):
    return [point["status"] for point in done.points]


def test_points_are_those_of_run_and_are_computed_once(tmp_path):
    scenario = small("binary")
    first = nestcov.sweep(scenario, {DELAY: [1, 0.15]}, seeds=2, out=tmp_path)
    assert statuses(first) == ["computed", "computed", "failed", "failed"]
    assert "off the grid" in first.points[2]["reason"]
    with ThreadPoolExecutor(1) as threads:
        more = nestcov.sweep(scenario, {DELAY: [2, 1.0]}, seeds=2, out=tmp_path, executor=threads)
    assert statuses(more) == ["computed", "computed", "kept", "kept"]
    data = xr.load_dataset(tmp_path / "sweep.nc").sel({DELAY: 1})
    alone = [nestcov.run(scenario.replace({DELAY: 1, "simulation.seed": n})) for n in (1, 2)]
    curves = [each.estimate.cross_covariance for each in alone]
    np.testing.assert_array_equal(data["estimate_cross_covariance"], curves)
    np.testing.assert_allclose(data["estimate_cross_covariance_scatter"], np.std(curves, 0, ddof=1))
    assert data["relative_error"].values.tolist() == [each.relative_error for each in alone]
    assert nestcov.load_result(tmp_path / more.points[3]["file"]).scenario == alone[1].scenario


def test_pool_of_processes_can_end_after_a_sweep(tmp_path):
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    worker = psutil.Process(pool.submit(os.getpid).result())
    done = nestcov.sweep("binary", out=tmp_path, theory_only=True, executor=pool)
    pool.shutdown(wait=False)
    _, alive = psutil.wait_procs([worker], timeout=20)
    for each in alive:
        each.kill()
    assert (statuses(done), alive) == (["computed"], [])


@pytest.mark.slow
def test_unstable_point_is_marked_and_simulated_on_request(tmp_path):
    scenario = small(
        "binary", {"network.g": 12, "analysis.linearization": "paper"}, excitatory=2000
    )
    marked = nestcov.sweep(scenario, {DELAY: [1, 60]}, out=tmp_path)
    assert [point["unstable"] for point in marked.points] == [False, True]
    assert np.isnan(marked.data["estimate_mean"][1]).all()
    forced = nestcov.sweep(scenario, {DELAY: [1, 60]}, out=tmp_path, allow_unstable=True)
    assert statuses(forced) == ["kept", "computed"]
    assert forced.data["unstable"].values.ravel().tolist() == [False, True]
    assert (forced.data["estimate_mean"] > 0).all()


@pytest.mark.slow
def test_map_has_the_onset_of_the_closed_form(tmp_path):
    vary = ["--vary", f"{DELAY}=2:12:6", "--vary", "network.g=5.5,6,6.5"]
    vary += ["--vary", "analysis.max_lag=10,5", "--set", "analysis.linearization=paper"]
    done = command("sweep", "rate-output", *vary, "--theory-only", "--json", cwd=tmp_path)
    assert len(json.loads(done.stdout)["points"]) == 36
    data = xr.load_dataset(tmp_path / "out/rate-output-sweep/sweep.nc").squeeze("seed")
    for g in data["network.g"].values:
        onset = nestcov.theory.oscillation_delay(800 * 0.0043 * (1 - g / 4), 4.07).sustained
        row = data.sel({"network.g": g, "analysis.max_lag": 5})
        np.testing.assert_array_equal(row["unstable"], data[DELAY] > onset)
        np.testing.assert_array_equal(row["mode_damping"] < 0, data[DELAY] > onset)
        known = row["theory_cross_covariance"][0, 0, 0].notnull()
        np.testing.assert_array_equal(known, np.abs(data["lag"]) <= 5)


def test_crash_costs_only_its_point(tmp_path):
    others = set(psutil.Process().children())

    def workers():  # loky also starts a process that tracks its resources
        children = set(psutil.Process().children()) - others
        return [each for each in children if "LokyProcess" in " ".join(each.cmdline())]

    def crash():
        wait_for(workers).pop().kill()

    threading.Thread(target=crash).start()
    vary = {"network.rule": ["pairwise_bernoulli", "fixed_indegree"]}
    options = {"out": tmp_path, "theory_only": True, "jobs": 1}
    crashed = nestcov.sweep("binary", vary, **options)
    assert statuses(crashed) == ["failed", "computed"], crashed.points
    assert "has died" in crashed.points[0]["reason"]
    assert statuses(nestcov.sweep("binary", vary, **options)) == ["computed", "kept"]


def test_interrupted_sweep_writes_what_it_has(tmp_path):
    settings = flags({"network.n_excitatory": 200, "simulation.warmup": 0})
    arguments = "sweep", "binary", *settings, "--vary=simulation.duration=300,1e6,400", "--out=."
    with started(*arguments, "--json", until="computing", cwd=tmp_path) as process:
        wait_for(lambda: list(tmp_path.glob("points/*.json")))
        process.terminate()
        points = json.loads(process.communicate(timeout=60)[0])["points"]
    assert process.returncode == 143
    assert [point["status"] for point in points] == ["computed", "failed", "failed"]
    assert xr.load_dataset(tmp_path / "sweep.nc")["duration"][0, 0] == 300


def test_sweep_replaces_only_itself_and_trusts_no_damaged_point(tmp_path):
    def sweep(vary):
        return nestcov.sweep("rate-output", vary, out=tmp_path, theory_only=True, jobs=1)

    first = sweep({"network.g": [6]})
    point = tmp_path / first.points[0]["file"]
    point.write_bytes(point.read_bytes()[:-100])
    with pytest.warns(nestcov.NestcovWarning, match="damaged"):
        wider = sweep({"network.g": [6, 5]})
    assert (statuses(wider), wider.files) == (["computed"] * 2, first.files)
    with pytest.warns(nestcov.NestcovWarning, match="another sweep's"):
        assert sweep({"network.g": [5]}).files[0].name == "sweep-2.nc"
    assert xr.load_dataset(tmp_path / "sweep.nc")["network.g"].values.tolist() == [6, 5]
    assert "Sweep of 2 points" in str(wider)


@pytest.mark.slow
def test_signal_to_the_sweep_alone_stops_a_pool_of_processes(tmp_path):
    long = small("binary", {"simulation.duration": 3e6})
    timer = threading.Timer(30, os.kill, [os.getpid(), signal.SIGTERM])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        timer.start()
        with pytest.raises(nestcov.Interrupted):
            nestcov.sweep(long, seeds=3, out=tmp_path, executor=pool)
    assert len(list(tmp_path.glob("points/*-partial.nc"))) == 1


@pytest.mark.slow
def test_dask_worker_with_another_version_is_refused(tmp_path):
    from distributed import Client, LocalCluster

    other = tmp_path / "other"
    for folder in ("src", "nestml_models"):
        shutil.copytree(ROOT / folder, other / folder)
    shutil.copy(ROOT / "CMakeLists.txt", other)
    with (other / "src/nestcov/errors.py").open("a") as file:
        file.write("# changed")

    def use_other():
        sys.path.insert(0, str(other / "src"))

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster) as client:
        client.run(use_other)
        done = nestcov.sweep(
            "binary", out=tmp_path, theory_only=True, executor=client.get_executor()
        )
    assert "another version" in done.points[0]["reason"]


@pytest.mark.slow
def test_dask_cluster_survives_the_loss_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one_midway(stage, fraction):
            if fraction > 0 and len(workers) == 2:
                os.kill(workers.pop(), signal.SIGKILL)

        options = {"executor": client.get_executor(), "progress": kill_one_midway}
        done = nestcov.sweep(small("binary"), seeds=6, out=tmp_path, **options)
    assert len(workers) == 1
    assert statuses(done) == ["computed"] * 6
    alone = nestcov.run(small("binary", {"simulation.seed": 6}))
    np.testing.assert_array_equal(done.data["estimate_mean"].sel(seed=6), alone.estimate.mean)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"network.dealy": [1, 2]}, "did you mean 'delay'"),
        ({DELAY: [1, 1.0]}, "twice"),
        ({DELAY: 3}, "list of values"),
        ({DELAY: range(10**12)}, "up to 100,000"),
        ({"simulation.seed": [1, 2]}, "--seeds"),
    ],
)
def test_bad_sweep_is_refused_before_it_writes(tmp_path, vary, message):
    with pytest.raises(nestcov.InputError, match=message):
        nestcov.sweep("binary", vary, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
