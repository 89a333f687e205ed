"""What the measurement needs of a simulator: uncoupled copies of one population's neurons."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nestcov.networks.distributions import Distribution
from nestcov.support.arrays import Floats, Integers
from nestcov.theory.response.trains import Trains

_TABLE_SIZE = 4096


@dataclass(frozen=True)
class Timing:
    """The times of a probe's run, in steps."""

    period: int
    warmup: int
    lags: int = 1


@dataclass(frozen=True, eq=False)
class ProbeSynapses:
    """The synapses from one population onto the probed neurons."""

    trains: Trains
    indegrees: Integers
    """By neuron."""
    weights: NDArray[np.float32]
    delays: NDArray[np.int32]
    """In steps. Both are tables of equally likely values."""
    profile: NDArray[np.float32]
    """The share of all spikes that arrives in each step."""
    emphasis: NDArray[np.float32]
    """Of each step, in the spike-triggered sum."""


def table_of(drawn: Distribution) -> Floats:
    """Equally likely values that have this distribution."""
    if np.ptp(drawn.values[drawn.shares > 0]) == 0:
        return drawn.values[drawn.shares > 0][:1]
    levels = (np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE
    return drawn.values[np.searchsorted(np.cumsum(drawn.shares), levels)]


class Probe(Protocol):
    """Simulates copies of a neuron with their drive. Their number is a multiple of 8."""

    is_stock: bool
    """Whether NEST's own model does the steps. That is slow, and for one thread at a time."""

    def add_to_drive(self, rates: Floats, weights: Floats) -> None:
        """Adds Poisson trains, in place of those added before. In Hz, and NEST's unit."""

    def run(
        self, neurons: range, timing: Timing, seed: int, synapses: Sequence[ProbeSynapses] = ()
    ) -> tuple[Trains, Floats]:
        """The spikes, and the sum of the private input before them, by [source, lag]."""

    def traces(self, count: int, timing: Timing, seed: int, interval: int) -> Floats:
        """The state after each ``interval`` steps, by [neuron, variable, time]."""

    def pairs(self, trains: Trains, weights: Floats, lags: int) -> Floats:
        """The number of spike pairs within a train at each lag from 0, summed over the trains.

        ``weights`` has one for each step of the period, and a pair counts with its spikes' mean.
        """
