"""Checks what every linear theory assumes, on its own prediction and on the recorded activity.

The bounds are ours. They part the networks of `make accuracy` on which the theory holds from those
on which it fails. A neuron model adds the checks that are its own.
"""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from nestcov.drawn.model import DrawnModel
from nestcov.errors import NestcovWarning
from nestcov.linear.covariance_arrays import Estimate
from nestcov.mean_field import closure
from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.violations import (
    FEW_SILENT,
    IRREGULAR,
    NO_TAKEOVER,
    SMALL_INPUTS,
    SMALL_RADIUS,
    SMALL_SWINGS,
    UNCOUPLED_SOURCES,
    Violation,
    fano_factors,
)
from nestcov.mean_field.working_point import MEASURED, Linearization
from nestcov.models import Neuron
from nestcov.support.arrays import Floats

_WIDEST_SWING = 0.5
"""The standard deviation of a population's activity, over its mean."""
_WIDEST_SPREAD = 0.68
"""The standard deviation of the mean activity across neurons, over its mean."""
_MOST_SILENT = 0.25
_FEWEST_INPUTS = 10
"""Of a drawn network's median neuron, counted as (Σ J²)² / Σ J⁴."""
_LOWEST_FANO = 0.015
_RINGING_FANO = 0.15
_LARGEST_EFFECT = 0.3
"""The spikes that one burst of a source adds to a target, or takes away."""
_DEEPEST_TROUGH = 0.6
"""Of the autocovariance beyond two intervals between spikes, over the squared rate."""
_LOWEST_RATE = 0.1
"""In Hz. A population below it has too few spikes to matter."""


def _beyond(values: Floats, bound: float) -> int | None:
    """The population that exceeds the bound most."""
    values = np.nan_to_num(values)
    return int(values.argmax()) if values.max() > bound else None


def _room(mean: Floats, signal: str) -> Floats:
    """How far the activity can fall, or rise. Infinite where that is of no account."""
    room = np.minimum(mean, 1 - mean) if signal == "binary" else mean
    return np.where(room > (1e-3 if signal == "binary" else _LOWEST_RATE), room, np.inf)


def of_theory(neuron: Neuron, circuit: Circuit, linear: Linearization) -> list[Violation]:
    found = [*linear.violations, *neuron.violations(circuit, linear)]
    found += _of_radius(neuron, linear.radius)
    if linear.private is None and (circuit.is_random or neuron.signal != "rate"):
        found.append(Violation(UNCOUPLED_SOURCES))
    if circuit.is_random and neuron.signal != "rate":
        known = {each.assumption for each in found}
        found += [v for v in _of_populations(circuit, linear, neuron) if v.assumption not in known]
    return found


def _of_radius(neuron: Neuron, radius: float) -> list[Violation]:
    warning = (
        f"The spectral radius is {radius:.2f}. From {neuron.trusted_radius:g} on, a "
        "simulated network can lie 20 % or more from the theory, and at 1 single neurons "
        "become unstable."
    )
    return [Violation(SMALL_RADIUS, warning)] * (radius >= neuron.trusted_radius)


def warn_of(violations: Iterable[Violation]) -> None:
    for warning in filter(None, (each.warning for each in violations)):
        warnings.warn(warning, NestcovWarning, stacklevel=4)


def of_drawn(neuron: Neuron, model: DrawnModel, radius: float) -> list[Violation]:
    """Rate neurons are linear, and so their drawn network is solved without any assumption."""
    if neuron.signal == "rate":
        return []
    synapses, sources = model.synapses, model.mean > 0
    squares, fourth = (synapses.matrix(synapses.weights**order) @ sources for order in (2, 4))
    counts = squares[fourth > 0] ** 2 / fourth[fourth > 0]
    has_few = bool(len(counts)) and np.median(counts) < _FEWEST_INPUTS
    found = _of_radius(neuron, radius) + [Violation(SMALL_INPUTS)] * bool(has_few)
    if MEASURED not in neuron.drawn_linearizations or not sources.any():
        return found
    inner = sources & ~synapses.circuit.is_external
    fano = model.noise(np.zeros(1))[0, inner].sum() / (
        HZ_TIMES_MS * model.mean[inner].sum() + 1e-100
    )
    warning = (
        f"The neurons fire regularly, with a Fano factor of {fano:.2g}, so each rings at its own "
        "rate. The theory of a drawn network interpolates between a few, and can then be far off."
    )
    return found + [Violation(IRREGULAR, warning)] * bool(inner.any() and fano < _RINGING_FANO)


