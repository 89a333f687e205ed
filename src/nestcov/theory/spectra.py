"""The spectra of the populations' mean activities, as they are and as an estimate sees them."""

from dataclasses import replace

import numpy as np
from scipy.special import diric

from nestcov.drawn.network import DrawnTheory
from nestcov.linear.covariance_arrays import Covariances
from nestcov.linear.spectra import cross_spectrum
from nestcov.scenario import Scenario
from nestcov.support.arrays import Complexes, Floats
from nestcov.support.grid import FREQUENCY_STEP, HIGHEST_FREQUENCY
from nestcov.theory.drawn_network import Theory

_ALIASES = 2
"""On each side. The next would add less than a percent of a spectrum that falls as 1 / ω²."""


def readout(scenario: Scenario) -> Floats:
    """The populations' means, by [population, unit]."""
    rows = np.eye(len(scenario.sizes))
    return (
        np.repeat(rows / scenario.sizes, scenario.sizes, axis=1)
        if scenario.network.matrix
        else rows
    )


def delta_weights(linear: Theory) -> Floats | None:
    """Of one neuron's δ peak, by unit. None for input noise."""
    if isinstance(linear, DrawnTheory):
        return linear.model.delta_weight
    return linear.model.noise if linear.model.noise_site == "output" else None


def _per_hertz(scenario: Scenario, linear: Theory, omega: Floats) -> Complexes:
    if isinstance(linear, DrawnTheory):
        return linear.averages.cross_spectrum(omega) / 1000
    if not linear.population:
        return cross_spectrum(linear.model, omega, readout(scenario)) / 1000
    spectrum = linear.population.cross_spectrum(omega) + np.diag(linear.model.intensity)
    return np.moveaxis(spectrum, 0, -1) / 1000


def with_spectra(theory: Covariances, scenario: Scenario, linear: Theory) -> Covariances:
    frequencies = np.arange(0, HIGHEST_FREQUENCY + FREQUENCY_STEP / 2, FREQUENCY_STEP)
    spectrum = _per_hertz(scenario, linear, 2 * np.pi * frequencies / 1000)
    return replace(theory, frequencies=frequencies, cross_spectrum=spectrum)


def binned_spectrum(
    scenario: Scenario, linear: Theory, frequencies: Floats, bin_width: float, steps: int
) -> Complexes:
    """Summing ``steps`` samples into a bin damps high frequencies, and folds them into low ones."""
    rows, step, peaks = readout(scenario), bin_width / steps, delta_weights(linear)
    of_means = np.zeros(len(rows)) if peaks is None else rows @ peaks / scenario.sizes
    white = np.diag(of_means)[..., None] / 1000
    shifts = np.arange(-_ALIASES, _ALIASES + 1)[:, None] / bin_width
    omega = 2 * np.pi * (frequencies / 1000 + shifts)
    is_sampled = np.abs(omega * step - 1e-9) <= np.pi  # the two ends are one frequency
    parts = np.zeros((len(rows), len(rows), *omega.shape), dtype=complex)
    parts[..., is_sampled] = _per_hertz(scenario, linear, omega[is_sampled]) - white
    return white + (parts * diric(omega * step, steps) ** 2).sum(axis=2)
