"""The spectral radius that 100 recorded units imply, beside that of their network's theory."""

import warnings

import matrices
import numpy as np
from drawn_accuracy import FAMILIES

import nestcov

UNITS, DURATION, WINDOW = 100, 300_000.0, 200.0
CASES = [
    (family, kind, strength)
    for family in ("Hawkes", "integrate-and-fire")
    for kind, strength in (("Bernoulli", 0.5), ("Bernoulli", 1.3), ("ring", 1.0))
]


def radii(family: str, kind: str, strength: float) -> tuple[float, float, float]:
    """The theory's, the implied one, and the standard error of that."""
    import nest

    neuron, weight, delay, *_ = FAMILIES[family]
    tables = matrices.tables(kind, matrices.matrix(kind, strength * weight, 1), neuron, delay)
    scenario = nestcov.load_scenario(tables)
    nestcov.reset_kernel(scenario)
    populations, random = nestcov.build_network(scenario).populations, np.random.default_rng(1)
    size = int(scenario.sizes.sum())
    chosen = {
        name: np.sort(random.choice(cells.tolist(), UNITS * len(cells) // size, replace=False))
        for name, cells in populations.items()
    }
    recorder = nest.Create("spike_recorder", params={"start": 500.0})
    nest.Connect(nest.NodeCollection(np.concatenate(list(chosen.values())).tolist()), recorder)
    nest.Simulate(500.0 + DURATION)
    events, options = recorder.events, {"count_window": WINDOW, "network_size": size}
    nest.ResetKernel()
    spikes = events["senders"], events["times"]
    counts = nestcov.from_spikes(*spikes, chosen, time_unit="ms", **options).counts
    theory = nestcov.run(scenario.replace({"simulation.duration": 1000})).info["spectral_radius"]
    return theory, counts.spectral_radius, counts.spectral_radius_error


if __name__ == "__main__":
    warnings.simplefilter("ignore", nestcov.NestcovWarning)
    print("| neurons | matrix | radius | implied |\n|---|---|---|---|")
    for case in CASES:
        print("| {} | {} | {:.2f} | {:.2f} ± {:.2f} |".format(*case[:2], *radii(*case)), flush=True)
