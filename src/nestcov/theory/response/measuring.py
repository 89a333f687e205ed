"""Measures how uncoupled neurons fire and respond when they get the input of the network.

The method is ours. tests/theory/response/test_measuring.py checks it.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from nestcov.errors import NestcovWarning, NoFixedPointError
from nestcov.networks import HZ_TIMES_MS
from nestcov.scenario import Scenario
from nestcov.scenario.networks import random_network_of
from nestcov.support import ranks
from nestcov.support.arrays import Floats
from nestcov.support.progress import Progress
from nestcov.theory.linear.stability import leading_mode
from nestcov.theory.response.generations import PIECE, REPEATS, Generations
from nestcov.theory.response.measured import MeasuredResponse, without_each_repeat
from nestcov.theory.response.probe import Probe
from nestcov.theory.response.scatter import prediction_scatter

_MIN_SETTLING, _MAX_SETTLING = 4, 14
_SETTLED = 0.05
"""The relative change of the rates from one generation to the next."""
_ERRATIC = 0.25
"""The largest such change that a rough measurement allows, or one near an instability."""
_WIDENING = 0.03
"""The growth of the rates' variance across neurons, over their squared mean."""
_SETTLING_SPIKES = 30_000
"""The number of spikes that a generation should have."""
_MIN_PIECES, _MAX_PIECES = 2, 64
"""The number of pieces in each repeat of a generation."""
_MAX_TIME = 240e6
"""The budget in ms, summed over a population's probed neurons."""
_KINDS = 3
"""Any larger number of populations shares the budget of this many."""
_SHARE_FOR_STOCK = 1 / 16
"""The share of the budget for a built-in model without a fast form."""
_HOPELESS = 8
"""If the target precision needs over 8 times the budget, an eighth of the budget is spent."""


def measure(
    scenario: Scenario, probe_of: Callable[[int], Probe], workers: int, progress: Progress
) -> MeasuredResponse:
    """``probe_of`` makes the probe of the population with that index."""
    generations = Generations(scenario, probe_of, workers)
    allowed = float(np.clip(scenario.analysis.tolerance / 4, _SETTLED, _ERRATIC))
    pieces = _settle(generations, allowed, partial(progress, "finding the working point"))
    return _average(scenario, generations, 3 * pieces, partial(progress, "measuring the response"))


def _part(show: Callable[[float], None], done: int, more: int, total: float) -> Callable[..., None]:
    return lambda fraction: show((done + fraction * more) / max(total, done + more))


def _budget(generations: Generations) -> float:
    """The budget of the measurement, in pieces."""
    share = (_SHARE_FOR_STOCK if generations.is_stock else 1) * min(_KINDS / generations.kinds, 1)
    return share * _MAX_TIME / (generations.duration * PIECE * REPEATS)


def _settle(generations: Generations, allowed: float, show: Callable[[float], None]) -> int:
    """Iterates until the rates change by less than that share.

    Returns the last generation's pieces.
    """
    rates, feeds = [], generations.feeds_back
    spread: Floats = np.zeros(1)
    for done in range(_MAX_SETTLING):
        # A nearly silent population is noisy and matters little, so others' rates measure it.
        yardstick = np.maximum(generations.rates[feeds], generations.rates[feeds].mean() / 2)
        spikes = max(yardstick.min(), 0.1) * generations.duration / HZ_TIMES_MS
        fewest = np.clip(_SETTLING_SPIKES / (spikes * PIECE * REPEATS), _MIN_PIECES, 16)
        # Larger ones keep their own noise from hiding that the rates have settled.
        pieces = fewest * 1.5 ** (done + 1 - _MIN_SETTLING)
        pieces = min(pieces, _MAX_PIECES, _budget(generations) / (1.5 * _MIN_SETTLING))
        pieces = ranks.from_root(max(int(pieces), _MIN_PIECES))
        tally = generations.measure(pieces, _part(show, done, 1, _MIN_SETTLING), settles=True)
        response = tally.pooled().response()
        earlier, spread = spread, tally.rate_spread()[feeds] * generations.rates[feeds] / yardstick
        # On average, since among many populations noise alone keeps one or another from resting.
        change = np.mean(((response.rate - generations.rates)[feeds] / yardstick) ** 2) ** 0.5
        # Differences between the neurons build up from one generation to the next.
        is_settled = ranks.from_root(
            bool(change <= allowed and np.mean(spread**2 - earlier**2) < _WIDENING)
        )
        is_settled &= not generations.lengthen_for(response)
        if done >= _MIN_SETTLING and generations.has_fluctuations:
            _drop_fluctuations_if_erratic(generations, response.rate)
            allowed = allowed if generations.has_fluctuations else _ERRATIC
        generations.adopt(response)
        rates.append(response.rate.mean())
        if is_settled and done + 1 >= _MIN_SETTLING:
            return pieces
    raise NoFixedPointError(
        f"The working point does not settle: after {_MAX_SETTLING} generations of uncoupled "
        f"neurons the rates still move between {min(rates[-4:]):.3g} and {max(rates[-4:]):.3g} "
        "Hz. The network probably has no asynchronous state."
    )


def _drop_fluctuations_if_erratic(generations: Generations, rates: Floats) -> None:
    """Near an instability they swell and collapse in turn, and take the rates with them."""
    new, old = (each[generations.feeds_back].mean() for each in (rates, generations.rates))
    if ranks.from_root(abs(new - old) > _ERRATIC * old):
        generations.has_fluctuations = False
        message = (
            "The populations' predicted fluctuations keep the rates from settling, so the "
            "response is measured without them. A linear theory can then be far off."
        )
        warnings.warn(message, NestcovWarning, stacklevel=4)


def _average(
    scenario: Scenario, generations: Generations, first: int, show: Callable[[float], None]
) -> MeasuredResponse:
    """Generations grow, so that the most work has the best population fluctuations."""
    wanted = min(scenario.analysis.tolerance / 4, (scenario.simulation.precision or np.inf) / 2)
    most = _budget(generations)
    done = min(first, _MAX_PIECES, math.ceil(most) if generations.is_stock else first)
    tally = generations.measure(done, _part(show, 0, done, most))
    while True:
        response = tally.response()
        needed = done * (_noise(scenario, response) / wanted) ** 2
        needed = ranks.from_root(
            most / _HOPELESS if needed > _HOPELESS * most else min(needed, most)
        )
        if done >= needed:
            show(1.0)
            return response
        generations.adopt(response)
        more = min(max(math.ceil(1.05 * needed - done), first), 2 * done, _MAX_PIECES)
        tally += generations.measure(more, _part(show, done, more, needed))
        done += more


def _noise(scenario: Scenario, response: MeasuredResponse) -> float:
    """The statistical error that the response gives the prediction.

    It is 0 where there is no covariance, and where the network is unstable beyond doubt.
    """
    network = random_network_of(scenario)
    models = (each.linear_model(network) for each in without_each_repeat(response))
    if not any(leading_mode(model).is_stable for model in models):
        return 0.0
    lags = scenario.lags[np.abs(scenario.lags) <= scenario.analysis.window + 1e-9]
    found = prediction_scatter(response, network, lags, scenario.analysis.bin_width)
    assert found
    curve, scatter = map(np.linalg.norm, found)
    return float(scatter / curve) if curve else 0.0
