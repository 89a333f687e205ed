"""How spiking neurons fire and respond, interpolated between a few that were solved or measured.

A neuron is known by its features: Σ J m and Σ J² m of its excitatory and of its inhibitory input,
and its own parameters. The nodes lie along the direction in which these change the rate. Across
that direction, each node's slopes give the rate to first order.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import expit

from nestcov.networks import HZ_TIMES_MS, RandomNetwork
from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.linear_model import undelayed_response
from nestcov.theory.neuron_level.reference import Reference, ReferencePopulation
from nestcov.theory.population.linearization import Linearization

TERMS = 4
CURVED_NODES = 3
_DISTINCT_WEIGHTS = 0.25
"""The relative spread from which on the response to J² can be told from that to J."""
_LOWEST_RATE = 1e-9


def terms_of(weights: Floats) -> list[Floats]:
    """J and J² of the excitatory weights, and then of the inhibitory ones."""
    signed = np.maximum(weights, 0), np.minimum(weights, 0)
    return [each**order for each in signed for order in (1, 2)]


def drive_features(weights: Floats, rates: Floats) -> Floats:
    """The input's terms by [..., term], for Poisson trains by [..., train]."""
    return np.stack([(term * rates).sum(axis=-1) for term in terms_of(weights)], axis=-1)


@dataclass(frozen=True, eq=False)
class Solved:
    """The reference network with its theory."""

    reference: Reference
    nodes: Sequence[ReferencePopulation]
    """All its populations, the sources first."""
    network: RandomNetwork
    linear: Linearization

    @property
    def source_rates(self) -> Floats:
        return self.linear.mean[: len(self.reference.sources)]

    def features(self, index: int) -> Floats:
        node = self.nodes[index]
        summed = drive_features(node.weights, node.indegrees * self.source_rates)
        return np.append(summed + drive_features(*self.reference.drive_of(node)), node.parameters)

    def responses(self, indices: Sequence[int], omega: Floats) -> Complexes:
        """The responses to each term, by [term, frequency, node]."""
        summed = undelayed_response(self.linear.model, omega)[..., : len(self.source_rates)]
        return np.stack([self._to_terms(self.nodes[n]) @ summed[:, n].T for n in indices], axis=-1)

    def _to_terms(self, node: ReferencePopulation) -> Floats:
        """The least-squares map from the summed response to each source, by [term, source]."""
        emphasis = np.sqrt(node.indegrees * np.maximum(self.source_rates, _LOWEST_RATE))
        found = np.zeros((TERMS, len(emphasis)))
        for first, weights in zip((0, 2), terms_of(node.weights)[::2], strict=True):
            if (used := emphasis * (weights != 0)).any():
                mean = np.average(weights, weights=used**2)
                spread = np.sqrt(np.average((weights / mean - 1) ** 2, weights=used**2))
                orders = np.arange(1, 3 if spread > _DISTINCT_WEIGHTS else 2)
                design = used[:, None] * (weights[:, None] / mean) ** orders
                fit = np.linalg.pinv(design) * used / np.maximum(node.indegrees, 1)
                found[first : first + len(orders)] = fit / mean ** orders[:, None]
        # Only a neuron's own drive can have a sign that the network lacks.
        for first in (first for first in (0, 2) if not found[first].any()):
            found[first] = found[2 - first]
        return found

    def noise(self, indices: Sequence[int], omega: Floats) -> Floats:
        """n, by [frequency, node]: the private spectrum, less the response to the private input."""
        network, model = self.network, self.linear.model
        private = model.noise_spectrum(omega) * model.sizes
        per_synapse = np.abs(undelayed_response(model, omega)) / np.maximum(network.indegrees, 1)
        shared = network.indegrees / network.sizes * np.abs(network.delayed(omega)) ** 2
        passed_on = np.einsum(
            "fab,fb->fa", per_synapse**2 * network.indegrees * (1 - shared), private
        )
        return np.maximum(private - passed_on, 0)[:, indices]


