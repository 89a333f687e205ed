import json
import os
import signal
import time

import numpy as np
import pytest

import nestcov

from helpers import command, flags, small, started

LONG = {"network.n_excitatory": 200, "simulation.duration": 1e6, "simulation.warmup": 0}
SHORT = flags({"network.n_excitatory": 200, "simulation.duration": 300})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupted_run_keeps_what_it_has_simulated(tmp_path, number):
    with started("run", "binary", *flags(LONG), until="simulating", cwd=tmp_path) as process:
        time.sleep(1.5)
        process.send_signal(number)
        out, err = process.communicate(timeout=60)
    assert process.returncode == 128 + number
    assert "partial" in out
    assert err.endswith("nestcov: interrupted.\n")
    result = nestcov.load_result(tmp_path / "out" / "binary")
    assert result.is_partial
    assert 200 <= result.estimate.duration < 1e6


def interrupt_at(share):
    def progress(stage, fraction):
        if stage == "simulating" and fraction >= share:
            os.kill(os.getpid(), signal.SIGTERM)

    return progress


def test_partial_result_is_that_of_a_shorter_run(tmp_path):
    scenario, store = small("hawkes", {"simulation.duration": 1e5}), nestcov.Store(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    with pytest.raises(nestcov.Interrupted) as stop:
        store.run(scenario, interrupt_at(0.003))
    partial = stop.value.result
    whole = nestcov.run(scenario.replace({"simulation.duration": partial.estimate.duration}))
    np.testing.assert_array_equal(partial.estimate.blocks, whole.estimate.blocks)
    assert nestcov.analyze(partial, scenario).is_partial
    assert not whole.is_partial
    assert scenario not in store
    assert nestcov.load_result(next(tmp_path.glob("*-partial.nc"))).is_partial
    assert signal.getsignal(signal.SIGTERM) is handler


def test_run_interrupted_in_its_warm_up_has_no_result():
    with pytest.raises(nestcov.Interrupted) as stop:
        nestcov.run(small("binary"), progress=interrupt_at(0))
    assert (stop.value.result, stop.value.exit_status) == (None, 143)


def test_failed_write_leaves_earlier_files_and_prints_the_result(cli, tmp_path):
    cli("run", "binary", *SHORT, "--out", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    limited = ["sh", "-c", 'ulimit -f 10; exec "$@"', "sh"]
    done = command(
        "run", "binary", *SHORT, "--out=out", "--overwrite", cwd=tmp_path, launcher=limited
    )
    (line,) = (
        line for line in done.stderr.splitlines() if "%" not in line and "warning" not in line
    )
    assert done.returncode == 3
    assert "File too large" in line
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
    stored = nestcov.load_result(tmp_path / "out")
    assert json.loads(done.stdout)["estimate"] == stored.to_dict()["estimate"]


def test_result_that_its_folder_refuses_goes_to_the_temporary_one(cli, tmp_path, monkeypatch):
    from nestcov.workflows import running

    def run_and_lose_the_folder(*arguments, run=running.run, **options):
        (tmp_path / "out").touch()
        return run(*arguments, **options)

    monkeypatch.setattr(running, "run", run_and_lose_the_folder)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    status, _, err = cli("run", "binary", *SHORT, "--out", "out/run")
    (kept,) = tmp_path.glob("nestcov-*.nc")
    assert (status, str(kept) in err) == (3, True)
    assert nestcov.load_result(kept).estimate.duration == 300
