"""The linear model of a drawn network: A_ij(ω) = Σ_t a_ti(ω) M_tij exp(-iω d_ij), over terms t."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from nestcov.networks import ExplicitNetwork
from nestcov.support.arrays import Complexes, Floats, Numbers
from nestcov.theory.linear.linear_model import LinearModel

_SPACING = 0.22
"""Of the frequencies, as a share of their distance from the slowest decay."""


@dataclass(frozen=True, eq=False)
class NeuronLevelModel:
    network: ExplicitNetwork
    patterns: Floats
    """P, by [neuron, pattern]."""
    terms: Sequence[Floats]
    """M, by synapse: the weights or their squares, say."""
    response: Callable[[Floats], Complexes]
    """a, by [term, frequency, neuron], at given frequencies."""
    noise: Callable[[Floats], Floats]
    """n, by [frequency, neuron]: the part of a neuron's spectrum that is no linear response."""
    delta_weight: Floats | None
    """By neuron: what n tends to at high frequencies. None for input noise."""
    mean: Floats
    fastest: float
    slowest: float
    """The range of the neurons' own time scales, in ms."""
    curvature: Callable[[Floats], Floats] | None = None
    """γ, by [frequency, neuron]: the activity has γ ℓ² / 2 beyond its linear response ℓ."""
    class_noise: Callable[[Floats], Floats] | None = None
    """The cross spectrum of further noise that all neurons share, by [frequency, class, class]."""

    @property
    def step(self) -> float:
        """The finest time that the theory resolves, in ms."""
        return min(self.network.resolution, self.fastest / 10) / 4

    @cached_property
    def smooth_frequencies(self) -> Floats:
        """Enough for a spline through what single neurons do."""
        reach = np.log1p(np.pi / self.step * self.slowest)
        return np.expm1(np.linspace(0, reach, int(reach / _SPACING) + 2)) / self.slowest

    def spline(self, omega: Floats, values: Numbers) -> Callable[[Floats], Numbers]:
        """A spline through the transform of a real function, by [frequency, ...], from 0 on."""
        places = np.arcsinh(omega * self.slowest)
        both = np.append(-places[:0:-1], places), np.concatenate([values[:0:-1].conj(), values])
        curve = CubicSpline(*both)
        return lambda at: curve(np.clip(np.arcsinh(at * self.slowest), -places[-1], places[-1]))

    def bulk_time(self, radius: float) -> float:
        """The slowest decay of the bulk at this spectral radius, in ms."""
        return float(self.slowest / np.sqrt(1 - min(radius, 0.97) ** 2))

    @cached_property
    def pattern_noise(self) -> Callable[[Floats], Floats]:
        """A function for the patterns' noise Pᵀ n P, by [frequency, pattern, pattern]."""
        omega, patterns = self.smooth_frequencies, self.patterns
        return self.spline(omega, np.array([patterns.T * n @ patterns for n in self.noise(omega)]))

    def shared_noise(self, omega: float) -> Floats:
        """Columns B, by [neuron, any], for which B Bᵀ is the `class_noise` of all pairs."""
        if not self.class_noise:
            return np.zeros((self.network.size, 0))
        values, axes = np.linalg.eigh(self.class_noise(np.array([omega]))[0])
        return np.asarray((axes * np.sqrt(np.maximum(values, 0)))[self.network.classes])

    def entries(self, omega: float, response: Complexes) -> Complexes:
        """A by synapse, from the ``response`` at that frequency, by [term, neuron]."""
        network = self.network
        phases = np.exp(-1j * omega * network.delays).astype(response.dtype)
        total = np.zeros(len(network.synapse_weights), response.dtype)
        for term, by_neuron in zip(self.terms, response, strict=True):
            part = network.at_targets(by_neuron)
            total += np.multiply(part, term, out=part, casting="same_kind")
        total *= phases[network.delay_of] if len(phases) > 1 else phases
        return total

    @cached_property
    def pattern_loop(self) -> Callable[[Floats], Complexes]:
        """A function for the patterns' feedback Pᵀ A P, by [frequency, pattern, pattern]."""
        omega, patterns, delays = self.smooth_frequencies, self.patterns, self.network.group_delays
        size, count = patterns.shape
        by_delay = np.zeros((len(omega), count, len(delays) * count), complex)
        for term, response in zip(self.terms, self.response(omega), strict=True):
            inputs = self.network.inputs_by_delay(term, patterns).reshape(size, -1)
            for total, each in zip(by_delay, response, strict=True):
                total += (patterns.T * each.real) @ inputs + 1j * (
                    (patterns.T * each.imag) @ inputs
                )
        undelayed = self.spline(omega, by_delay.reshape(len(omega), count, -1, count))

        def loop(at: Floats) -> Complexes:
            pieces = np.array_split(at, 1 + len(at) * by_delay[0].size // 2_000_000)
            return np.concatenate(
                [
                    np.einsum("fkdl,fd->fkl", undelayed(each), np.exp(-1j * np.outer(each, delays)))
                    for each in pieces
                ]
            )

        return loop


def own_share(radius: float) -> float:
    """The share of `pattern_noise` that is the neurons' own, and not their private input."""
    return 1 - min(radius, 0.9) ** 2


def from_kernels(
    network: ExplicitNetwork, patterns: Floats, model: LinearModel, mean: Floats
) -> NeuronLevelModel:
    """The form of a model of neurons with exponential kernels and white noise, less its delays."""
    places = network.at_targets(np.arange(network.size)), network.sources
    taus = np.array([kernel.tau for kernel in model.kernels])
    return NeuronLevelModel(
        network,
        patterns,
        terms=[np.ravel(kernel.connectivity[places]) for kernel in model.kernels],
        response=lambda omega: 1 / (1 + 1j * omega[:, None] * taus[:, None]),
        noise=model.noise_spectrum,
        delta_weight=model.noise if model.noise_site == "output" else None,
        mean=mean,
        fastest=float(taus.min()),
        slowest=float(taus.max()),
    )
