"""Where delayed negative feedback begins to oscillate. L is the feedback's eigenvalue."""

import math
from typing import NamedTuple

from scipy.optimize import brentq
from scipy.special import lambertw

from nestcov.errors import InputError


class Onset(NamedTuple):
    """Infinite where no finite value leads to oscillations."""

    damped: float
    """Two poles meet here, and beyond it the covariance rings."""
    sustained: float
    """The poles reach the real axis here, and beyond it the network is unstable."""


def oscillation_delay(eigenvalue: float, tau: float) -> Onset:
    """The delays, in ms, at which feedback of strength L begins to oscillate."""
    if not (tau > 0 and math.isfinite(eigenvalue)):
        raise InputError("tau must be positive, and the eigenvalue finite.")
    if eigenvalue >= 0:
        return Onset(math.inf, math.inf)
    damped = tau * float(lambertw(-1 / (math.e * eigenvalue)).real)
    if eigenvalue >= -1:
        return Onset(damped, math.inf)
    return Onset(damped, tau * math.acos(1 / eigenvalue) / math.sqrt(eigenvalue**2 - 1))


def oscillation_coupling(delay: float, tau: float) -> Onset:
    """The values of L below which feedback with this delay oscillates."""
    if not (tau > 0 and delay >= 0):
        raise InputError("tau must be positive, and delay zero or more.")
    if delay == 0:
        return Onset(-math.inf, -math.inf)
    ratio = delay / tau
    # On the real axis the delay's phase x = ω d and the filter's add up to π.
    phase = brentq(lambda x: x + math.atan(x / ratio) - math.pi, math.pi / 2, math.pi, xtol=1e-15)
    return Onset(-math.exp(-1 - ratio) / ratio, -math.hypot(1, phase / ratio))
