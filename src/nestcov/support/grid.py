"""Times on a regular grid, without being misled by decimal rounding."""

import numpy as np

from nestcov.errors import InputError
from nestcov.support.arrays import Floats

HIGHEST_FREQUENCY, FREQUENCY_STEP = 500.0, 2.0
"""Of the spectra, in Hz."""
MAX_LAGS = 200_000
"""On each side of zero."""
_TOLERANCE = 1e-6  # of a step


def steps_in(duration: float, step: float) -> int:
    """The number of whole steps that fit into the duration."""
    return int(np.floor(duration / step + _TOLERANCE))


def is_on_grid(duration: float, step: float) -> bool:
    """Whether the duration is zero or a whole number of steps."""
    steps = duration / step
    return duration == 0 or (steps > 0.5 and abs(steps - round(steps)) < _TOLERANCE)


def lag_grid(bin_width: float, max_lag: float) -> Floats:
    """The multiples of ``bin_width`` from -``max_lag`` to ``max_lag``."""
    if not (0 < bin_width < np.inf and 0 <= max_lag < np.inf):
        raise InputError("The bin width must be positive, and the largest lag not negative.")
    if max_lag / bin_width > MAX_LAGS:
        raise InputError(
            f"Lags up to {max_lag:g} ms in bins of {bin_width:g} ms exceed the limit of "
            f"{MAX_LAGS:,} lags. Use wider bins or a smaller max_lag."
        )
    count = steps_in(max_lag, bin_width)
    return np.round(np.arange(-count, count + 1) * bin_width, 12)
