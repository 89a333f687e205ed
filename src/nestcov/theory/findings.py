"""What an explanation finds: the modes with their pathways, and an onset."""

from dataclasses import dataclass

from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.stability import Mode


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Derivatives by the logarithm of the weight, by [target, source].

    Example:
        >>> nestcov.explain("rate-output").sensitivity.damping.shape
        (2, 2)
    """

    damping: Floats
    """Per ms."""
    frequency: Floats
    """In Hz."""


def per_percent(sensitivity: Sensitivity) -> dict[str, Floats]:
    """The changes of the damping in 1/s and of the frequency in Hz, for 1 % more weight."""
    return {"damping": 10 * sensitivity.damping, "frequency": sensitivity.frequency / 100}


@dataclass(frozen=True, eq=False)
class ExplainedMode(Mode):
    """A mode with its shape, and with the effect of each pathway on it.

    Example:
        >>> np.abs(nestcov.explain("rate-output").leading_mode.shape).round(3).tolist()
        [1.0, 1.0]
    """

    shape: Complexes
    """The amplitude and phase of each population's activity. The largest is 1."""
    sensitivity: Sensitivity
    """The whole effect of a weight, where the theory can let the working point follow it. Otherwise
    it is the same as `at_fixed_working_point`."""
    at_fixed_working_point: Sensitivity
    """The effect of the pathway's own effective strength, while all neurons respond as before."""


@dataclass(frozen=True)
class KeyOnset:
    """The value of a key at which the damping of the leading mode is zero.

    Example:
        >>> round(nestcov.explain("rate-output", onset="network.delay").onset.value, 1)
        6.8
    """

    key: str
    value: float
    """In the key's own unit."""
    frequency_hz: float
    """Zero where the rates run away, and do not oscillate."""
    linearization: str
    """The one method that the whole search has used."""
