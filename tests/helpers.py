"""What several test files share."""

import ctypes
import functools
import importlib.machinery
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import nestcov
from nestcov.extension import loader

ROOT = Path(__file__).parents[1]
_NEST = importlib.machinery.PathFinder.find_spec("nest").origin
NEST_EXAMPLES = Path(_NEST).parent / "doc/examples/pynest"
FALSE_ALARM = 1e-4
"""The chance that a statistical check rejects the right model."""

THREE_POPULATIONS = {
    "network": {
        "p": [[0.1, 0.2, 0.0], [0.0, 0.1, 0.3], [0.25, 0.0, 0.1]],
        "weight": [[0.02, -0.1, 0.0], [0.0, -0.05, 0.07], [0.04, 0.0, -0.03]],
        "delay": [1.0, 2.0, 3.0],
        "rule": "fixed_outdegree",
    },
    "neuron": {"model": "rate_output", "tau": 4.0, "rho": 1.0},
    "populations": [
        {"name": "A", "size": 120},
        {"name": "B", "size": 60, "neuron": {"tau": 2.0, "rho": 2.0}},
        {"name": "C", "size": 40, "neuron": {"tau": 6.0}},
    ],
    "simulation": {"duration": 40_000.0},
    "analysis": {"bin_width": 0.5, "max_lag": 20.0},
}


def small(preset, changes=None, excitatory=200):
    """A preset with fewer neurons and a short run, for checks that need no statistics."""
    sizes = {"network.n_excitatory": excitatory, "analysis.max_lag": 10.0}
    times = {"simulation.duration": 200.0, "simulation.warmup": 50.0}
    theory = {"analysis.linearization": "paper"} if preset == "lif" else {}
    return nestcov.load_scenario(preset, sizes | times | theory | (changes or {}))


def slow(*cases):
    """Those cases of a test that only `make test-slow` runs."""
    return [pytest.param(each, marks=pytest.mark.slow) for each in cases]


def fresh_kernel(threads=1, models=(), **settings):
    import nest

    nest.ResetKernel()
    nest.set(local_num_threads=threads, use_wfr=False, **{"rng_seed": 1} | settings)
    nestcov.install(models)
    return nest


def traces(meter, name):
    """A multimeter's samples, by [neuron, time]."""
    events = meter.events
    order = np.lexsort((events["times"], events["senders"]))
    return np.asarray(events[name])[order].reshape(len(set(events["senders"])), -1)


def watch(nodes, *names):
    import nest

    settings = {"record_from": list(names), "interval": nest.resolution}
    meter = nest.Create("multimeter", params=settings)
    nest.Connect(meter, nodes)
    return meter


def listen(nodes):
    import nest

    recorder = nest.Create("spike_recorder")
    nest.Connect(nodes, recorder)
    return recorder


def sorted_spikes(recorder):
    return sorted(zip(recorder.events["times"], recorder.events["senders"], strict=True))


def is_within_errors(measured, expected, error, blocks=32):
    """Whether all values agree, by Student's t with Bonferroni's correction."""
    deviations = np.abs(np.asarray(measured) - expected) / error
    return bool(deviations.max() < scipy.stats.t.isf(FALSE_ALARM / 2 / deviations.size, blocks - 1))


def python(*arguments, cwd=None, env=None, launcher=(), timeout=600):
    return subprocess.run(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=timeout,
    )


def command(*arguments, **options):
    return python("-m", "nestcov", *arguments, **options)


def flags(changes):
    return [f"--set={key}={value}" for key, value in changes.items()]


def estimate_of(signals, populations, max_lag, **options):
    activity = nestcov.from_signals(signals, populations, interval=1.0, **options)
    return nestcov.analyze(activity, max_lag=max_lag).estimate


def shared_input(seed, length):
    """Six signals with one common source, of covariance 0.8^|lag|."""
    random = np.random.default_rng(seed)
    common = scipy.signal.lfilter([0.6], [1, -0.8], random.normal(size=length + 100))[100:]
    return common + random.normal(size=(6, length))


_RECORDING = {
    "simulation": {"duration": 20_000.0, "precision": 0.05, "max_duration": 200_000.0},
    "analysis": {"max_lag": 20.0, "window": 12.0},
}
_LIF = {"model": "lif", "tau_m": 10.0, "t_ref": 2.0, "v_threshold": 15.0, "v_reset": 5.0}
_DRIVE = [
    {"rate": 4000, "weight": 0.5},
    {"rate": 800, "weight": -1.0},
    {"rate": 500, "weight": 0.3},
]
MIXED_NEURONS = {
    "binary": ({"model": "binary", "tau": 4.0, "theta": -0.5, "beta": 0.7}, 0.04, 0.3),
    # At a base rate of 60 Hz, the cut at zero costs 10 %, with spread or without.
    "hawkes": ({"model": "hawkes", "tau": 3.0, "base_rate": 400.0}, 0.015, 40.0),
    "rate": ({"model": "rate_output", "tau": 4.0, "rho": 1.0}, 0.012, None),
    "lif": (_LIF | {"tau_s": 1.0, "drive": _DRIVE}, 0.15, 40.0),
    "delta": (_LIF | {"tau_s": 0.0, "drive": _DRIVE}, 0.15, 40.0),
}


def mixed_network(kind):
    """With spread weights and delays, delays by projection, and an external population."""
    neuron, weight, activity = MIXED_NEURONS[kind]
    weights = weight * np.array([[1, -4, 2], [1.5, -3, 1], [0, 0, 0]])
    tables = _RECORDING | {
        "network": {
            "indegree": [[60, 40, 30], [60, 40, 30], [0, 0, 0]],
            "weight": weights,
            "weight_std": 0.4 * np.abs(weights),
            "delay": [[1.0, 3.0, 1.0], [2.0, 1.0, 4.0], [1.0, 1.0, 1.0]],
            "delay_std": [0.5, 1.5, 0.0],
        },
        "neuron": neuron,
        "populations": [
            {"name": "E", "size": 200},
            {"name": "I", "size": 100},
            {"name": "X", "size": 60, "activity": activity},
        ],
    }
    is_lif = neuron["model"] == "lif"
    return nestcov.load_scenario(
        tables, {"analysis.linearization": "diffusion" if is_lif else None}
    )


def started(*arguments, until, cwd, env=None, launcher=()):
    """A command that has printed ``until`` on stderr, and goes on."""
    process = subprocess.Popen(
        [*launcher, sys.executable, "-m", "nestcov", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A background job ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    next(line for line in process.stderr if until in line)
    return process


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.1)
    raise TimeoutError


def script_kernel(is_fast, threads=1, is_reset=True, **settings):
    """An empty kernel as a script finds it, on the fast path or not. ResetKernel ends that."""
    import nest

    if is_reset:
        nest.ResetKernel()
        nest.set(local_num_threads=threads, **settings)
    if is_fast:
        with mock.patch.object(loader.options, "fast_path", True):
            loader.load(_module())
    return nest


_module = functools.cache(loader.built_module)


def routes():
    """What has run fast since the last call, and the reason for each thing that has not."""
    take = loader.calls(_module()).nestcov_take_routes
    take.restype = ctypes.c_char_p
    return {tuple(line.split("\t")) for line in take().decode().splitlines()}
