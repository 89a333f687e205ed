"""Activity from a spike_recorder or multimeter in the running kernel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.estimation.activity import Activity
from nestcov.extension.pynest import nest
from nestcov.neurons import Signal
from nestcov.recordings.arrays import array_source
from nestcov.recordings.binning import bin_events
from nestcov.recordings.options import Binning
from nestcov.recordings.populations import Membership
from nestcov.support import ranks
from nestcov.support.grid import is_on_grid


def from_device(
    device: Any,
    populations: Mapping[str, Any],
    *,
    variable: str | None = None,
    binary: bool = False,
    bin_width: float = 1.0,
    start: float | None = None,
    stop: float | None = None,
    neurons: Sequence[int] = (),
    count_window: float | None = None,
) -> Activity:
    """Bin what a spike_recorder or multimeter holds in memory.

    The arguments that are not listed here are those of `from_spikes`. By default the bins span the
    time during which the device recorded.

    Args:
        device: The recorder.
        populations: A NodeCollection for each name.
        variable: One of a multimeter's recordables.

    Returns:
        The activity, for `analyze`.

    Example:
        >>> neurons = nest.Create("iaf_psc_delta", 4, {"I_e": 500.0})
        >>> nest.Connect(neurons, device := nest.Create("spike_recorder"))
        >>> nest.Simulate(100.0)
        >>> nestcov.from_device(device, {"A": neurons}, bin_width=100).population_means.tolist()
        [[60.0]]
    """
    status = device.get() if isinstance(device, nest.NodeCollection) and len(device) == 1 else {}
    if status.get("record_to") is None or "weights" in status.get("events", {}):
        raise InputError("device must be a single spike_recorder or multimeter.")
    if status["record_to"] != "memory":
        raise InputError("This device records to files. Read them with nestcov.read_recording.")
    events, members = status["events"], Membership(populations)
    signal: Signal = "binary" if binary else "spikes"
    values = None
    if "record_from" in status:
        signal, values = (
            "rate",
            np.asarray(events[_variable(list(status["record_from"]), variable)]),
        )
    times = np.asarray(events["times"], dtype=float)
    if status["time_in_steps"]:
        times = times * nest.resolution - np.asarray(events["offsets"])
    # Binning is linear, but the bins' span and a binary neuron's pairs need all ranks' events.
    shares = ranks.gather((np.asarray(events["senders"], dtype=int), times, values))
    senders, times = (np.concatenate([share[column] for share in shares]) for column in (0, 1))
    if values is not None:
        values = np.concatenate([np.asarray(share[2]) for share in shares])
        if not np.isfinite(values).all():
            raise InputError("The multimeter holds NaN or infinite values.")
        if not is_on_grid(bin_width, status["interval"]):
            raise InputError(
                f"bin_width must be a multiple of the multimeter's interval, {status['interval']} "
                "ms."
            )
        if stop is None and len(times):
            stop = times.max() + status["interval"]
    else:
        start = status["origin"] + status["start"] if start is None else start
        stop = (
            min(nest.biological_time, status["origin"] + status["stop"]) if stop is None else stop
        )
    binning = Binning(bin_width, start, stop, neurons, count_window)
    return bin_events(array_source(senders, times, 1.0, values), members, binning, signal)


def _variable(recorded: list[str], chosen: str | None) -> str:
    if chosen is None and len(recorded) == 1:
        return recorded[0]
    if chosen is None or chosen not in recorded:
        raise InputError(
            f"Set `variable` to one of the multimeter's recordables: {', '.join(recorded)}."
        )
    return chosen
