"""Figure 3: the paper's averaging is exact for fixed out-degree, and not for fixed in-degree."""

import warnings

import numpy as np
from matplotlib.figure import Figure

import nestcov
from nestcov import Scenario, theory
from nestcov.plotting import COLORS

from common import STORE, Results, make, paper
from curves import EE, PAIRS, both_theories, finish, panels, predicted, simulated

warnings.filterwarnings("ignore", "The spectral radius")  # which this figure is about
SCENARIOS = {
    f"{side}-degree, w = {weight}": paper(
        "rate-input", {"network.rule": f"fixed_{side}degree", "network.weight": weight}
    )
    for weight in (0.011, 0.018)
    for side in ("in", "out")
}


def eigenvalues(scenario: Scenario, threads: int) -> dict[str, np.ndarray]:
    """The same seed and threads give the very network that was simulated."""
    nestcov.reset_kernel(scenario, threads)
    matrix = nestcov.build_network(scenario).weight_matrix().toarray()
    nestcov.reset_kernel(scenario, threads)  # the next run needs an empty kernel
    return {"values": np.linalg.eigvals(matrix)}


def draw(results: Results) -> tuple[Figure, Results]:
    figure, ((own, cross), (plane, strong)) = panels(2, 2, width=4.2)
    fixed_in, fixed_out, strong_in, strong_out = results.values()
    simulated(own, fixed_out, "autocovariance", (0,), COLORS[0], "fixed out-degree")
    simulated(own, fixed_in, "autocovariance", (0,), COLORS[1], "fixed in-degree", marker="o")
    both_theories(own, fixed_out, "autocovariance", (0,))
    finish(own, "A  single excitatory neuron, w = 0.011", "autocovariance")

    for name, (pair, color) in PAIRS.items():
        simulated(cross, fixed_out, "cross_covariance", pair, color, name)
        simulated(cross, fixed_in, "cross_covariance", pair, color, marker="o")
        both_theories(cross, fixed_out, "cross_covariance", pair, name == "II")
        predicted(cross, fixed_in, "cross_covariance", pair)
    finish(cross, "B  out-degree (lines) and in-degree (dots)", "cross-covariance")

    for result, color, marker in ((strong_in, COLORS[1], "^"), (fixed_in, COLORS[0], "s")):
        scenario = result.scenario
        values = STORE.arrays(scenario, eigenvalues)["values"]
        radius = theory.spectral_radius(scenario)
        circle = radius * np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        plane.plot(values.real, values.imag, ".", ms=1, color=color, rasterized=True)
        plane.plot(circle.real, circle.imag, "k--", lw=0.9)
        feedback = theory.linearize(scenario).connectivity[0].sum()
        plane.plot(feedback, 0, marker, color=color, label=f"L for w = {scenario.network.weight}")
    plane.axvline(1, color="0.5", lw=0.8, label="instability")
    plane.set(aspect="equal", xlim=(-2.1, 1.1))
    finish(
        plane, "C  eigenvalues and spectral radius", "imaginary part", "real part", loc="upper left"
    )

    simulated(strong, strong_out, "cross_covariance", EE, COLORS[0], "fixed out-degree")
    simulated(strong, strong_in, "cross_covariance", EE, COLORS[1], "fixed in-degree")
    both_theories(strong, strong_in, "cross_covariance", EE)
    predicted(strong, strong_out, "cross_covariance", EE)
    finish(strong, "D  excitatory pairs, w = 0.018", "cross-covariance")
    return figure, results


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
