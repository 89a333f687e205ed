"""Every figure, and a table of all comparisons with theory."""

import importlib
import sys
import time
from pathlib import Path

import nestcov

from common import FIGURES, OPTIONS, make, simulate

started = time.monotonic()
scripts = [
    importlib.import_module(path.stem) for path in sorted(Path(__file__).parent.glob("fig*.py"))
]
rows = [
    "| figure | comparison | relative error | statistical error | verdict |",
    "|---|---|---|---|---|",
]
try:
    simulate(scenario for script in scripts for scenario in script.SCENARIOS.values())
    for number, script in enumerate(scripts, start=1):
        for name, result in make(script.__file__, script.SCENARIOS, script.draw).items():
            errors = result.comparison.relative_error, result.comparison.statistical_error
            cells = number, name, *(f"{100 * error:.1f} %" for error in errors), result.verdict
            rows.append(f"| {' | '.join(map(str, cells))} |")
except nestcov.NestcovError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    sys.exit("Interrupted. The same command goes on from the last finished simulation.")
if nestcov.is_root():
    note = ["At reduced size.", ""] if OPTIONS.quick else []
    (FIGURES / "comparisons.md").write_text("\n".join([*note, *rows, ""]), encoding="utf-8")
    print(
        f"wrote {FIGURES / 'comparisons.md'}, {(time.monotonic() - started) / 60:.1f} minutes in "
        "all"
    )
