"""The lagged covariances of all pairs of a recording's units."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.fft
import scipy.sparse
from scipy.linalg.blas import cherk

from nestcov.estimation.deviations import Trials, undoing_the_mean
from nestcov.estimation.unit_spikes import UnitSpikes
from nestcov.support.arrays import Floats, Integers
from nestcov.support.memory import require_memory
from nestcov.support.progress import Progress

_LAGS_PER_SEGMENT = 7
_CELLS_AT_ONCE = 40_000_000


def lagged_covariances(
    spikes: UnitSpikes, trials: Trials, lags: int, progress: Progress
) -> tuple[Floats, Floats]:
    """<δa(s + k) δb(s)> of the counts by [k from 0, a, b], and each pair's number of bins.

    The time is cut into segments, which are multiplied in Fourier space. No product reaches from
    one into the next, and each lag is divided by its own number of products.
    """
    units = len(spikes.labels)
    hop = min(_LAGS_PER_SEGMENT * lags, int(trials.lengths.max()))
    size = scipy.fft.next_fast_len(hop + lags, real=True)
    needed = 8.0 * units**2 * (size // 2 + lags + 2) + 16 * _CELLS_AT_ONCE
    require_memory(needed, f"The covariances of {units:,} units", "Use fewer units, or wider bins.")
    stretches = zip(trials.edges[:-1].tolist(), trials.edges[1:].tolist(), strict=True)
    firsts = np.concatenate([np.arange(first, end, size - lags) for first, end in stretches])
    edges = np.append(firsts, trials.edges[-1])
    spectra = np.zeros((size // 2 + 1, units, units), np.complex64)
    for deviations in _segments(spikes, trials, edges, size, progress):
        waves = scipy.fft.rfft(deviations, axis=0, overwrite_x=True)
        for total, wave in zip(spectra, waves, strict=True):
            cherk(1.0, wave.T, 1.0, total.T, overwrite_c=True)  # which fills one triangle
    sums = np.zeros((lags + 1, units, units))
    turns = np.exp(2j * np.pi * np.outer(np.arange(lags + 1), np.arange(len(spectra))) / size)
    turns[:, 1 : (size + 1) // 2] *= 2
    for total in spectra:
        total += np.tril(total, -1).conj().T
    for a in range(units):
        sums[:, a] = (turns.astype(np.complex64) @ spectra[:, :, a]).real / size
    products = np.maximum(np.diff(edges)[:, None] - np.arange(lags + 1), 0).sum(axis=0)
    seen = np.ones((len(trials.lengths), 1)) if spikes.is_seen is None else spikes.is_seen
    shared = (seen.T * trials.lengths.astype(float)) @ seen
    sums /= np.maximum(products / products[0], 1e-9)[:, None, None]
    sums /= np.maximum(shared, 1)
    return sums, shared * np.ones((units, units))


def _segments(
    spikes: UnitSpikes, trials: Trials, edges: Integers, size: int, progress: Progress
) -> Iterator[Floats]:
    """The deviations from the mean by [bin, segment, unit], with zeros after each segment's end."""
    counts, units = spikes.counts, len(spikes.labels)
    stretch_of = np.searchsorted(trials.edges, edges[:-1], "right") - 1
    means, scales = _means(spikes, trials)
    at_once = max(_CELLS_AT_ONCE // (size * units), 1)
    for start in range(0, len(edges) - 1, at_once):
        progress("multiplying all pairs", start / len(edges))
        ends = edges[start : start + at_once + 1].tolist()
        values = np.zeros((size, len(ends) - 1, units), np.float32)
        for place, (first, end) in enumerate(itertools.pairwise(ends)):
            slots = slice(1) if trials.first_slots is None else trials.slots[first:end]
            own = (counts[first:end].toarray() - means[slots]) * scales[slots]
            if spikes.is_seen is not None:
                own *= spikes.is_seen[stretch_of[start + place]]
            values[: end - first, place] = own
        yield values


def _means(spikes: UnitSpikes, trials: Trials) -> tuple[Floats, Floats]:
    """The mean count by [slot, unit], and the factor that restores the variance which it takes."""
    seen = np.ones((len(trials.lengths), 1)) if spikes.is_seen is None else spikes.is_seen
    if trials.first_slots is None:
        means = spikes.counts.sum(axis=0) / np.maximum(trials.lengths @ seen, 1)
        return means[None].astype(np.float32), np.ones((1, 1), np.float32)
    slots = trials.slots
    require_memory(24.0 * slots.max() * len(spikes.labels), "The trials' mean", "Use fewer units.")
    adding = scipy.sparse.csr_array((np.ones(len(slots), np.int32), (slots, np.arange(len(slots)))))
    repeats = np.zeros((adding.shape[0], seen.shape[1]), np.float32)
    for own, (_, places) in zip(seen, trials.pieces(), strict=True):
        repeats[places] += own
    means = (adding @ spikes.counts).astype(np.float32).toarray() / np.maximum(repeats, 1)
    return means, undoing_the_mean(repeats)
