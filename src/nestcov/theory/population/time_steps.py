"""What a simulation's time steps add to the cross-covariance, beyond a shift of the delay.

The network samples a source's autocovariance once per step, and so takes the tip of its kink at
lag 0 for a whole step. That is about (step / τ)² of the covariance. But it starts abruptly at the
delay, and a fit would take it for a tenth of a step of delay.
"""

import numpy as np

from nestcov.support.arrays import Floats
from nestcov.theory.linear.linear_model import LinearModel
from nestcov.theory.linear.time_domain import own_autocovariance


def stepped_echo(model: LinearModel, lags: Floats, step: float) -> Floats:
    """The addition by [a, b, lag]. The model's delay must be the effective one."""
    return _forward(model, lags, step) + _forward(model, -lags, step).swapaxes(0, 1)


def _forward(model: LinearModel, lags: Floats, step: float) -> Floats:
    at_zero, after_step = own_autocovariance(model, np.array([0, step])).T
    excess = (at_zero - after_step) * step / 4 / model.sizes
    offsets, shares = model.delay_spread or (np.zeros(1), np.ones((model.size, model.size, 1)))
    echo = np.zeros((model.size, model.size, len(lags)))
    for offset, share in zip(offsets, np.moveaxis(shares, -1, 0), strict=True):
        age = lags - (model.delay + offset)[:, None]
        for connectivity, tau in model.kernels:
            response = (age > 0) * np.exp(-np.abs(age) / tau[:, None, None]) / tau[:, None, None]
            echo += (connectivity * share * excess)[..., None] * response
    return echo
