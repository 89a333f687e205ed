"""Renart's asynchronous state: covariances that cancel in the input, and fall with the size."""

import numpy as np
from matplotlib.figure import Figure

import nestcov
from nestcov import Scenario
from nestcov.plotting import COLORS

from common import OPTIONS, Results, make, reduced
from curves import PAIRS, finish, panels, predicted, simulated, summary

SIZES = (256, 512) if OPTIONS.quick else (512, 1024, 2048, 4096, 8192)
WITH_EXTERNAL = PAIRS | {"EX": ((0, 2), COLORS[3]), "IX": ((1, 2), COLORS[4])}


def of_size(size: int) -> Scenario:
    preset = nestcov.load_scenario("renart")
    changes = {f"populations.{name}.size": size for name in preset.names}
    weights = preset.weights * np.sqrt(preset.sizes[0] / size)
    scenario = preset.replace(changes | {"network.weight": weights, "simulation.duration": 50_000})
    return reduced(scenario) if OPTIONS.quick else scenario


def draw(results: Results) -> tuple[Figure, Results]:
    figure, (over_lag, over_size) = panels(1, 2, width=4.6)
    largest, sizes = list(results.values())[-1], np.array(SIZES)
    middle = len(largest.estimate.lags) // 2
    for name, (pair, color) in WITH_EXTERNAL.items():
        simulated(over_lag, largest, "cross_covariance", pair, color, name)
        predicted(over_lag, largest, "cross_covariance", pair, "theory" if name == "IX" else None)
        if name == "II":  # it is near zero, which a logarithmic axis cannot show
            continue
        values, errors, theory = np.transpose(
            [
                [
                    curves[*pair, middle]
                    for curves in (
                        each.estimate.cross_covariance,
                        each.estimate.standard_error,
                        each.theory.cross_covariance,
                    )
                ]
                for each in results.values()
            ]
        )
        over_size.errorbar(sizes, values, 2 * errors, fmt="o", markersize=3.5, color=color)
        over_size.plot(sizes, theory, "--", color=color, lw=0.9)
    top = over_size.get_ylim()[1]
    over_size.plot(sizes, top * sizes[0] / sizes, ":", color="black", label="1 / N")
    over_size.set(xscale="log", yscale="log")
    over_size.set_xticks(sizes, sizes)
    over_size.set_xticks([], minor=True)
    finish(over_lag, f"A  N = {sizes[-1]:,}", "cross-covariance")
    finish(over_size, "B  at lag 0", "cross-covariance", "neurons per population, N")
    if nestcov.is_root():
        print(*(summary(name, result) for name, result in results.items()), sep="\n")
    return figure, results


if __name__ == "__main__":
    make(__file__, {f"N = {size}": of_size(size) for size in SIZES}, draw)
