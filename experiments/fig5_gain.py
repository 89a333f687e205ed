"""Figure 5: two linearizations of the binary neuron's gain, and the input that it sees."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import norm

import nestcov
from nestcov import Scenario, theory
from nestcov.plotting import COLORS, draw_estimate

from common import STORE, Results, make, paper
from curves import finish, panels

SCENARIOS = {}
STEEP = paper("binary", {"neuron.beta": 1.0, "simulation.duration": 100_000})


def inputs(scenario: Scenario, threads: int) -> dict[str, np.ndarray]:
    """The input of 64 neurons, every 10 ms."""
    nestcov.reset_kernel(scenario, threads)
    import nest  # after nestcov has started it, to leave out its banner

    nest.verbosity = nest.VerbosityLevel.WARNING
    watched = nestcov.build_network(scenario).populations["E"][:64]
    warmup = scenario.simulation.warmup
    meter = nest.Create(
        "multimeter", params={"record_from": ["h"], "interval": 10.0, "start": warmup}
    )
    nest.Connect(meter, watched, syn_spec={"delay": scenario.network.delay})
    nest.Simulate(warmup + scenario.simulation.duration)
    activity = nestcov.from_device(meter, {str(n): watched[n] for n in range(64)}, bin_width=10.0)
    nest.ResetKernel()
    return {"h": activity.population_means}


def draw(results: Results) -> tuple[Figure, Results]:
    figure, (gain, density) = panels(1, 2, width=4.2)
    point, neuron = (
        theory.working_point(STEEP.replace({"analysis.linearization": "paper"})),
        STEEP.neuron,
    )
    at_mean = theory.working_point(STEEP.replace({"analysis.linearization": "slope_at_mean"}))
    mean, std = point.input_mean[0], point.input_std[0]
    x = np.linspace(mean - 4, mean + 4, 400)
    level = (1 + np.tanh(neuron.beta * (mean - neuron.theta))) / 2
    gain.plot(x, (1 + np.tanh(neuron.beta * (x - neuron.theta))) / 2, color="black", label="gain")
    gain.plot(
        x, level + at_mean.slope[0] * (x - mean), "--", color=COLORS[1], label="slope at the mean"
    )
    gain.plot(
        x, point.mean[0] + point.slope[0] * (x - mean), color=COLORS[0], label="averaged slope"
    )
    gain.plot(mean, level, "kx", label="mean input")
    gain.set_ylim(-0.05, 1.05)
    finish(gain, "A  linearizing the gain, β = 1/mV", "probability of being up", "input (mV)")

    # The input is a whole multiple of the weight, so each bin gets equally many of its values.
    edges = STEEP.network.weight * (np.arange(-150, 45, 4) + 0.5)
    blocks = np.array_split(STORE.arrays(STEEP, inputs)["h"], 20, axis=1)
    shares = np.array([np.histogram(block, edges, density=True)[0] for block in blocks])
    error = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    draw_estimate(
        density, (edges[1:] + edges[:-1]) / 2, shares.mean(axis=0), error, COLORS[0], "simulated"
    )
    density.plot(x, norm.pdf(x, mean, std), "k:", lw=0.9, label="paper's theory")
    ours = theory.working_point(STEEP.replace({"analysis.linearization": "self_consistent"}))
    density.plot(
        x, norm.pdf(x, ours.input_mean[0], ours.input_std[0]), "k--", lw=0.9, label="our theory"
    )
    finish(density, "B  distribution of the input", "density (1/mV)", "input (mV)")
    return figure, {}


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
