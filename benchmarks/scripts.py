"""NEST's own example scripts, under `python` and under `nestcov script --no-analysis`."""

import importlib.machinery
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common import HERE, median, print_table, script_runner, with_spread

EXAMPLES = (
    *("brunel_alpha_nest", "brunel_delta_nest", "brette_et_al_2007/cuba", "brette_et_al_2007/coba"),
    *("hpc_benchmark", "BrodyHopfield", "rate_neuron_dm", "one_neuron"),
)
"""All but hpc_benchmark use one thread.

The last two stand for those without fast models or tiny.
"""


def examples_folder() -> Path:
    spec = importlib.machinery.PathFinder.find_spec("nest")
    assert spec and spec.origin
    return Path(spec.origin).parent / "doc/examples/pynest"


def measure(script: Path, is_fast: bool) -> dict[str, Any]:
    start = time.perf_counter()
    done = subprocess.run(
        [*script_runner(is_fast), str(HERE / "timed_script.py"), str(script)],
        cwd=script.parent,
        env=os.environ | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        check=True,
    )
    return {"whole": time.perf_counter() - start, **json.loads(done.stdout.splitlines()[-1])}


def rows(folder: Path, repeats: int) -> Iterator[list[str]]:
    measure(folder / "one_neuron.py", is_fast=True)  # fills the cache
    for name in EXAMPLES:
        pairs = [
            [measure(folder / f"{name}.py", is_fast) for is_fast in (False, True)]
            for _ in range(repeats)
        ]
        stock, ours = zip(*pairs, strict=True)
        row = [f"`{Path(name).name}`"]
        for key in ("simulate", "whole"):
            ratio = median(stock, key) / median(ours, key)
            row += [with_spread(stock, key), with_spread(ours, key), f"{ratio:.1f}×"]
        for key in ("megabytes", "spikes"):
            row.append(f"{median(stock, key):,.0f} / {median(ours, key):,.0f}")
        yield row


def main(repeats: int) -> bool:
    """That both sides give the same is left to tests/scripts/, which has several seeds."""
    header = ["script", "`Simulate`, stock", "nestcov", "ratio", "whole, stock", "nestcov", "ratio"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(examples_folder(), Path(scratch, "examples"))
        title = "NEST's examples, in wall seconds"
        print_table(title, [*header, "memory, MB", "spikes"], rows(folder, repeats))
    return True
