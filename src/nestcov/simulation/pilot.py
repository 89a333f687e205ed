"""A first look at neurons that have no rate formula: a few of them, with Poisson input."""

from typing import Any

import numpy as np
import scipy.fft

from nestcov.errors import NoFixedPointError
from nestcov.extension.pynest import nest
from nestcov.mean_field.units import HZ_TIMES_MS, Units
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import units_of
from nestcov.simulation.kernel import advance, reset_kernel
from nestcov.simulation.network import create
from nestcov.support import ranks
from nestcov.support.arrays import Floats

_NEURONS, _WATCHED_NEURONS = 64, 16
_WARMUP, _COUNTED, _WATCHED = 500.0, 1000.0, 4000.0
_SLICE = 5.0
_LONGEST_TIME = 600.0
"""These five are in ms."""
_LOWEST_RATE, _HIGHEST_RATE = 0.5, 512.0
_HALVINGS = 4


def _driven(scenario: Scenario, units: Units, rates: Floats, threads: int) -> dict[int, Any]:
    """In a new kernel, neurons of all but the external populations, with sources at these rates."""
    reset_kernel(scenario, threads)
    delay = _on_grid(_SLICE)
    nest.set(min_delay=delay, max_delay=delay)
    neurons, groups = scenario.neuron.in_nest(units, stock=False), {}
    for target in (a for a in range(len(units)) if a not in units.external):
        groups[target] = create(neurons, target, _NEURONS)
        own = neurons.substitutes.get(target, neurons).parameters
        more = {
            "poisson_rates": units.indegrees[target] * rates,
            "poisson_weights": units.weights[target] * neurons.weight_scale[target],
        }
        groups[target].set(
            [{key: [*own.get(key, ()), *more[key].tolist()] for key in more}] * _NEURONS
        )
    return groups


def _on_grid(time: float) -> float:
    return float(max(round(time / nest.resolution), 1) * nest.resolution)


def _answer(scenario: Scenario, units: Units, level: float, threads: int) -> Floats:
    """The rates if all sources in the network fire at this one."""
    rates = np.array([units.external.get(a, level) for a in range(len(units))])
    recorders = {}
    for target, nodes in _driven(scenario, units, rates, threads).items():
        recorders[target] = nest.Create("spike_recorder", params={"start": _on_grid(_WARMUP)})
        nest.Connect(nodes, recorders[target], syn_spec={"delay": nest.min_delay})
    advance(_on_grid(_WARMUP + _COUNTED), lambda _: None)
    for target, recorder in recorders.items():
        rates[target] = sum(ranks.gather(recorder.n_events)) / _NEURONS / _COUNTED * HZ_TIMES_MS
    return rates


def rough_rates(scenario: Scenario, threads: int) -> Floats:
    """At the lowest common rate of the sources that the neurons, on average, do not exceed."""
    units = units_of(scenario)
    inner = [a for a in range(len(units)) if a not in units.external]

    def answer(level: float) -> tuple[Floats, bool]:
        rates = _answer(scenario, units, level, threads)
        return rates, bool(np.average(rates[inner], weights=units.sizes[inner]) > level)

    low, high = 0.0, _LOWEST_RATE
    while answer(high)[1]:
        if high >= _HIGHEST_RATE:
            raise NoFixedPointError(
                f"The neurons run away: with sources at any rate up to {high:g} Hz, they fire "
                "faster still. Lower the drive or the excitatory weights."
            )
        low, high = high, 2 * high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if answer(middle)[1] else (low, middle)
    rates = answer((low + high) / 2)[0]
    if not rates[inner].any() and not low:
        raise NoFixedPointError(
            f"The neurons are silent: none of {_NEURONS} fired in {_COUNTED:g} ms. Raise the "
            "drive, whose weights are in the unit of the model's ports."
        )
    # Under strong inhibition the answer is far more uncertain than the level that gave it.
    scale = (low + high) / 2 / (np.average(rates[inner], weights=units.sizes[inner]) + 1e-9)
    rates[inner] = np.maximum(rates[inner] * scale, high / 10)
    return rates


def slowest_time(scenario: Scenario, rates: Floats, threads: int) -> float:
    """The longest correlation time among the neurons' state variables, in ms."""
    units, meters = units_of(scenario), []
    neurons = scenario.neuron.in_nest(units, stock=False)
    for target, nodes in _driven(scenario, units, rates, threads).items():
        model = neurons.substitutes.get(target, neurons).model
        names = list(nest.GetDefaults(model, "recordables"))
        settings = {"record_from": names, "interval": nest.min_delay, "start": _on_grid(_WARMUP)}
        meters.append((nest.Create("multimeter", params=settings), names))
        nest.Connect(meters[-1][0], nodes[:_WATCHED_NEURONS], syn_spec={"delay": nest.min_delay})
    advance(_on_grid(_WARMUP + _WATCHED), lambda _: None)
    times = [0.0]
    for meter, names in meters:
        shares = ranks.gather(meter.events)
        events = {
            key: np.concatenate([each.get(key, []) for each in shares])
            for key in (*names, "times", "senders")
        }
        order = np.lexsort((events["times"], events["senders"]))
        times += [
            _correlation_time(events[name][order].reshape(_WATCHED_NEURONS, -1)) for name in names
        ]
    return max(times)


def _correlation_time(traces: Floats) -> float:
    """Until the autocorrelation falls below 1 / e. Zero for a constant, and for a counter."""
    traces = traces - traces.mean()
    if not (np.isfinite(traces).all() and traces.any()):
        return 0.0
    power = (np.abs(scipy.fft.rfft(traces / np.abs(traces).max(), 2 * traces.shape[1])) ** 2).sum(
        axis=0
    )
    values = scipy.fft.irfft(power)[: traces.shape[1]]
    time = float(np.argmax(values < values[0] / np.e) * nest.min_delay)
    return time if time < _LONGEST_TIME else 0.0
