"""The covariances of populations and of chosen neurons, taken exactly as the recorder takes them.

The network is solved at a few frequencies only. What is interpolated between them is not the
covariance, which has sharp peaks, but the response and the noise of a small model of groups that
would have it. The effect of single synapses, whose phase turns with each delay, is kept exact.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.sparse

from nestcov.support.arrays import Complexes, Floats, Integers, Numbers
from nestcov.support.cores import in_parallel, worker_count
from nestcov.support.memory import require_memory
from nestcov.support.subgroups import SUBGROUPS, distinct_pairs, subgroup_of
from nestcov.theory.linear.curve import Curve
from nestcov.theory.neuron_level.model import NeuronLevelModel
from nestcov.theory.neuron_level.patterns import indicators
from nestcov.theory.neuron_level.propagation import precision_for, propagated

_SMALL_POPULATION, _MAX_SMALL_GROUPS = 64, 48
"""The subgroups of a small population are groups of the small model."""
_MAX_VALUES = 20_000_000
_MAX_SAMPLES = 2**18
_VALUES_AT_ONCE = 400_000
_MAX_WORKERS = 4
_NOISE_SPACING = 0.12
"""In rad/ms. It resolves the ripple that a refractory time of up to 8 ms gives the noise."""
_MAX_NOISE_SAMPLES = 1100


def _adjoint(matrices: Numbers) -> Numbers:
    return matrices.conj().swapaxes(-1, -2)


class _Groups:
    """Disjoint groups of neurons, of which the populations and the chosen neurons are made."""

    def __init__(self, model: NeuronLevelModel, chosen: Sequence[int]) -> None:
        network, size = model.network, model.network.size
        sizes, population_of = network.population_sizes, network.population_of
        within = np.concatenate([subgroup_of(each, SUBGROUPS) for each in sizes])
        subgroup_of_neuron = np.unique(population_of * SUBGROUPS + within, return_inverse=True)[1]
        is_small = sizes <= _SMALL_POPULATION
        is_small &= np.cumsum(np.minimum(sizes, SUBGROUPS) * is_small) <= _MAX_SMALL_GROUPS
        parts = np.unique(population_of * size + model.network.classes, return_inverse=True)[1]
        labels = np.where(is_small[population_of], -1 - subgroup_of_neuron, parts)
        labels[list(chosen)] = size + np.arange(len(chosen))
        self.labels: Integers = np.unique(labels, return_inverse=True)[1]
        self.basis = indicators(self.labels).T
        self.chosen = self.labels[list(chosen)]
        self.subgroups = indicators(subgroup_of_neuron).T
        members = population_of == np.arange(len(sizes))[:, None]
        self.populations = members @ self.basis.T
        """The populations' sums, by [population, group]."""
        counts = np.bincount(subgroup_of_neuron)
        self.subgroup_sizes = (members @ self.subgroups.T > 0) * counts
        """By [population, subgroup]."""


