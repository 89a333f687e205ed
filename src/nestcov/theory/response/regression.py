"""The response to one input spike, by least squares on all of the input's sources at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from nestcov.support.arrays import Complexes, Floats


def response_knots(step: float, length: float, widest: float, is_sudden: bool) -> Floats:
    """Times from 0 that lie the further apart the later they are.

    A sudden response acts in the very step of the input, and each of its first steps has a knot.
    """
    knots = [0.0, 0.5, 1.5, 2.5, 3.5, 5.5] if is_sudden else [0.0]
    while knots[-1] * step < length:
        knots.append(knots[-1] + max(3, int(min(knots[-1] / 5, widest / step))))
    return step * np.array(knots, dtype=float)


@dataclass(frozen=True, eq=False)
class Basis:
    """Kernels that are linear between the knots, and end at zero."""

    knots: Floats
    """In ms."""
    step: float
    offset: float
    """A kernel begins that many steps after a spike's arrival."""

    @property
    def lags(self) -> int:
        return round(self.knots[-1] / self.step)

    @cached_property
    def times(self) -> Floats:
        """The times of the knots with a free value.

        No step sees the first knot of a sudden response.
        """
        return self.knots[int(self.offset < 0) : -1]

    @cached_property
    def _hats(self) -> Floats:
        """The basis functions, by [knot, lag]."""
        ages = self.step * (np.arange(self.lags) - self.offset)
        units = np.eye(len(self.times), len(self.times) + 1)
        knots = np.append(self.times, self.knots[-1])
        return np.array([np.interp(ages, knots, row) * (ages > 0) for row in units])

    @cached_property
    def _size(self) -> int:
        return int(2 * scipy.fft.next_fast_len(self.lags, real=True))

    @cached_property
    def _transforms(self) -> Complexes:
        return scipy.fft.rfft(self._hats, self._size)

    def spectra(self, correlations: Floats) -> Complexes:
        """The spectra of correlations by [b, c, lag]. At negative lags, b and c change places."""
        later = scipy.fft.rfft(correlations, self._size)
        return later + later.conj().swapaxes(0, 1) - correlations[..., :1].swapaxes(0, 1)

    def gram(self, spectra: Complexes) -> Floats:
        """The covariance of the inputs as each hat filters them, by [source and knot] twice."""
        sides = np.full(spectra.shape[-1], 2 / self._size)
        sides[[0, -1]] /= 2
        hats, count = self._transforms, len(spectra)
        blocks = np.empty((count, len(hats), count, len(hats)))
        for b, c in zip(*np.triu_indices(count), strict=True):
            block = hats.view(float) @ (hats * (sides * spectra[b, c])).view(float).T
            blocks[b, :, c], blocks[c, :, b] = block, block.T
        return blocks.reshape(count * len(hats), -1)

    def fit(self, gram: Floats, response: Floats) -> Floats:
        """The free values per step, by source and knot, from `Sums.response`."""
        return np.linalg.solve(self.with_ridge(gram), (response @ self._hats.T).ravel())

    @staticmethod
    def with_ridge(gram: Floats) -> Floats:
        """A source that never fired has no equation, and so gets zeros."""
        return gram + np.diag(1e-9 * gram.diagonal() + 1e-30)

    def samples(self, values: Floats) -> Floats:
        """The kernels per ms, by [source, knot], from those of `fit`."""
        values = np.pad(values.reshape(-1, len(self.times)) / self.step, [(0, 0), (0, 1)])
        return np.hstack([values[:, :1], values]) if self.offset < 0 else values
