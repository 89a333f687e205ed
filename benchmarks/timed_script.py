"""Runs the PyNEST script that it is given, and prints what its simulations took as JSON."""

import json
import resource
import runpy
import sys
import time
from pathlib import Path

import nest

api = nest.ll_api.nestkernel
simulate = api.llapi_simulate
totals = {"simulate": 0.0, "spikes": 0}


def timed(duration: float) -> None:
    start = time.perf_counter()
    simulate(duration)
    totals["simulate"] += time.perf_counter() - start
    totals["spikes"] += nest.local_spike_counter


api.llapi_simulate = timed
del sys.argv[0]
sys.path.insert(0, str(Path(sys.argv[0]).parent))
runpy.run_path(sys.argv[0], run_name="__main__")
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print("\n" + json.dumps(totals | {"megabytes": megabytes}))
