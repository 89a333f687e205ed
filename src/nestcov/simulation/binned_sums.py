"""The module's device nestcov_recorder, which sums neurons into channels and time bins."""

import ctypes
import math
from typing import Any

import numpy as np

from nestcov.errors import DivergenceError, InputError
from nestcov.extension.loader import install, loaded_modules
from nestcov.extension.pynest import nest
from nestcov.support import ranks
from nestcov.support.arrays import Floats, Integers

_LARGEST_SUM = 1e30
"""No stationary activity comes near it, and its square is still far from overflow."""


class BinnedSums:
    """Each of the node IDs adds into the channel beside it. An ID may stand several times."""

    def __init__(
        self,
        ids: Integers,
        channels: Integers,
        bin_width: float,
        start: float,
        stop: float = math.inf,
    ) -> None:
        install()
        self._channels = int(channels.max()) + 1
        settings = {
            "channels": self._channels,
            "bin_width": bin_width,
            "start": start,
            "stop": stop,
        }
        device = nest.Create("nestcov_recorder", params=settings)
        self._module = ctypes.PyDLL(loaded_modules()[0])
        self._module.nestcov_complete_bins.restype = ctypes.c_long
        self._handle = ctypes.c_long(device.global_id), ctypes.c_long(device.get("serial"))
        self.signal = _attach(device, ids, channels)
        # Counts are whole numbers, which single precision holds exactly up to 2²⁴.
        largest = np.bincount(channels).max() * bin_width / nest.resolution
        dtype = np.float32 if self.signal != "rate" and largest < 2**23 else np.float64
        self._sums: Floats = np.empty((0, self._channels), dtype)
        self._bins = 0

    def reserve(self, bins: int) -> None:
        if bins > len(self._sums):
            larger = np.empty((bins, self._channels), self._sums.dtype)
            larger[: self._bins] = self._sums[: self._bins]
            self._sums = larger

    def collect(self) -> None:
        bins = self._module.nestcov_complete_bins(*self._handle)
        if bins < 0:
            raise InputError("This recorder is gone. Call activity() before nest.ResetKernel().")
        local = np.zeros((bins, self._channels))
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
            self.reserve(max(end, 2 * len(self._sums)))
        self._sums[self._bins : end] = new
        self._bins = end

    def so_far(self) -> Floats:
        """All complete bins, by [bin, channel]."""
        self.collect()
        return self._sums[: self._bins]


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
