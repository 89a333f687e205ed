"""Neurons of NESTML's library against NEST's own, in a network of 10,000 on two threads."""

import json
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from common import in_fresh_process, median, print_table, with_spread

NEURONS, INDEGREES, G = (8000, 2000), (800, 200), 6.0
WARMUP, WINDOW, OUR_WINDOWS = 100.0, 100.0, 5
DELAY, DRIVE = 1.5, 8000.0
MODELS = {
    # the excitatory weight, and the drive's
    "iaf_psc_delta": (0.1, 0.3),
    "iaf_psc_exp": (10.0, 35.0),
    "iaf_psc_alpha": (4.0, 13.0),
    "iaf_cond_exp": (0.01, 0.33),
    "iaf_cond_alpha": (0.004, 0.12),
    "aeif_cond_exp": (0.3, 1.5),
    "aeif_cond_alpha": (0.12, 0.55),
    "izhikevich": (0.08, 0.7),
}


def measure(name: str, stock: bool) -> dict[str, Any]:
    import nest

    import nestcov

    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.local_num_threads = 2
    nestcov.install([name])
    (weight, drive), model = MODELS[name], name if stock else f"{name}_neuron_nestml"
    same = {"t_ref" if stock else "refr_T": 2.0}
    same |= dict.fromkeys(("tau_syn_ex", "tau_syn_in", "tau_syn_exc", "tau_syn_inh"), 2.0)
    defaults = nest.GetDefaults(model)
    neurons = nest.Create(model, sum(NEURONS), {k: v for k, v in same.items() if k in defaults})
    synapse = {
        "synapse_model": "static_synapse_hpc" if stock else "nestcov_synapse",
        "delay": DELAY,
    }
    if stock:
        generator = nest.Create("poisson_generator", params={"rate": DRIVE})
        nest.Connect(generator, neurons, syn_spec=synapse | {"weight": drive})
    else:
        neurons.set([{"poisson_rates": [DRIVE], "poisson_weights": [drive]}] * len(neurons))
    groups = neurons[: NEURONS[0]], neurons[NEURONS[0] :]
    for sources, indegree, each in zip(groups, INDEGREES, (weight, -G * weight), strict=True):
        rule = {"rule": "fixed_indegree", "indegree": indegree}
        nest.Connect(sources, neurons, rule, synapse | {"weight": each})
    recorder = nestcov.Recorder({"sample": neurons[:400]}, start=WARMUP)
    duration = WINDOW * (1 if stock else OUR_WINDOWS)
    with nest.RunManager():
        nest.Run(WARMUP)
        started = time.perf_counter()
        nest.Run(duration)
        seconds = time.perf_counter() - started
    rate = recorder.activity().population_means[0, : round(WINDOW)].mean()
    return {"wall_per_second": 1000 * seconds / duration, "rate": float(rate)}


def main(repeats: int) -> bool:
    is_same = []

    def rows() -> Iterator[list[str]]:
        for name in MODELS:
            runs = [
                in_fresh_process("library.py", name=name, stock=stock)
                for _ in range(repeats)
                for stock in (True, False)
            ]
            sides = runs[::2], runs[1::2]
            stock, ours = (median(each, "wall_per_second") for each in sides)
            rates = [median(each, "rate") for each in sides]
            # This guards against unequal work. The tests compare the traces.
            is_same.append(np.isclose(*rates, rtol=0.25))
            walls = [with_spread(each, "wall_per_second") for each in sides]
            yield [f"`{name}`", *walls, f"{stock / ours:.1f}×", "{:.3g} / {:.3g}".format(*rates)]

    print_table(
        f"Library neurons. Wall seconds per simulated second: median (range) of {repeats} runs.",
        ["neuron", "stock", "nestcov", "ratio", "rate in Hz, stock / nestcov"],
        rows(),
    )
    return all(is_same)


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