def of_takeover(pattern: str) -> list[Violation]:
    warning = (
        f"The even state of the network is unstable. What grows is {pattern}. The theory is of the "
        "state in which that ends."
    )
    return [Violation(NO_TAKEOVER, warning)] * bool(pattern)


def of_reference(neuron: Neuron, circuit: Circuit, linear: Linearization) -> list[Violation]:
    """Those of a drawn network's average that the drawn one shares."""
    found = of_theory(neuron, circuit, linear)
    return [each for each in found if each.assumption not in (SMALL_RADIUS, FEW_SILENT)]


def _of_populations(circuit: Circuit, linear: Linearization, neuron: Neuron) -> Iterator[Violation]:
    room, zero, names = _room(linear.mean, neuron.signal), np.zeros(1), circuit.names
    if linear.own and linear.private:
        shared = (linear.own(zero) - linear.private(linear.model, zero))[:, 0]
        swings = np.sqrt(np.maximum(shared, 0)) / room
        if (a := _beyond(swings, _WIDEST_SWING)) is not None:
            yield _wide_swing("predicted", names[a], swings[a])
    weights = closure.per_synapse(circuit, linear.model.connectivity)
    # To first order, a neuron's mean activity follows the static part of its input.
    inherited = circuit.relative_scatter * weights**2
    if linear.radius < 1:
        drawn = (closure.static_variance(circuit, linear.mean, 0 * linear.mean) * weights**2).sum(
            axis=1
        )
        spread = np.sqrt(np.abs(np.linalg.solve(np.eye(len(circuit)) - inherited, drawn))) / room
        if (a := _beyond(spread, _WIDEST_SPREAD)) is not None:
            yield Violation(
                FEW_SILENT,
                f"The neurons of {names[a]} differ so much in their input that their mean "
                f"activities spread by about {100 * spread[a]:.0f} %, and many are nearly silent. "
                "The theory of the average network can then be far off.",
            )
    if linear.name == MEASURED:
        yield from _of_measured(circuit, linear, weights, np.isfinite(room))


def _of_measured(
    circuit: Circuit, linear: Linearization, weights: Floats, is_active: Floats
) -> Iterator[Violation]:
    fano = fano_factors(linear.model)
    if (a := _beyond((_LOWEST_FANO - fano) * is_active, 0)) is not None:
        yield Violation(
            IRREGULAR,
            f"The neurons of {circuit.names[a]} fire almost like clocks: the Fano factor of their "
            f"spike counts is below {_LOWEST_FANO:g}. A linear theory can then be far off.",
        )
    effects = (np.abs(weights) * np.maximum(fano, 1) * is_active).max(axis=1)
    if (a := _beyond(effects, _LARGEST_EFFECT)) is not None:
        yield Violation(
            SMALL_INPUTS,
            f"The inputs of {circuit.names[a]} are few and large: one spike or burst of a source "
            f"changes a target's count by {effects[a]:.2g} spikes. A linear theory can then be far "
            "off.",
        )


def _wide_swing(whose: str, name: str, swing: float) -> Violation:
    return Violation(
        SMALL_SWINGS,
        f"The {whose} activity of {name} swings by {100 * swing:.0f} % of its mean. A linear "
        "theory can then be far off.",
    )


def of_recording(estimate: Estimate, signal: str, silent: list[float]) -> Iterator[Violation]:
    """``silent`` is the share of silent neurons by population, and may be empty."""
    if signal == "rate":
        return
    room, names = _room(estimate.mean, signal), estimate.populations
    # Less twice its error, so that the noise of a short recording raises no alarm.
    least = (estimate.cross_covariance - 2 * estimate.standard_error)[..., len(estimate.lags) // 2]
    swings = np.sqrt(np.maximum(least.diagonal(), 0)) / room
    if (a := _beyond(swings, _WIDEST_SWING)) is not None:
        yield _wide_swing("recorded", names[a], swings[a])
    if silent and (a := _beyond(np.where(np.isfinite(room), silent, 0), _MOST_SILENT)) is not None:
        yield Violation(
            FEW_SILENT,
            f"About {100 * silent[a]:.0f} % of the neurons of {names[a]} are nearly silent. The "
            "theory of the average network can then be far off.",
        )
    if signal == "spikes":
        is_late = estimate.lags * estimate.mean[:, None] > 2 * HZ_TIMES_MS
        depth = -(estimate.autocovariance + 4 * estimate.autocovariance_error) * is_late
        if (a := _beyond(depth.max(axis=1) / room**2, _DEEPEST_TROUGH)) is not None:
            yield Violation(
                IRREGULAR,
                f"The recorded neurons of {names[a]} fire almost like clocks. A linear theory can "
                "then be far off.",
            )
