"""The firing rate of a leaky integrate-and-fire neuron with filtered white input.

It is Siegert's formula with the shifted bounds of Fourcaud and Brunel (2002), as in
Grytskyy et al. (2013, eq. 41).
"""

import numpy as np
from scipy.special import dawsn, erfc, erfcx, zeta

from nestcov.networks import HZ_TIMES_MS
from nestcov.support.arrays import Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_BOUNDARY_SHIFT = abs(zeta(0.5)) / np.sqrt(2)
"""Times sqrt(tau_s / tau_m): the effect of synaptic filtering (Fourcaud and Brunel 2002)."""


def _erfcx_integral(start: Floats, width: Floats) -> Floats:
    """The integral of erfcx over [start, start + width], start ≥ 0. It is smooth in log(1 + y)."""
    span = np.log1p(width / (1 + start))[..., None]
    one_plus_y = (1 + start)[..., None] * np.exp(span * (_NODES + 1) / 2)
    return (erfcx(one_plus_y - 1) * one_plus_y * span / 2) @ _WEIGHTS


def rate_and_slopes(
    mu: Floats,
    sigma: Floats,
    *,
    tau_m: Floats,
    tau_s: Floats,
    t_ref: Floats,
    v_threshold: Floats,
    v_reset: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The rate in Hz, and the paper's α in 1/mV and β in 1/mV².

    The integrand f(y) = exp(y²) (1 + erf y) is 2 exp(y²) - erfcx(y) above zero and erfcx(-y)
    below. All is scaled by exp(-y²) at the threshold, so that nothing overflows.
    """
    shift = _BOUNDARY_SHIFT * np.sqrt(tau_s / tau_m)
    top, bottom = (v_threshold - mu) / sigma + shift, (v_reset - mu) / sigma + shift
    width = (v_threshold - v_reset) / sigma  # top - bottom would cancel far from threshold
    high, low = np.maximum(top, 0), np.maximum(bottom, 0)
    scale = np.exp(-(high**2))

    above = np.minimum(high, width)
    below = np.clip(-bottom, 0, width)
    integral = 2 * (dawsn(high) - np.exp(-above * (low + high)) * dawsn(low)) + scale * (
        _erfcx_integral(np.maximum(-top, 0), below) - _erfcx_integral(low, above)
    )
    scaled_interval = t_ref * scale + tau_m * np.sqrt(np.pi) * integral

    def scaled_f(y: Floats) -> Floats:
        positive = np.maximum(y, 0)
        return np.where(y > 0, np.exp(positive**2 - high**2) * erfc(-y), scale * erfcx(np.abs(y)))

    factor = np.sqrt(np.pi) * scale * (tau_m / scaled_interval) ** 2 / sigma
    alpha = factor * (scaled_f(top) - scaled_f(bottom))
    beta = (
        factor / (2 * sigma) * (scaled_f(top) * (top - shift) - scaled_f(bottom) * (bottom - shift))
    )
    return HZ_TIMES_MS * scale / scaled_interval, alpha, beta
