"""The density of integrate-and-fire neurons with δ synapses, step by step as NEST runs them.

The threshold is checked once in a step, and the input comes in jumps. At the frequencies where such
networks resonate, the diffusion limit would miss both. A state is the probability in each cell of
the potential just before that check, and then in each step of refractoriness.

The chain is ours. tests/workflows/test_projections.py checks it.
"""

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.sparse

from nestcov.networks.distributions import Distribution
from nestcov.support.arrays import Complexes, Floats, Integers
from nestcov.theory.fokker_planck.stationary import Membrane, Stationary

_MIN_CELLS, _MAX_CELLS = 300, 1200
_OFFSETS = np.arange(-1, 3)


def _cubic(positions: Floats) -> tuple[Integers, Floats]:
    """Four cells and their shares that stand for a point, with its first three moments."""
    below = np.floor(positions)
    x = (positions - below)[..., None]
    shares = [
        np.prod([(x - other) / (node - other) for other in _OFFSETS if other != node], axis=0)
        for node in _OFFSETS
    ]
    return (below[..., None] + _OFFSETS).astype(int), np.concatenate(shares, axis=-1)


class Chain(Stationary):
    """The potential's Markov chain, for Poisson trains (weights, rates per ms) and a constant
    input."""

    def __init__(
        self, neuron: Membrane, weights: Floats, rates: Floats, offset: float, step: float
    ) -> None:
        mu = offset + neuron.tau_m * float(rates @ weights)
        sigma, per_step = (np.sqrt(span * rates @ weights**2) for span in (neuron.tau_m, step))
        used = np.append(weights[rates > 1e-6 * rates.max(initial=0)], 0)
        depth = neuron.v_threshold - min(neuron.v_reset, mu) + 3.5 * sigma - 2 * used.min()
        height = 6 * per_step + 2 * used.max() + step * max(mu, 0) / neuron.tau_m
        span = depth + height
        self._width = np.clip(per_step / 4, span / _MAX_CELLS, span / _MIN_CELLS)
        self._below, above = (int(each / self._width) + 4 for each in (depth, height))
        self._cells = cells = self._below + above
        self._size = scipy.fft.next_fast_len(2 * cells)

        def placed(potentials: Floats) -> Floats:
            """The share that each cell gets of each potential, by [cell, potential]."""
            targets, shares = _cubic(
                (potentials - neuron.v_threshold) / self._width + self._below - 0.5
            )
            matrix = np.zeros((cells, len(potentials)))
            np.add.at(
                matrix,
                (np.clip(targets, 0, cells - 1), np.arange(len(potentials))[:, None]),
                shares,
            )
            return matrix

        centres = neuron.v_threshold + self._width * (np.arange(self._below) - self._below + 0.5)
        decay = np.exp(-step / neuron.tau_m)
        decayed = placed(offset + (np.append(centres, neuron.v_reset) - offset) * decay)
        moved = self._convolved(decayed.T, np.exp(step * self._jumps(weights) @ rates)).T

        waits = round(neuron.t_ref / step)
        transition = np.zeros((cells + waits,) * 2)
        transition[:cells, : self._below] = moved[:, :-1]
        if waits:
            transition[cells, self._below : cells] = 1
            transition[cells + 1 :, cells:-1] = np.eye(waits - 1)
            transition[:cells, -1] = moved[:, -1]
        else:
            transition[:, self._below :] = moved[:, -1:]
        transition[np.abs(transition) < 1e-15] = 0
        firing = np.zeros(len(transition))
        firing[self._below : cells] = 1 / step
        generator = scipy.sparse.csc_array((transition - np.eye(len(transition))) / step)
        super().__init__(generator, firing, neuron.tau_m, 5 * step, step)

    def _jumps(self, weights: Floats) -> Complexes:
        """The Fourier symbol of the change by each weight, by [wave, weight]."""
        targets, shares = _cubic(weights / self._width)
        waves = 2 * np.pi * scipy.fft.rfftfreq(self._size)
        return (np.exp(-1j * waves[:, None, None] * targets) * shares).sum(axis=-1) - 1

    def _convolved(self, states: Floats, symbol: Complexes) -> Floats:
        """The states after the jumps.

        What would leave the cells stays in the nearest, so nothing is lost.
        """
        cells = self._cells
        full = scipy.fft.irfft(scipy.fft.rfft(states[:, :cells], self._size) * symbol, self._size)
        middle = (cells + self._size) // 2
        full[:, cells - 1] += full[:, cells:middle].sum(axis=1)
        full[:, 0] += full[:, middle:].sum(axis=1)
        return np.pad(full[:, :cells], ((0, 0), (0, states.shape[1] - cells)))

    def _kicked(self, states: Floats, weights: Distribution) -> Floats:
        return self._convolved(states, self._jumps(weights.values) @ weights.shares)

    def _pushed(self, states: Floats) -> Floats:
        small = 0.01 * self._width
        return self._convolved(
            states, self._jumps(np.array([small, -small])) @ [1, -1] / (2 * small)
        )

    def _fired(self, states: Floats) -> Floats:
        return states * self._firing
