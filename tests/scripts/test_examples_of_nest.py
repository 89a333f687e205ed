"""NEST's own examples give under `nestcov script` what they give under `python`."""

import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import nestcov

from helpers import NEST_EXAMPLES as EXAMPLES
from helpers import command, is_within_errors, python, slow

NAMES = sorted(str(each.relative_to(EXAMPLES))[:-3] for each in EXAMPLES.rglob("*.py"))
QUICK = "brette_gerstner_fig_2c", "evaluate_tsodyks2_synapse", "multimeter_file"
SHORTENED = (
    *("artificial_synchrony", "astrocytes/astrocyte_brunel_bernoulli", "wang_decision_making"),
    *("astrocytes/astrocyte_brunel_fixed_indegree", "brunel_exp_multisynapse_nest"),
    *("brette_et_al_2007/cuba_stdp", "cross_check_mip_corrdet", "structural_plasticity"),
    "gap_junctions_inhibitory_network",
)
"""These take minutes, so both sides simulate a tenth of their time."""
FIRST_SEEDS, SEEDS = 6, 20
"""The first seeds suffice where the stock run lies within 3 of their standard deviations."""
TOLERANCE = 1e-3
"""Of a trace's range. Both solvers of a nonlinear neuron keep the error of a step below 1e-3."""
MAX_RECORDERS = 6


@dataclass
class Run:
    status: int
    printed: str
    errors: str
    seconds: float
    megabytes: float
    recorded: dict


def observe(script, is_fast, shift=0, share=1.0):
    out = script.with_name("observed.npz")
    out.unlink(missing_ok=True)
    first = ["-m", "nestcov", "script", "--no-analysis"] * is_fast
    arguments = Path(__file__).with_name("observer.py"), out, shift, share, script
    start = time.perf_counter()
    done = python(*first, *arguments, cwd=script.parent, env={"MPLBACKEND": "Agg"}, timeout=3600)
    seconds = time.perf_counter() - start
    recorded = dict(np.load(out)) if out.exists() else {}
    megabytes = float(recorded.pop("megabytes", 0))
    return Run(done.returncode, done.stdout, done.stderr, seconds, megabytes, recorded)


def is_same(ours, theirs):
    return ours.keys() == theirs.keys() and all(
        ours[key].shape == values.shape
        and np.allclose(ours[key], values, 1e-9, tolerance_of(key, values), equal_nan=True)
        for key, values in theirs.items()
    )


def tolerance_of(key, values):
    is_exact = key.endswith(("times", "senders", "targets", "n_events")) or not values.size
    return 1e-9 + (0 if is_exact else TOLERANCE * np.ptp(np.nan_to_num(values)))


def words(printed):
    """Without numbers, since some are times of day or durations."""
    lines = (line for line in printed.splitlines() if "Real-time factor" not in line)
    return re.findall(r"[A-Za-z_]{2,}", "\n".join(lines))


def summary(recorded, is_by_recorder):
    """Event counts and the means of traces, with the least error that each can have."""
    groups = {}
    for key, values in recorded.items():
        if values.size and not key.endswith(("times", "senders", "targets", "ports", "receptors")):
            groups.setdefault(key if is_by_recorder else key[6:], []).append(values)
    return {
        key: (
            np.mean([each.mean() for each in some]),
            1.0 if key.endswith("n_events") else tolerance_of(key, np.concatenate(some)),
        )
        for key, some in groups.items()
    }


def deviations(ours, theirs):
    """The stock run's distances from our seeds' mean, in standard deviations."""
    counts = {sum(key.endswith("n_events") for key in each) for each in (*ours, theirs)}
    is_by_recorder = len(counts) == 1 and max(counts) <= MAX_RECORDERS
    expected = summary(theirs, is_by_recorder)
    summaries = [summary(each, is_by_recorder) for each in ours]
    found = np.array([[each.get(key, [0])[0] for key in expected] for each in summaries])
    values, least = np.array(list(expected.values())).T
    error = np.maximum(found.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(ours)), least)
    print(dict(zip(expected, zip(values, found.mean(axis=0), error, strict=True), strict=True)))
    return np.abs(found.mean(axis=0) - values) / error


@pytest.fixture
def copy_of(tmp_path, nest):
    """Gives an example in a clean folder, since they write beside themselves."""

    def copy(name):
        shutil.rmtree(folder, ignore_errors=True)
        script = shutil.copytree(EXAMPLES, folder) / f"{name}.py"
        # Those that train a network take many minutes, so both sides train it only briefly.
        script.write_text(re.sub(r"(?m)^(n_iter(_train)?) = \d+", r"\1 = 4", script.read_text()))
        return script

    folder = tmp_path / "examples"
    yield copy
    shutil.rmtree(folder)


def runs_match(script, first, theirs, share=1.0):
    if is_same(first.recorded, theirs.recorded):
        return words(first.printed) == words(theirs.printed)

    def with_seeds(shifts):
        more = [observe(script, True, shift, share) for shift in shifts]
        assert not any(each.status for each in more)
        return [each.recorded for each in more]

    runs = [first.recorded, *with_seeds(range(1, FIRST_SEEDS))]
    if all(is_same(each, first.recorded) for each in runs):
        return False
    if deviations(runs, theirs.recorded).max() < 3:
        return True
    runs += with_seeds(range(FIRST_SEEDS, SEEDS))
    return is_within_errors(deviations(runs, theirs.recorded), 0, 1, blocks=SEEDS)


@pytest.mark.parametrize("name", [*QUICK, *slow(*(n for n in NAMES if n not in QUICK))])
def test_example(name, copy_of, record_property):
    script, share = copy_of(name), 0.1 if name in SHORTENED else 1.0
    theirs = observe(script, False, share=share)
    if theirs.status:
        assert name not in QUICK, theirs.errors
        pytest.skip(f"{name} fails under python: {theirs.errors.strip().splitlines()[-1:]}")
    ours = observe(copy_of(name), True, share=share)
    for key in ("seconds", "megabytes"):
        record_property(key, [round(getattr(each, key), 1) for each in (theirs, ours)])
    record_property("is_same", is_same(ours.recorded, theirs.recorded))
    assert ours.status == 0, ours.errors
    assert 0 < ours.megabytes <= 1.1 * theirs.megabytes + 100
    assert runs_match(script, ours, theirs, share)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [("one_neuron", "376.0", "376.5"), ("BrodyHopfield", '"tau_m": 20.0', '"tau_m": 25.0')],
)
def test_another_model_is_detected(name, right, wrong, copy_of):
    script = copy_of(name)
    theirs = observe(script, False)
    script.write_text(script.read_text().replace(right, wrong))
    assert not runs_match(script, observe(script, True), theirs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["brunel_alpha_nest", "brunel_delta_nest"])
def test_brunel_agrees(name, tmp_path):
    arguments = "script", "--set=simulation.duration=50000", "--check", EXAMPLES / f"{name}.py"
    done = command(*arguments, cwd=tmp_path, env={"MPLBACKEND": "Agg"}, timeout=3600)
    assert done.returncode == 0, done.stderr
    result = nestcov.load_result(tmp_path / "out" / name)
    assert result.comparison.systematic_error <= 0.1
    print(done.stderr)
