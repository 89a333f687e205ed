"""The spectra of the populations' mean activities, as they are and as an estimate sees them."""

from dataclasses import replace

import numpy as np
from scipy.special import diric

from nestcov.linear.covariance_arrays import Covariances
from nestcov.linear.spectra import cross_spectrum
from nestcov.mean_field.working_point import Linearization
from nestcov.scenario import Scenario
from nestcov.support.arrays import Complexes, Floats
from nestcov.support.grid import FREQUENCY_STEP, HIGHEST_FREQUENCY

_ALIASES = 2
"""On each side. The next would add less than a percent of a spectrum that falls as 1 / ω²."""


def _readout(scenario: Scenario) -> Floats:
    rows = np.eye(len(scenario.sizes))
    return (
        np.repeat(rows / scenario.sizes, scenario.sizes, axis=1)
        if scenario.network.matrix
        else rows
    )


def _per_hertz(scenario: Scenario, linear: Linearization, omega: Floats) -> Complexes:
    if not linear.population:
        return cross_spectrum(linear.model, omega, _readout(scenario)) / 1000
    spectrum = linear.population.cross_spectrum(omega) + np.diag(linear.model.intensity)
    return np.moveaxis(spectrum, 0, -1) / 1000


def with_spectra(theory: Covariances, scenario: Scenario, linear: Linearization) -> Covariances:
    frequencies = np.arange(0, HIGHEST_FREQUENCY + FREQUENCY_STEP / 2, FREQUENCY_STEP)
    spectrum = _per_hertz(scenario, linear, 2 * np.pi * frequencies / 1000)
    return replace(theory, frequencies=frequencies, cross_spectrum=spectrum)


def binned_spectrum(
    scenario: Scenario, linear: Linearization, frequencies: Floats, bin_width: float, steps: int
) -> Complexes:
    """Summing ``steps`` samples into a bin damps high frequencies, and folds them into low ones."""
    model, rows, step = linear.model, _readout(scenario), bin_width / steps
    white = (rows * model.intensity @ rows.T)[..., None] / 1000 * (model.noise_site == "output")
    shifts = np.arange(-_ALIASES, _ALIASES + 1)[:, None] / bin_width
    omega = 2 * np.pi * (frequencies / 1000 + shifts)
    is_sampled = np.abs(omega * step - 1e-9) <= np.pi  # the two ends are one frequency
    parts = np.zeros((len(rows), len(rows), *omega.shape), dtype=complex)
    parts[..., is_sampled] = _per_hertz(scenario, linear, omega[is_sampled]) - white
    return white + (parts * diric(omega * step, steps) ** 2).sum(axis=2)
