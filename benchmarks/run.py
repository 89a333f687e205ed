"""Runs the benchmark, and prints the tables of docs/performance.md."""

import argparse
import importlib
import os
import re
import sys
from pathlib import Path

from common import instruction_set

PARTS = (
    *("field", "scripts", "ingredients", "guest", "connecting", "against_stock", "library"),
    *("rates", "scaling", "estimation", "recordings", "theory", "drawn", "reading", "verdict"),
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=PARTS, help="run one part")
parser.add_argument("--repeats", type=int, choices=range(1, 100), default=3, metavar="N")
options = parser.parse_args()

cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
name = cpu[1] if cpu else "Unknown CPU"
print(f"{name}, {os.cpu_count()} cores, built for {instruction_set()}")
parts = [options.only] if options.only else PARTS
failed = [part for part in parts if not importlib.import_module(part).main(options.repeats)]
if failed:
    sys.exit(f"The two sides' results differ in: {', '.join(failed)}")
