"""The covariances that a scenario should show, in the form in which they are measured."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from nestcov.drawn.counts import require_few_pairs
from nestcov.drawn.network import DrawnTheory
from nestcov.drawn.stability import spectral_radius
from nestcov.errors import InputError
from nestcov.linear.covariance_arrays import Covariances
from nestcov.linear.stability import require_stable
from nestcov.linear.time_domain import covariance, own_autocovariance
from nestcov.mean_field.circuit import HZ_TIMES_MS
from nestcov.mean_field.working_point import Linearization
from nestcov.response.measured import MeasuredResponse
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.support.arrays import Floats
from nestcov.support.grid import is_on_grid
from nestcov.theory.drawn_network import Theory, drawn_theory, neuron_by_neuron
from nestcov.theory.linearization import linearization_of
from nestcov.theory.matrix_averages import matrix_covariances
from nestcov.theory.simulator import in_other_processes
from nestcov.theory.spectra import binned_spectrum, delta_weights, readout, with_spectra
from nestcov.theory.time_steps import stepped_echo

_STEPS_PER_BIN_OFF_GRID = 20


def predict(
    scenario: ScenarioLike, lags: ArrayLike | None = None, response: MeasuredResponse | None = None
) -> Covariances:
    """Predict a scenario's covariances, in continuous time.

    A drawn network is that of a run on one thread.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        lags: In ms. By default the scenario's.
        response: From `nestcov.measure_response`. It replaces the theory of the neurons' response
            in the average network.

    Returns:
        The arrays that an estimate has. The δ peak of output noise is left out of them, and given
        as ``delta_weight``.

    Example:
        >>> theory.predict("hawkes", lags=[0]).mean.round().tolist()  # in Hz
        [23.0, 23.0]
    """
    scenario = load_scenario(scenario)
    at = scenario.lags if lags is None else np.atleast_1d(np.asarray(lags, dtype=float))
    if not scenario.is_drawn:
        return continuous(scenario, linearization_of(scenario, response), at)
    require_no_response(response)
    return continuous(*drawn_theory(scenario, "predict", in_other_processes()), at)


def require_no_response(response: MeasuredResponse | None) -> None:
    if response:
        raise InputError(
            "A given response is that of the average network. A drawn one measures its own."
        )


def continuous(scenario: Scenario, linear: Theory, lags: Floats) -> Covariances:
    theory = with_spectra(_at_lags(scenario, linear, lags), scenario, linear)
    return with_counts(theory, scenario, linear, is_stepped=False)


def with_counts(
    theory: Covariances, scenario: Scenario, linear: Theory, is_stepped: bool = True
) -> Covariances:
    """Adds what analysis.count_window asks for."""
    if not (window := scenario.analysis.count_window):
        return theory
    require_few_pairs(int(scenario.sizes.sum()))
    per_ms = 1 / HZ_TIMES_MS if theory.unit == "Hz" else 1.0
    if isinstance(linear, Linearization) and scenario.network.matrix:
        model = neuron_by_neuron(circuit_of(scenario, is_stepped), linear)
        linear = DrawnTheory(
            linear.name, model, require_stable(linear.model), spectral_radius(model)
        )
    if isinstance(linear, DrawnTheory):
        return replace(theory, count_covariance=linear.count_covariance(window) * per_ms**2)
    # In the average network, all pairs from the same two populations are alike.
    binned = predict_binned(scenario, linear, np.zeros(1), window)
    rows = np.repeat(np.arange(len(scenario.sizes)), scenario.sizes)
    counts = binned.cross_covariance.astype(np.float32)[rows[:, None], rows, 0]
    np.fill_diagonal(counts, binned.autocovariance[rows, 0])
    counts *= (window * per_ms) ** 2
    return replace(theory, neuron_mean=theory.mean[rows], count_covariance=counts)


def _at_lags(scenario: Scenario, linear: Theory, lags: Floats) -> Covariances:
    sizes, averaging, peaks = scenario.sizes, readout(scenario), delta_weights(linear)
    pairwise, common = None, None
    if isinstance(linear, DrawnTheory) or scenario.network.matrix:
        cross, common, population, pairwise = (
            linear.averages.at(lags)
            if isinstance(linear, DrawnTheory)
            else matrix_covariances(scenario, linear.model, lags)
        )
        own = np.einsum("aat->at", population - np.nan_to_num(cross)) * sizes[:, None]
        own += np.einsum("aat->at", np.nan_to_num(cross))
    elif linear.population and linear.private and linear.own:
        population, own = linear.population.covariance_at(lags), linear.own(lags)
        cross = population - np.diag(1 / sizes)[..., None] * linear.private(linear.model, lags)
    else:
        parts = covariance(linear.model, lags)
        cross, common, population = parts.cross, parts.common_input, parts.total
        own = own_autocovariance(linear.model, lags)
        if linear.private:
            # The population covariance stands. Less of it lies between distinct neurons.
            private = linear.private(linear.model, lags)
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
        delta_weight=None if peaks is None else averaging @ peaks,
        common_input=common,
        neurons=scenario.analysis.neurons,
        pairwise=pairwise,
        neuron_mean=linear.mean if scenario.network.matrix else None,
    )


def predict_binned(
    scenario: Scenario,
    linear: Theory,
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
    resolution, peaks = scenario.simulation.resolution, delta_weights(linear)
    is_stepped = is_on_grid(bin_width, resolution)
    steps = round(bin_width / resolution) if is_stepped else _STEPS_PER_BIN_OFF_GRID
    stepped = None
    if is_stepped and isinstance(linear, Linearization):  # a drawn theory has those delays already
        offset = scenario.kind.step_offset(circuit_of(scenario))
        stepped = linear.model.with_delay(np.maximum(linear.model.delay + offset * resolution, 0))
        linear = replace(linear, model=stepped)
    reach = (len(lags) // 2 + 1) * steps - 1
    fine = _at_lags(scenario, linear, np.arange(-reach, reach + 1) * (bin_width / steps))
    if for_fit and stepped and peaks is None and not scenario.network.matrix:
        trace = stepped_echo(stepped, fine.lags, resolution)
        fine = replace(fine, cross_covariance=fine.cross_covariance + trace)
    triangle = (steps - np.abs(np.arange(1 - steps, steps))) / steps**2

    def binned(values: Floats) -> Floats:
        return sliding_window_view(values, len(triangle), axis=-1)[..., ::steps, :] @ triangle

    peak = (lags == 0) / bin_width
    own_peak = np.outer(fine.mean * 0 if fine.delta_weight is None else fine.delta_weight, peak)
    pairwise = None
    if fine.pairwise is not None:
        pairwise = binned(fine.pairwise)
        if peaks is not None:
            pairwise += np.diag(peaks[list(scenario.analysis.neurons)])[..., None] * peak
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
