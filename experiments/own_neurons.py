"""Four neurons of NESTML's library in E/I networks, beside the theory that is measured for them."""

from typing import Any

from matplotlib.figure import Figure

import nestcov
from nestcov import Scenario

from common import OPTIONS, Results, make, reduced
from curves import PAIRS, finish, panels, predicted, simulated, spectrum, summary

SYNAPSES = {"tau_syn_exc": 2.0, "tau_syn_inh": 4.0}
NETWORKS: dict[str, tuple[dict[str, Any], float, float, list[tuple[float, float]]]] = {
    # parameters, the excitatory weight, g, and the drive's rates and weights
    "iaf_psc_alpha": ({}, 7.0, 5.0, [(8000, 15.0), (1500, -40.0)]),
    "iaf_cond_exp": (SYNAPSES, 0.15, 6.0, [(6000, 0.7), (1000, -2.0)]),
    "aeif_cond_exp": (SYNAPSES, 0.4, 6.0, [(8000, 1.5), (1000, -3.0)]),
    "izhikevich": ({}, 0.15, 5.0, [(5000, 1.0), (500, -2.0)]),
}


def network(name: str) -> Scenario:
    parameters, weight, g, drive = NETWORKS[name]
    tables = {
        "network": {"n_excitatory": 4000, "gamma": 0.25, "p": 0.1, "delay": 1.5},
        "neuron": {
            "model": "nestml",
            "file": f"{name}_neuron.nestml",
            "parameters": parameters,
            "drive": [{"rate": rate, "weight": size} for rate, size in drive],
        },
        "simulation": {"duration": 30_000, "precision": 0.06, "max_duration": 100_000},
    }
    scenario = nestcov.load_scenario(tables, {"network.weight": weight, "network.g": g})
    return reduced(scenario) if OPTIONS.quick else scenario


def draw(results: Results) -> tuple[Figure, Results]:
    figure, grid = panels(2, len(results))
    for (upper, lower), (name, result) in zip(grid.T, results.items(), strict=True):
        for label, (pair, color) in PAIRS.items():
            simulated(upper, result, "cross_covariance", pair, color, label)
            predicted(upper, result, "cross_covariance", pair, "theory" if label == "II" else None)
        spectrum(lower, result, 0)
        rates = result.estimate.mean[0], result.theory.mean[0]
        finish(upper, f"{name}, {rates[0]:.3g} Hz", "cross-covariance (Hz²)")
        finish(lower, "", "power of E (Hz² s)", "frequency (Hz)")
        lower.set(xlim=(0, 200))
        if nestcov.is_root():
            print(f"{summary(name, result)}; {rates[0]:.4g} Hz, predicted {rates[1]:.4g} Hz")
    return figure, results


if __name__ == "__main__":
    make(__file__, {name: network(name) for name in NETWORKS}, draw)
