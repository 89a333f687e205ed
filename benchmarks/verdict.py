"""The whole time to a verdict that needs a measured response, beside that of the simulation."""

import json
import subprocess
import sys
import tempfile
import time
from typing import Any

import nestcov
from nestcov.simulation.simulators import response_path

from common import median, print_table, with_spread

PRESETS = "brunel", "lif"


def measure(preset: str, seed: int) -> dict[str, Any]:
    """With an empty response cache, and with the plot and the file."""
    scenario = nestcov.load_scenario(preset, {"simulation.seed": seed})
    response_path(scenario).unlink(missing_ok=True)
    arguments = "run", preset, f"--set=simulation.seed={seed}", "--json"
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        printed = subprocess.check_output([sys.executable, "-m", "nestcov", *arguments], cwd=folder)
        whole = time.perf_counter() - start
    result = json.loads(printed)
    network = sum(result["timing"].values())
    return result | {"whole": whole, "network": network, "ratio": whole / network}


def row(preset: str, repeats: int) -> list[str]:
    runs = [measure(preset, seed) for seed in range(1, repeats + 1)]
    times = (with_spread(runs, key) for key in ("network", "whole", "ratio"))
    return [f"`{preset}`", *times, f"{100 * median(runs, 'response_error'):.1f} %"]


def main(repeats: int) -> bool:
    nestcov.install()
    header = ["preset", "connect and simulate", "whole run", "ratio", "noise of the response"]
    title = "`nestcov run` on one thread, in wall seconds"
    print_table(title, header, (row(preset, repeats) for preset in PRESETS))
    return True
