"""The module's probe, which simulates uncoupled copies of a neuron."""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from nestcov.errors import DivergenceError
from nestcov.extension.loader import loaded_modules, pointer
from nestcov.extension.pynest import nest
from nestcov.neurons import NestNeurons
from nestcov.simulation.neurons import create, of_population, require_signal
from nestcov.simulation.nodes import ids_of
from nestcov.support import ranks
from nestcov.support.arrays import Floats
from nestcov.theory.response.probe import ProbeSynapses, Timing
from nestcov.theory.response.trains import Trains

BATCH = 8
"""The number of neurons must be a multiple of it."""
_SLICE_STEPS = 64
_POINTER, _LONG = ctypes.c_void_p, ctypes.c_long


class _Source(ctypes.Structure):
    """`ProbeSource` of probe/arrivals.h."""

    _fields_ = (
        ("spikes", _POINTER), ("ends", _POINTER), ("size", _LONG), ("indegrees", _POINTER),
        ("weights", _POINTER), ("weight_count", _LONG),
        ("delays", _POINTER), ("delay_count", _LONG),
        ("profile", _POINTER), ("emphasis", _POINTER), ("triggered", _POINTER),
    )  # fmt: skip


class _Drive(ctypes.Structure):
    """`ProbeDrive` of probe/task.h."""

    _fields_ = (
        ("rates", _POINTER), ("weights", _POINTER), ("train_count", _LONG),
        ("current", ctypes.c_double), ("noise", ctypes.c_double), ("noise_interval", _LONG),
    )  # fmt: skip


class _Task(ctypes.Structure):
    """`ProbeTask` of probe/task.h."""

    _fields_ = (
        *((name, _LONG) for name in ("node_id", "neurons", "period", "warmup", "lags", "slice")),
        ("seed", ctypes.c_uint64), ("drive", _Drive),
        ("sources", _POINTER), ("source_count", _LONG),
        ("spikes", _POINTER), ("max_spikes", _LONG), ("counts", _POINTER), ("traces", _POINTER),
    )  # fmt: skip


@cache
def _library(path: str) -> ctypes.CDLL:
    """The probe's calls. Unlike the module's other calls, they let Python's other threads run."""
    library = ctypes.CDLL(path)
    library.nestcov_probe.restype = ctypes.c_char_p
    library.nestcov_count_pairs.restype = None
    return library


class NestProbe:
    """The `Probe` of one population. It lasts until the kernel is reset."""

    def __init__(self, neurons: NestNeurons, target: int) -> None:
        self._module = _library(loaded_modules()[0])
        own = of_population(neurons, target)
        ids = ids_of(create(own, np.full(ranks.count(), target)))
        # NEST deals nodes out to the ranks in turn, by their ID.
        self._node_id = int(next(n for n in ids if n % ranks.count() == ranks.index()))
        require_signal(own.model, self._node_id, "spikes")
        nest.Prepare()  # an accelerated neuron now takes its parameters, or hands over to NEST's
        nest.Cleanup()
        self.is_stock = not self._module.nestcov_is_generated(_LONG(self._node_id))
        drive, currents = neurons.generators, neurons.currents
        self._given = np.array([drive.rates[target], drive.weights[target]] if drive else [[], []])
        self._currents = 0.0, 0.0, 1
        if currents:
            steps = max(round(currents.interval[target] / nest.resolution), 1)
            self._currents = currents.mean[target], currents.std[target], steps
        self.add_to_drive(np.zeros(0), np.zeros(0))

    def add_to_drive(self, rates: Floats, weights: Floats) -> None:
        trains = np.hstack([self._given, [rates, weights]])
        self._trains = np.ascontiguousarray(trains[:, trains.all(axis=0)])

    def run(
        self, neurons: range, timing: Timing, seed: int, synapses: Sequence[ProbeSynapses] = ()
    ) -> tuple[Trains, Floats]:
        triggered = np.zeros((len(synapses), timing.lags))
        sources = (_Source * len(synapses))(
            *(_source(each, neurons, sums) for each, sums in zip(synapses, triggered, strict=True))
        )
        settings = {"sources": ctypes.addressof(sources), "source_count": len(sources)}
        fired = self._call(len(neurons), timing, seed=seed, slice=_SLICE_STEPS, **settings)
        return fired, triggered[:, ::-1]

    def traces(self, count: int, timing: Timing, seed: int, interval: int) -> Floats:
        variables = self._module.nestcov_traced_variables(_LONG(self._node_id))
        values = np.zeros((count, variables, -(-timing.period // interval)))
        self._call(count, timing, seed=seed, slice=interval, traces=values.ctypes.data)
        return values

    def _call(self, count: int, timing: Timing, **settings: Any) -> Trains:
        spikes, counts = np.empty(count * timing.period, np.int32), np.zeros(count, np.int64)
        outputs = {"spikes": spikes.ctypes.data, "counts": counts.ctypes.data}
        settings |= {"max_spikes": len(spikes), **outputs, **vars(timing)}
        rates, weights = self._trains
        drive = _Drive(rates.ctypes.data, weights.ctypes.data, len(rates), *self._currents)
        task = _Task(node_id=self._node_id, neurons=count, drive=drive, **settings)
        if fault := self._module.nestcov_probe(ctypes.byref(task)):
            raise DivergenceError(f"{fault.decode(errors='replace')}.")
        return Trains(spikes[: counts.sum()].copy(), counts)

    def pairs(self, trains: Trains, weights: Floats, lags: int) -> Floats:
        single, found = weights.astype(np.float32), np.zeros(lags)
        self._module.nestcov_count_pairs(
            pointer(trains.times), pointer(trains.ends), _LONG(len(trains.ends)),
            pointer(single), _LONG(len(single)), pointer(found), _LONG(lags),
        )  # fmt: skip
        found[0] *= 2  # in either order
        return found


def _source(synapses: ProbeSynapses, neurons: range, triggered: Floats) -> _Source:
    trains, weights, delays = synapses.trains, synapses.weights, synapses.delays
    return _Source(
        trains.times.ctypes.data, trains.ends.ctypes.data, len(trains.ends),
        synapses.indegrees[neurons.start :].ctypes.data,
        weights.ctypes.data, len(weights), delays.ctypes.data, len(delays),
        *(each.ctypes.data for each in (synapses.profile, synapses.emphasis, triggered)),
    )  # fmt: skip
