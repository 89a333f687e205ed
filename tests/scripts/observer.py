"""Runs a PyNEST script, and saves what its recorders hold: `observer.py OUT SHIFT SHARE SCRIPT`.

SHIFT is added to the seeds, and each simulation runs for that SHARE of its time. This knows nothing
of nestcov, so it serves both sides of a comparison.
"""

import math
import random
import re
import runpy
import sys
from pathlib import Path

import nest
import numpy as np
from nest.lib import hl_api_simulation

MAX_VALUES = 200_000
out, shift, share, *sys.argv = sys.argv[1:]
api, recorders, found = hl_api_simulation.nestkernel, [], {}
create, reset, configure = api.llapi_create, api.llapi_reset_kernel, api.llapi_set_kernel_status


def created(model, size):
    nodes = create(model, size)
    if nest.GetDefaults(model).get("element_type") == "recorder":
        recorders.extend(nodes)
    return nodes


def keep():
    for recorder in recorders:
        status = recorder.get()
        label = f"{len(found):05} {status['model']}"
        found[f"{label} n_events"] = np.array([status.get("n_events", 0)])
        if events := status.get("events"):
            columns = [events[key] for key in ("targets", "senders", "times") if key in events]
            order = np.lexsort(columns)[:MAX_VALUES]
            found.update({f"{label} {key}": np.asarray(events[key])[order] for key in events})
    recorders.clear()


def reset_and_shift():
    keep()
    reset()
    configure({"rng_seed": nest.rng_seed + int(shift)})


def configure_shifted(status):
    seed = {"rng_seed": status["rng_seed"] + int(shift)} if "rng_seed" in status else {}
    configure(dict(status) | seed)


api.llapi_create = created
if float(share) < 1:
    simulate = api.llapi_simulate
    api.llapi_simulate = lambda time: simulate(min(time, math.ceil(time * float(share))))
if int(shift):
    api.llapi_set_kernel_status = configure_shifted
    configure({"rng_seed": nest.rng_seed + int(shift)})
api.llapi_reset_kernel = reset_and_shift if int(shift) else lambda: (keep(), reset())
random.seed(int(shift))
np.random.seed(int(shift))  # noqa: NPY002, as the examples use NumPy's global stream
sys.path.insert(0, str(Path(sys.argv[0]).parent))
runpy.run_path(sys.argv[0], run_name="__main__")
keep()
# The peak that `getrusage` gives would count the parent's memory too.
peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
np.savez(out, megabytes=int(peak) / 1024, **found)
