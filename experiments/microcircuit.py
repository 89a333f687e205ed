"""The eight spectra of the cortical microcircuit. At full size it needs about 8 GB."""

import resource

from matplotlib.figure import Figure

import nestcov
from nestcov import Result, Scenario

from common import OPTIONS, Results, make, reduced
from curves import finish, panels, peak_frequency, spectrum, summary

BANDS = (30, 120), (150, 400)
"""In Hz, of the slow and the fast peak."""


def circuit() -> Scenario:
    preset = nestcov.load_scenario("microcircuit")
    if not OPTIONS.quick:
        return preset
    sizes = {f"populations.{each.name}.size": each.size // 20 for each in preset.populations}
    return reduced(preset.replace(sizes | {"network.indegree": preset.indegrees / 20}))


def report(result: Result) -> None:
    print("| population | rate, Hz | slow peak, Hz | fast peak, Hz |\n|---|---|---|---|")
    both = result.estimate, result.theory
    for index, name in enumerate(result.estimate.populations):
        cells = [" / ".join(f"{each.mean[index]:.3g}" for each in both)] + [
            " / ".join(f"{peak_frequency(each, index, *band):.0f}" for each in both)
            for band in BANDS
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    timing, memory = result.info["timing"], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(summary("Simulated / predicted; cross-covariances", result))
    print(
        f"Connecting took {timing['connect_s']:.0f} s, and simulating {timing['simulate_s']:.0f} "
        f"s. This process took up to {memory / 2**20:.1f} GiB."
    )


def draw(results: Results) -> tuple[Figure, Results]:
    (result,) = results.values()
    figure, grid = panels(2, 4)
    for index, (axes, name) in enumerate(zip(grid.T.flat, result.scenario.names, strict=True)):
        spectrum(axes, result, index)
        finish(axes, name, "power (Hz² s)", "frequency (Hz)")
        axes.get_legend().set_visible(index == 0)
    if nestcov.is_root():
        report(result)
    return figure, results


if __name__ == "__main__":
    make(__file__, {"microcircuit": circuit()}, draw)
