"""Where delayed negative feedback begins to oscillate. L is the feedback's eigenvalue."""

import math
from typing import NamedTuple

from scipy.optimize import brentq
from scipy.special import lambertw

from nestcov.errors import InputError


class Onset(NamedTuple):
    """Two values at which the dynamics change. Infinite where none leads to oscillations.

    Example:
        >>> theory.oscillation_delay(-0.5, tau=10).sustained
        inf
    """

    damped: float
    """Two poles meet here, and beyond it the covariance rings."""
    sustained: float
    """The poles reach the real axis here, and beyond it the network is unstable."""


def oscillation_delay(eigenvalue: float, tau: float) -> Onset:
    """The delays beyond which feedback oscillates.

    There the poles of Grytskyy et al. (2013, eq. 12) meet, and cross the real axis.

    Args:
        eigenvalue: The feedback's strength L.
        tau: The units' time constant, in ms.

    Returns:
        The delays in ms, for damped and for sustained oscillations.

    Example:
        >>> round(theory.oscillation_delay(-2, tau=10).sustained, 1)
        12.1
    """
    if not (tau > 0 and math.isfinite(eigenvalue)):
        raise InputError("tau must be positive, and the eigenvalue finite.")
    if eigenvalue >= 0:
        return Onset(math.inf, math.inf)
    damped = tau * float(lambertw(-1 / (math.e * eigenvalue)).real)
    if eigenvalue >= -1:
        return Onset(damped, math.inf)
    return Onset(damped, tau * math.acos(1 / eigenvalue) / math.sqrt(eigenvalue**2 - 1))


def oscillation_coupling(delay: float, tau: float) -> Onset:
    """The strengths L of the feedback below which it oscillates.

    There the poles of Grytskyy et al. (2013, eq. 12) meet, and cross the real axis.

    Args:
        delay: In ms.
        tau: The units' time constant, in ms.

    Returns:
        L for damped and for sustained oscillations.

    Example:
        >>> round(theory.oscillation_coupling(delay=10, tau=10).sustained, 2)
        -2.26
    """
    if not (tau > 0 and delay >= 0):
        raise InputError("tau must be positive, and delay zero or more.")
    if delay == 0:
        return Onset(-math.inf, -math.inf)
    ratio = delay / tau
    # On the real axis the delay's phase x = ω d and the filter's add up to π.
    phase = brentq(lambda x: x + math.atan(x / ratio) - math.pi, math.pi / 2, math.pi, xtol=1e-15)
    return Onset(-math.exp(-1 - ratio) / ratio, -math.hypot(1, phase / ratio))