class ResponseTable:
    """The rate is scale · log(1 + e^y), and it is the level y that is interpolated.

    So beyond the nodes the rate goes on along a straight line above, and an exponential below.
    """

    def __init__(
        self, solved: Solved, indices: Sequence[int], direction: Floats, scale: float
    ) -> None:
        """``direction`` is the gradient of y by the features, at the centre of the neurons."""
        self._solved, self.direction, self.scale = solved, direction, scale
        features = np.array([solved.features(n) for n in indices])
        self.places, order = np.unique(features @ direction, return_index=True)
        self._indices, self._features = [indices[n] for n in order], features[order]
        self._rates = np.maximum(solved.linear.mean[self._indices], _LOWEST_RATE * scale)
        self.levels = level_of(self._rates / scale)
        self._steepness = scale * expit(self.levels)
        slopes = solved.responses(self._indices, np.zeros(1))[:, 0].real.T
        slopes /= self._steepness[:, None]
        # A parameter is taken to act like so much more input, wherever the neuron works.
        sizes = np.abs(self._features[:, :TERMS]).mean(axis=0) * [1, 0, 1, 0]
        centre = np.abs(direction[:TERMS]) @ sizes
        stretch = np.abs(slopes) @ sizes / centre if centre else np.ones(len(slopes))
        self._gradients = np.hstack([slopes, np.outer(stretch, direction[TERMS:])])

    def shares(self, features: Floats) -> Floats:
        """The interpolation weight of each node in each neuron, by [neuron, node]."""
        places = features @ self.direction
        return np.array([np.interp(places, self.places, row) for row in np.eye(len(self.places))]).T

    def level(self, features: Floats) -> Floats:
        """Half of each node's own slope, and half of their mean, is exact for a parabola."""
        shares = self.shares(features)
        offsets = np.sum(self._features * self._gradients, axis=1)
        own = np.sum(shares * (features @ self._gradients.T - offsets), axis=1)
        mean = np.sum((shares @ self._gradients) * (features - shares @ self._features), axis=1)
        return shares @ self.levels + (own + mean) / 2

    def rates(self, features: Floats) -> tuple[Floats, Floats]:
        """The rates in Hz, and their slopes by [term, neuron]."""
        level, gradients = self.level(features), self.shares(features) @ self._gradients[:, :TERMS]
        return self.scale * np.logaddexp(0, level), self.scale * expit(level) * gradients.T

    def response(self, features: Floats, omega: Floats) -> Complexes:
        """The neurons' response, by [term, frequency, neuron]."""
        of_nodes = self._solved.responses(self._indices, omega) / self._steepness
        return of_nodes @ (self.shares(features).T * self.scale * expit(self.level(features)))

    def noise(self, features: Floats, omega: Floats) -> Floats:
        """The neurons' noise, by [frequency, neuron]."""
        of_nodes = self._solved.noise(self._indices, omega) / self._rates
        return of_nodes @ (self.shares(features).T * self.rates(features)[0])

    def curvature(self, features: Floats, omega: Floats) -> Floats:
        """γ, by [frequency, neuron]. It takes three nodes.

        The nodes' rates give the static r'' / r'². A neuron's own past damps what the curvature
        adds just as it damps the noise, and so less at high frequencies.
        """
        if len(self.places) < CURVED_NODES:
            return np.zeros((len(omega), len(features)))
        centre = np.average(self.places, weights=self._rates)
        rate, slope, half = polynomial.polyfit(self.places - centre, self._rates, 2)
        relative = np.clip(2 * half * rate / (slope**2 + 1e-100), 0, 1)
        noise = self.noise(features, np.append(0, omega)) + 1e-100
        fano = noise / (HZ_TIMES_MS * (rates := self.rates(features)[0] + 1e-100))
        # No hazard is more curved than an exponential one.
        return np.minimum(relative / np.sqrt(fano[0]), 1) * np.sqrt(fano[1:]) / rates

    def with_theory(self, solved: Solved) -> "ResponseTable":
        """The table with the same nodes, and with the values of another measurement."""
        return ResponseTable(solved, self._indices, self.direction, self.scale)


def level_of(rates: Floats) -> Floats:
    """y, for rates in units of the scale."""
    return rates + np.log(-np.expm1(-rates))
