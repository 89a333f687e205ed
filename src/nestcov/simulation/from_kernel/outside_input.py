"""What each neuron gets from the generators, while they do not change."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from nestcov.neurons import Status
from nestcov.neurons.probed import MAX_TRAINS
from nestcov.simulation.from_kernel.drive_synapses import drive_synapses
from nestcov.simulation.from_kernel.generators import (
    Generator,
    Level,
    longest_steady,
    read_generators,
)
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.from_kernel.nodes import one_if_equal
from nestcov.simulation.from_kernel.obstacles import Obstacles
from nestcov.simulation.from_kernel.replay import as_steady_input, pooled
from nestcov.support.arrays import Floats, Integers
from nestcov.support.words import listed


class OutsideInput:
    """During the longest steady stretch of a window of time, in ms."""

    def __init__(self, members: Members, window: tuple[float, float], obstacles: Obstacles) -> None:
        self._members, self._window = members, window
        self.synapses = drive_synapses(members, obstacles)
        rows = self.synapses.rows
        ids, self._generator_of = np.unique(-rows.sources, return_inverse=True)
        used = np.bincount(self._generator_of, rows.weights != 0, len(ids)) > 0
        everyone = read_generators(ids)
        replaying = [each for each in compress(everyone, used) if each.model == "spike_generator"]
        self.replayed = as_steady_input(replaying, *window)
        """The spike_generators whose spikes count as Poisson input."""
        replaced = {each.node: each for each in self.replayed}
        self._everyone = everyone = [replaced.get(each.node, each) for each in everyone]
        self._is_replayed = np.isin(ids, list(replaced))
        self._generators = list(compress(everyone, used))
        steady = longest_steady(self._generators, *window)
        if steady is None:
            names = [str(each) for each in self._generators if each.undescribed()]
            obstacles.add(
                f"the input from {listed(names)} is neither a constant current, nor steady noise, "
                "nor Poisson spikes of a constant rate"
            )
        self.steady = steady or (0.0, math.inf)
        self._is_described = steady is not None
        self._time = (max(self.steady[0], window[0]) + min(self.steady[1], window[1])) / 2
        levels = [each.level_at(self._time) or Level() for each in everyone]
        self._levels = np.reshape(levels, (-1, len(Level._fields)))

    def changing(self) -> list[str]:
        """The names of the generators whose input changes within the window."""
        start, end = self._window
        return [
            str(each)
            for each in self._generators
            if ((each.changes > start) & (each.changes < end)).any()
        ]

    def shared_replay(self) -> dict[str, list[Generator]]:
        """The replaying generators that several neurons share, as "E" and "I" by their weights.

        Where most are shared, the others of that sign belong with them.
        """
        count, weights = len(self._everyone), self.synapses.rows.weights
        is_shared = np.bincount(self._generator_of, weights != 0, count) > 1
        inhibits, groups = np.bincount(self._generator_of, weights, count) < 0, {}
        for sign, is_own in (
            ("E", self._is_replayed & ~inhibits),
            ("I", self._is_replayed & inhibits),
        ):
            if is_shared[is_own].any():
                chosen = is_own & (is_shared | (is_shared[is_own].mean() > 0.5))
                groups[sign] = list(compress(self._everyone, chosen))
        return groups

    def note(self) -> str | None:
        """A sentence for the user, if the input changes within the window."""
        (start, end), (first, last), changing = self._window, self.steady, self.changing()
        if not (changing and self._is_described):
            return None
        return (
            f"The input from {listed(changing)} changes between {start:g} and {end:g} ms. The "
            f"longest stretch in which it does not is from {max(first, start):g} to "
            f"{min(last, end):g} ms, and only that is described and analyzed."
        )

    def hold(self) -> list[str]:
        """Keeps the input of the steady stretch for good. Returns the generators it has set."""
        changing = [each for each in self._generators if (each.changes > self._time).any()]
        for each in changing * self._is_described:
            each.hold(self._time)
        return [str(each) for each in changing * self._is_described]

    def added_to(self, status: Status, population: int) -> Status:
        own, size = self._members.rows(population), int(self._members.sizes[population])
        rows, bounds = self.synapses.rows.part(own.start, own.stop), self.synapses.rows.bounds
        generators = self._generator_of[bounds[own.start] : bounds[own.stop]]
        rates, currents, stds, intervals = self._levels[generators].T
        for has_sign in (rows.weights > 0, rows.weights < 0) if self.replayed else ():
            chosen = has_sign & self._is_replayed[generators]
            rates[chosen] = pooled(rates[chosen], self.replayed[0].replayed_for)
        targets = rows.at_targets(np.arange(size))
        intervals = np.unique(intervals[stds * rows.weights != 0])
        if len(intervals) > 1:
            raise status.refusal("its noise_generators differ in dt. Give them all the same")
        trains = *_trains(size, targets, rates, rows.weights), *status.trains
        if len(trains) > MAX_TRAINS:
            raise status.refusal(f"a neuron gets Poisson input of more than {MAX_TRAINS} weights")
        return replace(
            status,
            trains=trains,
            current=one_if_equal(np.bincount(targets, currents * rows.weights, size)),
            noise_std=one_if_equal(np.bincount(targets, (stds * rows.weights) ** 2, size) ** 0.5),
            noise_dt=float(intervals[0]) if len(intervals) else 1.0,
        )


def _trains(
    size: int, targets: Integers, rates: Floats, weights: Floats
) -> list[tuple[Floats | float, Floats | float]]:
    """The Poisson trains in the order of their weights. Trains of one weight are merged."""
    if not (is_on := rates > 0).any():
        return []
    pairs, pair_of = np.unique(np.stack([targets, weights])[:, is_on], axis=1, return_inverse=True)
    neurons = pairs[0].astype(int)
    places = np.minimum(np.arange(len(neurons)) - np.searchsorted(neurons, neurons), MAX_TRAINS)
    table = np.zeros((places.max() + 1, 2, size))
    table[places, 0, neurons] = np.bincount(pair_of.ravel(), rates[is_on]).round(8)
    table[places, 1, neurons] = pairs[1]
    return [(one_if_equal(rate), one_if_equal(weight)) for rate, weight in table]
