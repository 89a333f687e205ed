"""Records populations as binned sums, through the module's nestcov_recorder."""

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nestcov.errors import DivergenceError, InputError
from nestcov.estimation.activity import Activity, Layout
from nestcov.extension.loader import install, loaded_modules
from nestcov.extension.pynest import nest
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers
from nestcov.support.grid import is_on_grid, steps_in
from nestcov.support.subgroups import SUBGROUPS

_LARGEST_SUM = 1e30
"""No stationary activity comes near it, and its square is still far from overflow."""


class Recorder:
    """Sums the activity of any NodeCollections into time bins, inside the kernel.

    The neurons may be ours or NEST's, and must all send spikes, all binary transitions, or all
    rates. Attach it after connecting the network. Under MPI, every rank makes the same calls.

    Args:
        populations: A NodeCollection for each name.
        bin_width: In ms, a multiple of the resolution.
        start: The time of the first bin, in ms. By default the kernel's present time.
        sample: How many neurons of each population are also kept singly, for the autocovariance.
        neurons: Node IDs, from the populations, for pairwise covariances.
        auxiliary: For each name, neurons that get the population's input and send nothing back.
    """

    def __init__(
        self,
        populations: Mapping[str, Any],
        *,
        bin_width: float = 1.0,
        start: float | None = None,
        sample: int = 32,
        neurons: Sequence[int] = (),
        auxiliary: Mapping[str, Any] | None = None,
    ) -> None:
        now, resolution = nest.biological_time, nest.resolution
        start = now if start is None else start
        if not (
            bin_width > 0 and is_on_grid(bin_width, resolution) and is_on_grid(start, resolution)
        ):
            raise InputError(
                f"bin_width and start must be multiples of the resolution, {resolution} ms."
            )
        if start < now - resolution / 2:
            raise InputError(f"start lies in the past: the kernel is at {now:g} ms.")
        if sample < 1:
            raise InputError("sample must be at least 1.")
        ids = _node_ids(populations, auxiliary or {})
        places = {int(node): place for place, node in enumerate(ids)} if len(neurons) else {}
        if strangers := [node for node in neurons if node not in places]:
            raise InputError(f"Neuron {strangers[0]} is in none of the populations.")
        self._layout = Layout(
            {name: len(nodes) for name, nodes in populations.items()},
            SUBGROUPS,
            sample,
            len(next(iter(auxiliary.values()))) if auxiliary else 0,
            [places[node] for node in neurons],
        )
        self._bin_width, self._start = float(bin_width), float(start)
        self._neurons = tuple(int(node) for node in neurons)

        install()
        settings = {
            "channels": self._layout.channels,
            "bin_width": self._bin_width,
            "start": self._start,
        }
        device = nest.Create("nestcov_recorder", params=settings)
        self._module = ctypes.PyDLL(loaded_modules()[0])
        self._module.nestcov_complete_bins.restype = ctypes.c_long
        self._handle = ctypes.c_long(device.global_id), ctypes.c_long(device.get("serial"))
        members, channels = self._layout.routes()
        signal = _attach(device, ids[members], channels)
        self._unit = "Hz" if signal == "spikes" else "1"
        self._scale = (1000 if signal == "spikes" else resolution) / bin_width
        # Counts are whole numbers, which single precision holds exactly up to 2²⁴.
        largest = len(ids) / SUBGROUPS * bin_width / resolution
        dtype = np.float32 if signal != "rate" and largest < 2**23 else np.float64
        self._sums: Floats = np.empty((0, self._layout.channels), dtype)
        self._bins = 0

    def reserve(self, duration: float) -> None:
        """Make room for ``duration`` ms in all, which saves copying as the recording grows."""
        self._grow(steps_in(duration, self._bin_width))

    def _grow(self, bins: int) -> None:
        if bins > len(self._sums):
            larger = np.empty((bins, self._layout.channels), self._sums.dtype)
            larger[: self._bins] = self._sums[: self._bins]
            self._sums = larger

    def collect(self) -> None:
        """Move the complete bins out of the kernel. Raises `DivergenceError` if they overflow."""
        bins = self._module.nestcov_complete_bins(*self._handle)
        if bins < 0:
            raise InputError("This recorder is gone. Call activity() before nest.ResetKernel().")
        local = np.zeros((bins, self._layout.channels))
        totals = local.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
        self._module.nestcov_take_bins(*self._handle, totals, ctypes.c_long(bins))
        new = ranks.total(local)
        if not (np.abs(new) < _LARGEST_SUM).all():
            time = nest.biological_time
            raise DivergenceError(
                f"The network diverged: by {time:g} ms its activity had no bound."
            )
        end = self._bins + len(new)
        if end > len(self._sums):
            self._grow(max(end, 2 * len(self._sums)))
        self._sums[self._bins : end] = new
        self._bins = end

    def activity(self) -> Activity:
        """All complete bins so far."""
        self.collect()
        sums = self._sums[: self._bins]
        return Activity(
            self._layout, sums, self._scale, self._unit, self._bin_width, self._start, self._neurons
        )


def _node_ids(populations: Mapping[str, Any], auxiliary: Mapping[str, Any]) -> Integers:
    collections = (
        [*populations.values(), *auxiliary.values()] if isinstance(populations, Mapping) else []
    )
    if not collections or not all(
        isinstance(n, nest.NodeCollection) and len(n) for n in collections
    ):
        raise InputError("populations must map names to NodeCollections, none of them empty.")
    if auxiliary and (
        list(auxiliary) != list(populations) or len(set(map(len, auxiliary.values()))) > 1
    ):
        raise InputError("auxiliary needs equally many neurons for each of the populations.")
    ids = np.concatenate([nodes.tolist() for nodes in collections])
    if len(np.unique(ids)) < len(ids):
        raise InputError("The populations overlap. Each neuron can belong to only one.")
    return ids


def _attach(device: Any, ids: Integers, channels: Integers) -> str:
    """Route the neurons into their channels, and return the kind of signal that they send."""
    try:
        device.set(tap_neurons=ids.tolist(), tap_channels=channels.tolist())
    except nest.NESTError as error:
        raise InputError(str(error)) from None
    foreign = np.isin(ids, device.get("untapped"))
    signal = str(device.get("signal"))
    # A device's delay counts towards the kernel's shortest, and so must not undercut it.
    settings = {"delay": nest.min_delay} if sum(ranks.gather(nest.num_connections)) else {}
    settings["synapse_model"] = "rate_connection_delayed" if signal == "rate" else "static_synapse"
    for channel in np.unique(channels[foreign]).tolist():
        nodes = nest.NodeCollection(np.sort(ids[foreign & (channels == channel)]).tolist())
        nest.Connect(nodes, device, syn_spec=settings | {"receptor_type": channel})
    return signal
