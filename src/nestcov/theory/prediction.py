"""The covariances that a scenario should show, in the form in which they are measured."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from nestcov.linear.covariance_arrays import Covariances
from nestcov.linear.time_domain import covariance, own_autocovariance
from nestcov.mean_field.working_point import Linearization
from nestcov.response.measured import MeasuredResponse
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.support.arrays import Floats
from nestcov.support.grid import is_on_grid
from nestcov.theory.linearization import linearization_of
from nestcov.theory.matrix_averages import matrix_covariances
from nestcov.theory.spectra import binned_spectrum, with_spectra
from nestcov.theory.time_steps import stepped_echo

_STEPS_PER_BIN_OFF_GRID = 20


def predict(
    scenario: ScenarioLike, lags: ArrayLike | None = None, response: MeasuredResponse | None = None
) -> Covariances:
    """The covariances in continuous time, by default at the scenario's lags.

    The δ peak of output noise is left out of the arrays, and given as ``delta_weight``.
    ``response``, from `nestcov.measure_response`, replaces the theory of the neurons' response.
    """
    scenario = load_scenario(scenario)
    at = scenario.lags if lags is None else np.atleast_1d(np.asarray(lags, dtype=float))
    return continuous(scenario, linearization_of(scenario, response), at)


def continuous(scenario: Scenario, linear: Linearization, lags: Floats) -> Covariances:
    return with_spectra(_at_lags(scenario, linear, lags), scenario, linear)


def _at_lags(scenario: Scenario, linear: Linearization, lags: Floats) -> Covariances:
    model, sizes = linear.model, scenario.sizes
    averaging = np.eye(len(sizes))
    pairwise = None
    if scenario.network.matrix:
        averaging = np.repeat(averaging / sizes, sizes, axis=1)
        cross, common, population, pairwise = matrix_covariances(scenario, model, lags)
        own = np.einsum("aat->at", population - np.nan_to_num(cross)) * sizes[:, None]
        own += np.einsum("aat->at", np.nan_to_num(cross))
    elif linear.population and linear.private and linear.own:
        population, common, own = linear.population.covariance_at(lags), None, linear.own(lags)
        cross = population - np.diag(1 / sizes)[..., None] * linear.private(model, lags)
    else:
        parts = covariance(model, lags)
        cross, common, population = parts.cross, parts.common_input, parts.total
        own = own_autocovariance(model, lags)
        if linear.private:
            # The population covariance stands. Less of it lies between distinct neurons.
            private = linear.private(model, lags)
            cross = cross - np.diag(1 / sizes)[..., None] * (private - own)
            own = linear.own(lags) if linear.own else private + np.einsum("aat->at", cross)
    return Covariances(
        populations=scenario.names,
        lags=lags,
        unit="Hz" if scenario.neuron.signal == "spikes" else "1",
        mean=averaging @ linear.mean,
        cross_covariance=cross,
        autocovariance=own,
        population_covariance=population,
        delta_weight=averaging @ model.noise if model.noise_site == "output" else None,
        common_input=common,
        neurons=scenario.analysis.neurons,
        pairwise=pairwise,
    )


def predict_binned(
    scenario: Scenario,
    linear: Linearization,
    lags: Floats,
    bin_width: float,
    frequencies: Floats | None = None,
    for_fit: bool = False,
) -> Covariances:
    """What an estimate from binned activity should show.

    Binning averages the covariance with a triangle, and turns the δ peak into a value at lag 0.
    Where the bins fit the simulation's grid, the delay is that of the time-stepped model.
    ``for_fit`` adds a trace of those steps that only a fit can see.
    """
    resolution, model = scenario.simulation.resolution, linear.model
    steps = _STEPS_PER_BIN_OFF_GRID
    if is_stepped := is_on_grid(bin_width, resolution):
        steps = round(bin_width / resolution)
        offset = scenario.neuron.step_offset(circuit_of(scenario))
        delay = np.maximum(model.delay + offset * resolution, 0)
        linear = replace(linear, model=model.with_delay(delay))
    reach = (len(lags) // 2 + 1) * steps - 1
    fine = _at_lags(scenario, linear, np.arange(-reach, reach + 1) * (bin_width / steps))
    if for_fit and is_stepped and model.noise_site == "input" and not scenario.network.matrix:
        trace = stepped_echo(linear.model, fine.lags, resolution)
        fine = replace(fine, cross_covariance=fine.cross_covariance + trace)
    triangle = (steps - np.abs(np.arange(1 - steps, steps))) / steps**2

    def binned(values: Floats) -> Floats:
        return sliding_window_view(values, len(triangle), axis=-1)[..., ::steps, :] @ triangle

    peak = (lags == 0) / bin_width * (model.noise_site == "output")
    own_peak = np.outer(fine.mean * 0 if fine.delta_weight is None else fine.delta_weight, peak)
    pairwise = None
    if fine.pairwise is not None:
        pairwise = (
            binned(fine.pairwise)
            + np.diag(model.noise[list(scenario.analysis.neurons)])[..., None] * peak
        )
    if frequencies is not None:
        spectrum = binned_spectrum(scenario, linear, frequencies, bin_width, steps)
        fine = replace(fine, frequencies=frequencies, cross_spectrum=spectrum)
    return replace(
        fine,
        lags=lags,
        cross_covariance=binned(fine.cross_covariance),
        autocovariance=binned(fine.autocovariance) + own_peak,
        population_covariance=binned(fine.population_covariance)
        + np.diag(1 / scenario.sizes)[..., None] * own_peak,
        delta_weight=None,
        common_input=None if fine.common_input is None else binned(fine.common_input),
        pairwise=pairwise,
    )
