"""Records each neuron by itself, in windows so long that all of them fit into memory."""

import numpy as np

from nestcov.estimation.neuron_sums import NeuronSums
from nestcov.extension.pynest import nest
from nestcov.scenario import Scenario
from nestcov.simulation.binned_sums import BinnedSums
from nestcov.support.grid import steps_in

_FEWEST_WINDOWS, _MOST_WINDOWS = 32, 512


def window_of(scenario: Scenario) -> float | None:
    """In ms. None if the scenario needs nothing of single neurons."""
    analysis = scenario.analysis
    if analysis.count_window or not scenario.is_drawn:
        return analysis.count_window
    bins = steps_in(scenario.simulation.duration, analysis.bin_width)
    dividing = (n for n in range(_FEWEST_WINDOWS, _MOST_WINDOWS) if bins % n == 0)
    return analysis.bin_width * max(bins // next(dividing, _MOST_WINDOWS), 1)


class NeuronRecorder:
    """Of the first ``count`` nodes of the kernel, from ``start`` on."""

    def __init__(self, count: int, window: float, start: float) -> None:
        self._window, rows = window, np.arange(count)
        self._sums = BinnedSums(rows + 1, rows, window, start)
        self._is_spiking = self._sums.signal == "spikes"
        self._step = nest.resolution

    def reserve(self, duration: float) -> None:
        self._sums.reserve(steps_in(duration, self._window))

    def collect(self) -> None:
        self._sums.collect()

    def so_far(self, duration: float) -> NeuronSums:
        """Of the whole windows within ``duration`` ms."""
        sums = self._sums.so_far()[: steps_in(duration, self._window)]
        if self._is_spiking:
            return NeuronSums(sums, self._window, 1.0, 1000 / self._window)
        return NeuronSums(sums, self._window, self._step, self._step / self._window)
