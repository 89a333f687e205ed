"""A neuron's response to one input spike, and its autocovariance, from periodic recordings."""

import numpy as np
import scipy.fft
import scipy.linalg

from nestcov.support.arrays import Floats, Integers


def response_knots(step: float, length: float, widest: float, is_sudden: bool) -> Floats:
    """Times from 0 that lie the further apart the later they are.

    A sudden response acts in the very step of the input, and each of its first steps has a knot.
    """
    knots = [0.0, 0.5, 1.5, 2.5, 3.5, 5.5] if is_sudden else [0.0]
    while knots[-1] * step < length:
        knots.append(knots[-1] + max(3, int(min(knots[-1] / 5, widest / step))))
    return step * np.array(knots, dtype=float)


def response_kernel(
    inputs: Floats,
    outputs: Floats,
    knots: Floats,
    step: float,
    offset: float,
    level: Floats | float = 1.0,
) -> Floats:
    """The least-squares kernel at the knots, per ms. It is linear between them, and ends at zero.

    Both arrays are spike counts by [group, step]. What all groups share is left out, since it is
    correlated with the other inputs. The kernel begins ``offset`` steps after a spike's arrival.

    ``level`` is the inputs' relative rate by step. Their noise grows with it, and so would give the
    moments of high rate too much say, although the neurons then respond differently.
    """
    steps, count = inputs.shape[1], round(knots[-1] / step)
    given, fired = (scipy.fft.rfft(each - each.mean(axis=0)) for each in (inputs, outputs))
    given[:, 0] = 0
    weighed = scipy.fft.rfft(scipy.fft.irfft(given, steps) / level)
    weighed[:, 0] = 0
    own, cross = (
        scipy.fft.irfft((each * weighed.conj()).sum(axis=0), steps)[:count]
        for each in (given, fired)
    )
    ages = step * (np.arange(count) - offset)
    basis = np.array([np.interp(ages, knots, row, left=0) for row in np.eye(len(knots))[:-1]]).T
    normal = basis.T @ scipy.linalg.matmul_toeplitz(own, basis)
    values = np.append(np.linalg.lstsq(normal, basis.T @ cross)[0], 0) / step
    values[0] = values[0] if basis[:, 0].any() else values[1]
    return values


def spike_autocovariance(trains: list[Integers], steps: int, bin_steps: int, lags: int) -> Floats:
    """Of single trains without their δ peak, in (spikes per step)², at multiples of the bin.

    Differences between the trains' rates add a constant, which the last tenth gives away.
    """
    bins = steps // bin_steps
    counts = np.array(
        [np.bincount(train // bin_steps, minlength=bins + 1)[:bins] for train in trains]
    )
    mean, size = counts.mean(), scipy.fft.next_fast_len(bins + lags, real=True)
    power = (np.abs(scipy.fft.rfft((counts - mean).astype(np.float32), size)) ** 2).mean(
        axis=0, dtype=float
    )
    values = scipy.fft.irfft(power, size)[:lags] / (bins - np.arange(lags))
    values[0] -= mean
    return values / bin_steps**2
