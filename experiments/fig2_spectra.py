"""Figure 2: the poles shape the population autocovariances and their power spectra."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal.windows import tukey

from nestcov import Result, theory
from nestcov.plotting import COLORS, draw_estimate

from common import Results, large_rate_network, make
from curves import EE, II, finish, panels, predicted, simulated

DELAYS, SITES = (3, 1), ("output", "input")
SCENARIOS = {
    f"{site} noise, d = {delay} ms": large_rate_network(site, delay)
    for delay in DELAYS
    for site in SITES
}
HERTZ = np.linspace(0, 400, 201)
OMEGA = 2 * np.pi * HERTZ / 1000


def spectrum(result: Result, pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The transform of the tapered autocovariance, and its standard error."""
    found = result.estimate
    taper = tukey(len(found.lags), 0.5) * found.bin_width
    power = np.cos(np.outer(OMEGA, found.lags)) @ (taper * found.population_covariance[pair])
    return power, np.abs(power) * np.sqrt(taper @ taper / found.bin_width / found.duration)


def draw(results: Results) -> tuple[Figure, Results]:
    figure, grid = panels(2, 4, width=3.1)
    for (*by_site, powers, poles), delay, letters in zip(
        grid, DELAYS, ("ABCD", "EFGH"), strict=True
    ):
        for axes, site, letter, colors in zip(
            by_site, SITES, letters, (COLORS[:2], COLORS[2:4]), strict=False
        ):
            result = results[f"{site} noise, d = {delay} ms"]
            tau, rho = result.scenario.neuron.tau, result.scenario.neuron.rho
            model = theory.linearize(result.scenario)
            expected = (
                theory.cross_spectrum(
                    model.with_delay(delay + result.scenario.simulation.resolution / 2), OMEGA
                ).real
                / rho**2
            )  # the effective delay
            for pair, name, color in zip((EE, II), "EI", colors, strict=True):
                options = {"reach": 25, "unit": rho**2 / tau}
                simulated(axes, result, "population_covariance", pair, color, name, **options)
                predicted(
                    axes,
                    result,
                    "population_covariance",
                    pair,
                    "both theories" if pair == II else None,
                    **options,
                )
                power, error = spectrum(result, pair)
                draw_estimate(
                    powers, HERTZ, power / rho**2, error / rho**2, color, f"{name}, {site}"
                )
                powers.plot(HERTZ, expected[pair], "k--", lw=0.9)
            finish(
                axes, f"{letter}  {site} noise, d = {delay} ms", r"autocovariance ($\rho^2/\tau$)"
            )
        powers.set(yscale="log", ylim=(1e-6, 1))
        finish(
            powers,
            f"{letters[2]}  spectra, d = {delay} ms",
            r"power ($\rho^2$)",
            "frequency (Hz)",
            ncols=2,
            loc="upper right",
        )
        found = theory.poles(model.connectivity[0].sum(), tau, delay, np.arange(-4, 4))
        poles.plot(found.real * 1000 / (2 * np.pi), found.imag, "kx")
        poles.axhspan(-0.5, 0, color="0.9", label="unstable")
        poles.set_ylim(-0.5, None)
        finish(
            poles,
            f"{letters[3]}  poles, d = {delay} ms",
            "damping (1/ms)",
            "frequency (Hz)",
            loc="upper center",
        )
    return figure, results


if __name__ == "__main__":
    make(__file__, SCENARIOS, draw)
