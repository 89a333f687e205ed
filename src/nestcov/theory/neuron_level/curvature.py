"""The noise that a curved gain makes of the input that nearby neurons share.

To second order, a neuron adds γ ℓ² / 2 to its linear response ℓ. If two neurons' responses have the
covariance c(t), these additions have γ γ' c² / 2, by Isserlis's theorem. That is small for a pair,
but of one sign, so that a population sums it up. The theory of the average network leaves out what
the classes cause in this way. So does this one, which adds what the further patterns do.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from nestcov.support.arrays import Complexes, Floats, Integers
from nestcov.theory.neuron_level.model import NeuronLevelModel, own_share
from nestcov.theory.neuron_level.patterns import FEW_NEURONS

_SAMPLED = 160
"""Neurons, shared out among the classes."""
_STEPS_PER_TAU, _DECAY_LENGTHS = 12, 8
_MAX_FREQUENCIES = 800


def _sample(classes: Integers, mean: Floats) -> list[Integers]:
    """A sample of each class, spread evenly over its neurons' means."""
    count, found = max(_SAMPLED // (classes.max() + 1), 8), []
    for label in range(classes.max() + 1):
        members = np.flatnonzero(classes == label)
        places = (np.arange(min(count, len(members))) + 0.5) / min(count, len(members))
        found.append(members[np.argsort(mean[members])][(places * len(members)).astype(int)])
    return found


def _responses(model: NeuronLevelModel, neurons: Integers, omega: Floats) -> Complexes:
    """A P, by [frequency, neuron, pattern]."""
    network, coarse = model.network, model.smooth_frequencies
    phases = np.exp(-1j * np.outer(omega, network.group_delays))
    total = np.zeros((len(omega), len(neurons), model.patterns.shape[1]), np.complex64)
    for term, response in zip(model.terms, model.response(coarse), strict=True):
        inputs = network.inputs_by_delay(term, model.patterns)[neurons]
        own = model.spline(coarse, response[:, neurons])(omega)
        total += own[..., None] * np.tensordot(phases, inputs, axes=(1, 1))
    return total


def class_noise(model: NeuronLevelModel, radius: float) -> Callable[[Floats], Floats] | None:
    """A function for the cross spectrum of two neurons' additions, by [frequency, class, class]."""
    classes, patterns, coarse = model.network.classes, model.patterns, model.smooth_frequencies
    count = classes.max() + 1
    if not model.curvature or len(classes) <= FEW_NEURONS or patterns.shape[1] == count:
        return None
    length = _DECAY_LENGTHS * model.slowest + 2 * model.network.delays.max()
    points = min(int(_STEPS_PER_TAU * length / model.fastest), _MAX_FREQUENCIES)
    omega, step = np.pi / length * np.arange(points + 1), length / points
    members = _sample(classes, model.mean)
    neurons = np.concatenate(members)
    responses, loop = _responses(model, neurons, omega), model.pattern_loop(omega)
    driving = model.pattern_noise(omega) / own_share(radius)

    def squared_covariance(used: slice) -> Floats:
        within = np.s_[:, used, used]
        gain = np.linalg.inv(np.eye(loop[within].shape[-1]) - loop[within])
        spectra = (gain @ driving[within] @ gain.conj().swapaxes(1, 2)).astype(np.complex64)
        seen = responses[..., used]
        pairs = scipy.fft.irfft(seen @ spectra @ seen.conj().swapaxes(1, 2), axis=0) / step
        return np.asarray(pairs**2)

    excess = squared_covariance(slice(None)) - squared_covariance(slice(count))
    # A neuron with itself is no pair, and has that part in its own noise.
    spectra = scipy.fft.rfft(excess, axis=0).real * step * (1 - np.eye(len(neurons)))
    is_member = classes[neurons] == np.arange(count)[:, None]
    sizes, gamma = is_member.sum(axis=1), model.spline(coarse, model.curvature(coarse)[:, neurons])
    rows = is_member * gamma(omega)[:, None]
    mean = (
        rows
        @ spectra
        @ rows.swapaxes(1, 2)
        / 2
        / np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)
    )
    values, axes = np.linalg.eigh(mean)
    positive = axes * np.maximum(values, 0)[:, None] @ axes.swapaxes(1, 2)
    positive *= np.clip(4 - 4 * omega / omega[-1], 0, 1)[:, None, None]
    return model.spline(omega, positive)
