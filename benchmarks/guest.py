"""What the analysis costs a script until the script's own end, against `--no-analysis`."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from common import HERE, median, print_table, with_spread

KINDS = (
    *("one long run", "one tiny run", "closed loop", "closed loop that connects"),
    *("stimuli of growing length", "trials with ResetKernel", "tiny trials with ResetKernel"),
)


def measure(kind: str, *flags: str) -> dict[str, float]:
    command = [sys.executable, "-m", "nestcov", "script", *flags, HERE / "guest_script.py", kind]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=os.environ | {"PYNEST_QUIET": "1"}, check=True)
        return {"seconds": time.perf_counter() - start}


def rows(repeats: int) -> Iterator[list[str]]:
    for kind in KINDS:
        pairs = [(measure(kind, "--no-analysis"), measure(kind)) for _ in range(repeats)]
        without, analyzed = zip(*pairs, strict=True)
        ratio = median(analyzed, "seconds") / median(without, "seconds")
        yield [
            kind,
            *(with_spread(each, "seconds") for each in (without, analyzed)),
            f"{ratio:.2f}",
        ]


def main(repeats: int) -> bool:
    header = ["script", "`--no-analysis`", "with the analysis", "ratio"]
    print_table("The analysis as a guest, in wall seconds", header, rows(repeats))
    return True
