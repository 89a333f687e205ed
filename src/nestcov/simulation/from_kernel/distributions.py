"""The centre and width of the cut normal distribution that weights or delays were drawn from."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from nestcov.networks.distributions import Distribution, delay_distribution, weight_distribution
from nestcov.support.arrays import Floats

_ALLOWED_GAP = 0.02
"""Between the cumulated shares, beyond the sample's noise. It passes other ways to cut the tail."""
_DIGITS = 12


def weight_parameters(weights: Floats) -> tuple[float, float]:
    """Raises a ValueError if they come from another distribution."""
    if np.ptp(weights) <= 1e-9 * abs(weights[0]):
        return float(f"{weights[0]:.{_DIGITS}g}"), 0.0
    if weights.min() < 0 < weights.max():
        raise ValueError("its weights have both signs")
    sizes = np.sort(np.abs(weights))
    centre, width = _same_moments(sizes, weight_distribution)
    cut = ndtr(-centre / width)
    _require_close("weights", sizes, sizes, (ndtr((sizes - centre) / width) - cut) / (1 - cut))
    return float(np.sign(weights.sum()) * centre), width


def delay_parameters(delays: Floats, step: float) -> tuple[float, float]:
    """Raises a ValueError if they come from another distribution."""
    if np.ptp(delays) < step / 2:
        return round(float(delays[0]), _DIGITS), 0.0

    def drawn(centre: Floats, width: Floats) -> Distribution:
        values, shares = delay_distribution(centre.reshape(1, 1), width.reshape(1, 1), step)
        return Distribution(values, shares[0, 0])

    centre, width = _same_moments(delays, drawn)
    fitted = drawn(np.array(centre), np.array(width))
    _require_close("delays", np.sort(delays), fitted.values + step / 2, np.cumsum(fitted.shares))
    return centre, width


def _same_moments(
    values: Floats, drawn: Callable[[Floats, Floats], Distribution]
) -> tuple[float, float]:
    wanted = np.array([values.mean(), values.std()])

    def miss(factors: Floats) -> Floats:
        found = drawn(*map(np.array, factors * wanted))
        mean = found.moment(1)
        return np.array([mean, np.sqrt(np.abs(found.moment(2) - mean**2))]) / wanted - 1

    centre, width = least_squares(miss, [1, 1], bounds=([0.01, 0.3], [2, 4])).x * wanted
    return float(centre), float(width)


def _require_close(name: str, ordered: Floats, places: Floats, shares_below: Floats) -> None:
    found = np.searchsorted(ordered, places, side="right") / len(ordered)
    if np.abs(found - shares_below).max() > _ALLOWED_GAP + 2.5 / np.sqrt(len(ordered)):
        raise ValueError(
            f"its {name}, of size {ordered[0]:.3g} to {ordered[-1]:.3g}, are neither equal nor "
            "normally distributed"
        )
