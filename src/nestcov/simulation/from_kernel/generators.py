"""What NEST's generators send at each time, and the longest stretch in which that stays."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nestcov.extension.pynest import nest
from nestcov.simulation.from_kernel.members import columns_of, original_model
from nestcov.support.arrays import Floats, Integers

_NEVER = 1e100
"""NEST writes the largest number for a generator that does not stop."""


class Level(NamedTuple):
    """The constant input that a generator gives through a connection of weight 1."""

    rate: float = 0.0
    current: float = 0.0
    noise_std: float = 0.0
    noise_dt: float = 0.0


@dataclass(frozen=True, eq=False)
class Generator:
    node: int
    model: str
    changes: Floats
    """In ms, rising. Each spike of a spike_generator is one."""
    levels: Sequence[Level | None]
    """Before, between and after the changes. None for an input that no scenario has."""
    spikes: Floats = field(default_factory=lambda: np.zeros(0))
    """The times of a spike_generator, in ms. A time stands once for each spike."""
    replayed_for: float = 0.0
    """The time over which those spikes count as a rate, if they do."""

    def level_at(self, time: float) -> Level | None:
        return self.levels[int(np.searchsorted(self.changes, time))]

    def undescribed(self) -> list[tuple[float, float]]:
        spans = itertools.pairwise([-math.inf, *self.changes.tolist(), math.inf])
        return [span for span, level in zip(spans, self.levels, strict=True) if level is None]

    def hold(self, time: float) -> None:
        """Makes the generator go on sending what it sends at that time."""
        level, soon = self.level_at(time), [nest.biological_time + nest.resolution]
        settings: dict[str, Any] = {"origin": 0.0, "start": 0.0, "stop": 0.0}
        if level and level != Level():
            settings["stop"] = math.inf
            if self.model == "step_current_generator":
                settings |= {"amplitude_times": soon, "amplitude_values": [level.current]}
            if self.model == "inhomogeneous_poisson_generator":
                settings |= {"rate_times": soon, "rate_values": [level.rate]}
        nest.NodeCollection([self.node]).set(settings)

    def __str__(self) -> str:
        return f"{self.model} {self.node}"


def read_generators(ids: Integers) -> list[Generator]:
    """``ids`` must rise."""
    columns = columns_of(nest.NodeCollection(ids.tolist())) if len(ids) else {"model": []}
    models = {model: original_model(model) for model in set(columns["model"])}
    step = nest.resolution
    return [
        _generator(int(node), models[model], {k: each[n] for k, each in columns.items()}, step)
        for n, (node, model) in enumerate(zip(ids, columns["model"], strict=True))
    ]


def _generator(node: int, model: str, status: Mapping[str, Any], step: float) -> Generator:
    origin = status["origin"]
    on, off = origin + status["start"], origin + status["stop"]
    if status["frozen"] or off <= on:
        return Generator(node, model, np.zeros(0), [Level()])
    if model == "spike_generator":
        return _replaying(node, status, on, off)
    steps, values = _while_on(model, status)
    changes: list[float] = []
    levels: list[Level | None] = [Level()]
    for time in sorted({on, off, *(each for each in steps if on < each < off)}):
        level = values[int(np.searchsorted(steps, time, "right"))] if time < off else Level()
        if time <= step:  # the first step is the earliest that some can name
            levels = [level]
        elif time < _NEVER and level != levels[-1]:
            changes.append(time)
            levels.append(level)
    return Generator(node, model, np.array(changes), levels)


def _replaying(node: int, status: Mapping[str, Any], on: float, off: float) -> Generator:
    times = np.asarray(status["spike_times"], float) + status["origin"]
    if len(status["spike_multiplicities"]):
        times = np.repeat(times, status["spike_multiplicities"])
    times = times[(times > on) & (times <= off)]
    changes = np.unique(times)
    # Spikes with weights of their own are no train of one weight.
    spikes = times[:0] if len(status["spike_weights"]) else times
    return Generator(node, "spike_generator", changes, [Level()] * (len(changes) + 1), spikes)


def _while_on(model: str, status: Mapping[str, Any]) -> tuple[list[float], list[Level | None]]:
    """The times of its steps, and its levels before, between and after them."""
    match model:
        case "inhomogeneous_poisson_generator":
            return list(status["rate_times"]), [*map(Level, [0.0, *status["rate_values"]])]
        case "step_current_generator":
            currents = [0.0, *status["amplitude_values"]]
            return list(status["amplitude_times"]), [Level(current=each) for each in currents]
    return [], [_constant_level(model, status)]


def _constant_level(model: str, status: Mapping[str, Any]) -> Level | None:
    match model:
        case "poisson_generator":
            return Level(status["rate"])
        case "poisson_generator_ps" if not status["dead_time"]:
            return Level(status["rate"])
        case "sinusoidal_poisson_generator" if not status["amplitude"]:
            return Level(status["rate"]) if status["individual_spike_trains"] else None
        case "dc_generator":
            return Level(current=status["amplitude"])
        case "ac_generator" if not status["amplitude"]:
            return Level(current=status["offset"])
        case "noise_generator" if not status["std_mod"]:
            return Level(0.0, status["mean"], status["std"], status["dt"])
    return None


def longest_steady(
    generators: Sequence[Generator], start: float, end: float
) -> tuple[float, float] | None:
    """The stretch of constant, described input that has the most time within this window.

    It may reach beyond the window. None if there is none within it.
    """
    edges = np.unique(np.concatenate([[0, math.inf], *(each.changes for each in generators)]))
    lengths = np.diff(np.clip(edges, start, end))
    for first, last in {span for each in generators for span in each.undescribed()}:
        lengths[(edges[:-1] >= first) & (edges[1:] <= last)] = 0
    best = len(lengths) - 1 - int(np.argmax(lengths[::-1]))
    return (float(edges[best]), float(edges[best + 1])) if lengths[best] > 0 else None
