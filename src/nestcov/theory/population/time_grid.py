"""Evenly spaced times and their frequencies, between which the self-consistent theories switch."""

from functools import cached_property

import numpy as np
import scipy.fft

from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.curve import Curve

MAX_POINTS = 2**15


class TimeGrid:
    """A grid for even functions by [..., time from 0], and for their spectra by [...,
    frequency]."""

    def __init__(self, step: float, length: float) -> None:
        """The step is widened if the length would take too many."""
        self.step = max(step, length / MAX_POINTS)
        count = 2 * scipy.fft.next_fast_len(int(length / self.step / 2), real=True)
        self.times: Floats = self.step * np.arange(count + 1)

    @cached_property
    def omega(self) -> Floats:
        return np.linspace(0, np.pi / self.step, len(self.times))

    def spectrum(self, values: Floats) -> Floats:
        return scipy.fft.dct(values, type=1) * self.step

    def in_time(self, spectrum: Floats) -> Floats:
        return scipy.fft.idct(spectrum, type=1) / self.step

    def low_pass(self, tau: Floats) -> Floats:
        """1 / (1 + ω²τ²) with its aliases, so that the kink of exp(-|t| / τ) comes out right."""
        x = np.minimum(self.step / tau[:, None], 50)
        return x * np.sinh(x) / 4 / (np.sinh(x / 2) ** 2 + np.sin(self.omega * self.step / 2) ** 2)

    def curve(self, spectrum: Floats) -> Curve:
        return Curve(self.step, self.in_time(spectrum))

    def causal(self, transform: Complexes) -> Curve:
        """A response that rises from zero without a jump. ``transform`` is by [frequency, ...]."""
        values = scipy.fft.irfft(transform, axis=0)[: len(self.times)] / self.step
        # What the missing frequencies leave before zero is folded in, which keeps the integral.
        values[0] = 0
        values[1] += transform[0].real / self.step - values.sum(axis=0)
        return Curve(self.step, np.moveaxis(values, 0, -1))

    def has_decayed(self, spectrum: Floats, floor: float = 1e-3) -> bool:
        values = np.abs(self.in_time(spectrum))
        return bool((values[..., -len(self.times) // 5 :].max(-1) <= floor * values.max(-1)).all())
