"""The analysis of a script never harms the script."""

import signal
import time

import pytest
from scripts.test_analysis import HAWKES, LAGS, START, run

import nestcov

from helpers import started

QUICK = *LAGS, "--set=analysis.linearization=paper"


def test_script_notices_nothing_of_the_analysis(tmp_path):
    text = f"""
import atexit, os, signal, sys, threading, warnings
has_numpy = "numpy" in sys.modules
{START}{HAWKES}
nest.overwrite_files = True
spikes = nest.Create("spike_recorder", params={{"record_to": "ascii", "label": "own"}})
nest.Connect(cells, spikes)
signal.signal(signal.SIGUSR1, print)
log = open("log.txt", "w")
log.write("once")
nest.Simulate(600.0)
cells.I_e = 150.0
nest.Simulate(100.0)
print(has_numpy, spikes.n_events, nest.biological_time, threading.active_count())
print([signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)])
atexit.register(lambda: print(nest.network_size, os.path.exists("out")))
"""
    folders = [tmp_path / "alone", tmp_path / "analyzed"]
    seen = []
    for folder, flags in zip(folders, [["--no-analysis"], QUICK], strict=True):
        folder.mkdir()
        done = run(folder, text, *flags, start="")
        files = {each.name: each.read_bytes() for each in folder.iterdir() if each.is_file()}
        seen.append((done.returncode, done.stdout, files))
    assert seen[0] == seen[1]
    assert seen[1][1].startswith("False")
    assert seen[1][1].endswith("201 False\n")
    assert nestcov.load_result(folders[1] / "out/mine").theory


def test_network_with_threads_is_simulated_on_after_the_script_has_reset_it(tmp_path):
    text = f"nest.local_num_threads = 2\n{HAWKES}nest.Simulate(50.0)\nnest.ResetKernel()\n"
    done = run(tmp_path, text, *QUICK, "--set=simulation.duration=3000")
    result = nestcov.load_result(tmp_path / "out/mine")
    assert done.returncode == 0, done.stderr
    assert (result.estimate.duration, result.info["simulation"]["threads"]) == (3000, 2)
    assert result.estimate.mean == pytest.approx(result.theory.mean, rel=0.05)


def test_script_and_its_status_outlive_a_killed_analysis(tmp_path):
    ending = """
import psutil, time
nest.Simulate(600.0)
nest.ResetKernel()
own = psutil.Process()
while not (copies := [
    each for each in psutil.process_iter(["cmdline", "cwd", "ppid"])
    if each.info["cwd"] == own.cwd() and own.pid not in (each.pid, each.info["ppid"])
    and each.info["cmdline"] == own.cmdline()
]):
    time.sleep(0.01)
copies[0].kill()
print("goes on")
"""
    done = run(tmp_path, HAWKES + ending, *QUICK)
    assert (done.returncode, done.stdout) == (0, "goes on\n")
    assert "no result for 1 network: The process of the analysis has died" in done.stderr


@pytest.mark.parametrize("megabytes", [60, 120])  # with which SciPy's BLAS would load, and hang
def test_script_goes_on_without_memory_for_the_analysis(tmp_path, megabytes):
    ending = f"""
import psutil, resource
nest.Simulate(600.0)
limit = psutil.Process().memory_info().vms + {megabytes * 10**6}
resource.setrlimit(resource.RLIMIT_AS, (limit, -1))
nest.ResetKernel()
print("goes on")
"""
    done = run(tmp_path, HAWKES + ending, *QUICK)
    assert (done.returncode, done.stdout) == (0, "goes on\n"), done.stderr
    assert "Raise it with `ulimit -v`" in done.stderr and "Traceback" not in done.stderr


def test_ctrl_c_ends_the_theory_and_leaves_all_estimates(tmp_path):
    network = """
cells = nest.Create("iaf_cond_exp_sfa_rr", 100, {"I_e": 300.0})
nest.Connect(nest.Create("poisson_generator", params={"rate": 4000.0}), cells)
nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": 10}, {"weight": -1.0})
nest.Simulate(1000.0)
nest.ResetKernel()
"""
    (tmp_path / "mine.py").write_text(START + 2 * network)
    process = started("script", "mine.py", until="Ctrl-C skips it", cwd=tmp_path)
    assert len(list(tmp_path.glob("out/mine/network-?/result.nc"))) == 2
    time.sleep(1)
    process.send_signal(signal.SIGINT)
    said = process.communicate(timeout=20)[1]
    assert process.returncode == 128 + signal.SIGINT
    assert said.count("no verdict: The analysis was interrupted.") == 2


@pytest.mark.parametrize(("flags", "status", "output"), [([], 0, "ran\n"), (["--check"], 2, "")])
def test_unwritable_folder_names_the_option(tmp_path, flags, status, output):
    (tmp_path / "out").write_text("")
    done = run(tmp_path, "print('ran')", *flags)
    assert (done.returncode, done.stdout) == (status, output)
    assert "--out" in done.stderr