class Averages:
    """The spectra of group averages.

    Each comes in two kinds: the whole one, and the common input.
    """

    def __init__(
        self, model: NeuronLevelModel, chosen: Sequence[int], omega: Floats, length: float
    ) -> None:
        """Solved at ``omega``. The covariances have decayed after ``length`` ms."""
        self._model, self._length, network = model, length, model.network
        self._groups = groups = _Groups(model, chosen)
        self._rows = np.vstack([groups.basis, groups.subgroups])
        count, delays = len(groups.basis), len(network.delays)
        workers = min(worker_count(1), _MAX_WORKERS)
        require_memory(
            workers * (350.0 * self._rows.size + 40.0 * len(network.synapse_weights)),
            f"The covariances of {count} groups among {network.size:,} neurons",
            "Use fewer populations, or fewer chosen neurons.",
        )
        links = network.at_targets(groups.labels) * count + groups.labels[network.sources]
        links = links * delays + network.delay_of
        is_used = np.bincount(links, minlength=1) > 0
        self._link_of = (np.cumsum(is_used) - 1)[links]
        self._pair_of_link, delay_of_link = np.divmod(np.flatnonzero(is_used), delays)
        self._link_delays = network.delays[delay_of_link]
        self._usual_delay = float(np.median(network.delays))

        responses: Complexes = model.response(omega).astype(precision_for(model)).swapaxes(0, 1)
        tasks = list(zip(omega.tolist(), responses, model.noise(omega), strict=True))
        solved = in_parallel(lambda task: self._solve(*task), tasks, workers)
        self._smooth: list[Callable[[Floats], Numbers]] = [
            model.spline(omega, np.array(values)) for values in zip(*solved, strict=True)
        ]
        del self._link_of
        even = _NOISE_SPACING * np.arange(5, min(omega[-1] / _NOISE_SPACING, _MAX_NOISE_SAMPLES))
        is_outside = (omega < 4 * _NOISE_SPACING) | (omega > 1.1 * even.max(initial=0))
        dense = np.union1d(omega[is_outside], even)
        pieces = np.array_split(
            dense, min(1 + len(dense) * network.size // _MAX_VALUES, len(dense))
        )
        own = np.concatenate([model.noise(each) @ groups.basis.T**2 for each in pieces])
        self._smooth.insert(0, model.spline(dense, own))

    def _by_pair(self, by_link: Complexes) -> Complexes:
        """Rearranges values by [..., link] into values by [..., group, group]."""
        count, links = len(self._groups.basis), len(self._pair_of_link)
        adding = scipy.sparse.csr_array(
            (np.ones(links), (self._pair_of_link, np.arange(links))), shape=(count**2, links)
        )
        flat = by_link.reshape(int(np.prod(by_link.shape[:-1])), links)
        return np.reshape((adding @ flat.T).T, (*by_link.shape[:-1], count, count))

    def _solve(self, omega: float, response: Complexes, noise: Floats) -> list[Numbers]:
        """The factors of the spectra that are smooth in the frequency. `_spectra` combines them."""
        model, groups, basis = self._model, self._groups, self._groups.basis
        entries, count = model.entries(omega, response), len(basis)
        own = basis**2 @ noise
        uneven = (noise - own[groups.labels]).astype(entries.real.dtype)
        norms = basis.max(axis=1)
        scale = np.outer(norms, norms).ravel()[self._pair_of_link]
        direct = scale * np.array(
            [
                np.bincount(self._link_of, each.real) + 1j * np.bincount(self._link_of, each.imag)
                for each in (entries, entries * uneven[model.network.sources])
            ]
        )
        solved = propagated(model, entries, self._rows).astype(complex)
        inverse = np.linalg.inv(solved[:count] @ basis.T)
        passed = inverse @ solved[:count] - basis
        loop, echo = np.eye(count) - inverse, passed * noise @ basis.T
        further = np.array([loop, echo]) - self._by_pair(direct)
        shared = model.shared_noise(omega)
        of_shared = (passed + basis) @ shared
        drive = passed * noise @ _adjoint(passed) + of_shared @ _adjoint(of_shared)

        of_subgroups = solved[count:], solved[count:] - groups.subgroups
        exact = np.array([np.abs(each) ** 2 @ noise for each in of_subgroups])
        exact += np.sum(np.abs(solved[count:] @ shared) ** 2, axis=1)
        missing = exact @ groups.subgroup_sizes.T - self._within(_closed(own, loop, echo, drive))
        missing[0] -= own @ self._unseen
        return [
            direct * np.exp(1j * omega * self._link_delays),
            further * np.exp(2j * omega * self._usual_delay),
            drive,
            missing,
        ]

    def _within(self, spectra: Complexes) -> Floats:
        """The summed spectra of each population's subgroups, as far as the groups give them."""
        return np.tensordot(spectra.real, self._overlaps, axes=((-2, -1), (1, 2)))

    @cached_property
    def _overlaps(self) -> Floats:
        seen = self._groups.subgroups @ self._groups.basis.T
        return np.einsum("ps,sk,sl->pkl", self._groups.subgroup_sizes, seen, seen)

    @cached_property
    def _unseen(self) -> Floats:
        """The part of each group's own noise that the patterns leave out, by [group,
        population]."""
        return np.asarray(self._groups.populations**2 - np.einsum("pkk->pk", self._overlaps)).T

    def _spectra(self, omega: Floats) -> list[Complexes]:
        """The populations' sums and their subgroups', by [frequency, kind, ...], and the chosen."""
        groups, found = self._groups, []
        size = len(groups.basis) ** 2 + len(self._link_delays)
        for at in np.array_split(omega, min(1 + len(omega) * size // _VALUES_AT_ONCE, len(omega))):
            own, direct, further, drive, missing = (each(at) for each in self._smooth)
            both = self._by_pair(direct * np.exp(-1j * np.outer(at, self._link_delays))[:, None])
            both += further * np.exp(-2j * at * self._usual_delay)[:, None, None, None]
            spectra = _closed(own, both[:, 0], both[:, 1], drive)
            missing[:, 0] += own @ self._unseen
            sums = groups.populations @ spectra @ groups.populations.T
            pairs = spectra[:, 0, groups.chosen[:, None], groups.chosen].astype(np.complex64)
            found.append((sums, self._within(spectra) + missing, pairs))
        return [np.concatenate(each) for each in zip(*found, strict=True)]

    def cross_spectrum(self, omega: Floats) -> Complexes:
        """The spectrum of the populations' means, δ peak included, by [a, b, frequency]."""
        sizes = self._model.network.population_sizes
        return np.moveaxis(self._spectra(omega)[0][:, 0] / np.outer(sizes, sizes), 0, -1)

    @cached_property
    def _curves(self) -> list[Curve]:
        """The inverse transforms of `_spectra`, without the δ peak, by [..., lag from 0]."""
        model, groups = self._model, self._groups
        most = min(_MAX_SAMPLES, _MAX_VALUES / len(groups.basis) ** 2)
        half = scipy.fft.next_fast_len(int(min(self._length / model.step, most)) + 1, real=True)
        step = max(model.step, self._length / half)
        omega = np.linspace(0, np.pi / step, half + 1)
        sums, within, pairs = self._spectra(omega)
        if (peak := model.delta_weight) is not None:
            totals = np.bincount(model.network.population_of, peak)
            sums[:, 0] -= np.diag(totals)
            within[:, 0] -= totals
            pairs -= np.diag((groups.basis**2 @ peak)[groups.chosen])
        # The window keeps the jump at each delay from ringing.
        window = np.cos(omega * step / 2) ** 2 / step
        return [
            Curve(step, scipy.fft.irfft(np.moveaxis(each, 0, -1) * window)[..., :half].copy())
            for each in (sums, within, pairs)
        ]

    def at(self, lags: Floats) -> tuple[Floats, Floats, Floats, Floats | None]:
        """Cross-covariance, common input, population covariance and chosen pairs."""
        sums, within, pairs = self._curves
        totals = np.array([Curve(sums.step, kind).covariance_at(lags) for kind in sums.values])
        counts = [each[each > 0] for each in self._groups.subgroup_sizes]
        cross, common = distinct_pairs(totals, within.mirrored_at(lags), counts)
        sizes = self._model.network.population_sizes
        chosen = pairs.covariance_at(lags) if len(self._groups.chosen) else None
        return cross, common, totals[0] / np.outer(sizes, sizes)[..., None], chosen


def _closed(own: Floats, loop: Numbers, echo: Complexes, drive: Complexes) -> Complexes:
    """The groups' spectra with the loop closed, by [..., kind, group, group].

    The groups obey y = loop y + x + z. x is their own noise, z what reaches them through the rest
    of the network, ``drive`` the spectrum of z, and ``echo`` its cross spectrum with x.
    """
    one = np.eye(own.shape[-1])
    gain, noise = np.linalg.inv(one - loop), own[..., None] * one
    with_noise = gain @ (noise + echo)
    whole = gain @ (noise + echo + _adjoint(echo) + drive) @ _adjoint(gain)
    return np.stack([whole, whole - with_noise - _adjoint(with_noise) + noise], axis=-3)
