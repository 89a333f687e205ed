"""The time domain by inverting the spectrum, for any kernels, delays and output noise.

The parts of the spectrum that fall as 1/ω and 1/ω² make the jumps and kinks. They are inverted
exactly, and only the smooth rest goes through the FFT.

The method is ours. tests/theory/linear/test_time_domain.py checks it.
"""

import warnings

import numpy as np
import scipy.fft

from nestcov.errors import NestcovWarning, TheoryLimitError
from nestcov.support.arrays import Floats
from nestcov.theory.linear.curve import periodic_cubic
from nestcov.theory.linear.linear_model import LinearModel, delay_factor
from nestcov.theory.linear.spectra import propagator

_MAX_VALUES = 40_000_000
_DECAY_LENGTHS = 22


def solve(model: LinearModel, lags: Floats, rows: Floats, damping: float) -> tuple[Floats, Floats]:
    """The covariance with a source's own noise, (G - 1) S, and common input, (G - 1) S (G - 1)†.

    G is the propagator. Both are by [lag, a, b], at lags of either sign.
    """
    decay, inputs, outputs = model.state_space()
    reach = np.abs(lags).max() + 2 * model.delay.max()
    period = 2 * reach + max(_DECAY_LENGTHS / min(damping, decay.min()), 2 * model.memory)
    count = _sample_count(model, period)
    omega = 2 * np.pi * scipy.fft.rfftfreq(count, period / count)

    # At high frequencies K ≈ exp(-iωd) (jump / (a + iω) + bend / (a + iω)²), for any a.
    a = float(decay.mean())
    jump = outputs @ inputs
    bend = outputs @ (inputs * (a - decay)[:, None])
    white = model.intensity * (model.noise_site == "output")
    offsets, shares = model.delay_spread or (np.zeros(1), np.ones((model.size, model.size, 1)))
    seen = rows @ np.moveaxis(jump[..., None] * shares, -1, 0)
    shared = (seen * white @ seen.swapaxes(1, 2)).sum(axis=0)
    # Terms are of (matrix, delay, power of 1 / (a + iω)). Spread delays leave only small kinks.
    direct_terms, echoes = [], []
    for delay in np.unique(model.delay):
        last = white * (model.delay == delay)
        for offset, share in zip(offsets, np.moveaxis(shares, -1, 0), strict=True):
            direct_terms += [
                (jump * share * last, delay + offset, 1),
                (bend * share * last, delay + offset, 2),
            ]
        for earlier in () if model.delay_spread else np.unique(model.delay):
            echoes.append(((jump * (model.delay == earlier)) @ (jump * last), delay + earlier, 2))
    direct_terms, echoes = (
        [(rows @ m @ rows.T, d, n) for m, d, n in each] for each in (direct_terms, echoes)
    )

    spectra = np.empty((len(omega), 2, len(rows), len(rows)), dtype=complex)
    for part in np.array_split(np.arange(len(omega)), 1 + len(omega) * model.size**2 // 500_000):
        s = 1j * omega[part, None, None]
        response = rows @ propagator(model, omega[part]) - rows
        weighted = response * model.noise_spectrum(omega[part])[:, None, :]
        first = (jump / (a + s) + bend / (a + s) ** 2) * white
        leading = (
            rows @ (first * delay_factor(omega[part], model.delay, model.delay_spread)) @ rows.T
        )
        leading += sum(m * (np.exp(-s * delay) / (a + s) ** power) for m, delay, power in echoes)
        spectra[part, 0] = weighted @ rows.T - leading
        spectra[part, 1] = weighted @ response.conj().swapaxes(1, 2) - shared / (a**2 - s**2)

    samples = scipy.fft.irfft(spectra, count, axis=0, overwrite_x=True) * (count / period)
    direct, common = periodic_cubic(samples, lags * count / period).swapaxes(0, 1)
    common += shared * np.exp(-a * np.abs(lags))[:, None, None] / (2 * a)
    for matrix, delay, power in direct_terms + echoes:
        age = np.maximum(np.round(lags - delay, 10), 0)
        direct += matrix * ((age > 0) * age ** (power - 1) * np.exp(-a * age))[:, None, None]
    return direct, common


def _sample_count(model: LinearModel, period: float) -> int:
    """The error is about (rate / highest frequency)² of the peak."""
    decay, inputs, outputs = model.state_space()
    rate = decay.max() + np.abs(outputs @ inputs).sum(axis=1).max()
    # A response or noise that is given by samples is itself less accurate than this.
    accuracy, promised = (1e-4, 1e-3) if model.memory else (5e-7, 5e-7)
    wanted = period * rate / np.sqrt(accuracy) / np.pi
    count = min(wanted, _MAX_VALUES / model.size**2)
    reached = accuracy * (wanted / count) ** 2
    if reached > 1e-2:
        raise TheoryLimitError(
            "This network is too close to its instability for a model with several delays, or "
            "with many units and several time constants."
        )
    if reached > promised:
        message = f"The covariances are accurate only to about {reached:.0e} of their peak."
        warnings.warn(message, NestcovWarning, stacklevel=4)
    return int(scipy.fft.next_fast_len(int(count), real=True))
