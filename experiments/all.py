"""Every figure, and a table of all comparisons with theory."""

import importlib
import sys
import time
from pathlib import Path

import nestcov
from nestcov.results.comparison import systematic_in_words

from common import FIGURES, OPTIONS, make, simulate, with_theory

started = time.monotonic()
scripts = [
    importlib.import_module(path.stem) for path in sorted(Path(__file__).parent.glob("fig*.py"))
]
rows = [
    "| figure | network | recorded | statistical error | ours | verdict | paper's | verdict |",
    "|---|---|---|---|---|---|---|---|",
]


def cells_of(result: nestcov.Result) -> list[str]:
    """A comparison that names its own linearization stands in the paper's columns alone."""
    is_variant = result.scenario.analysis.linearization is not None
    judged = [
        [systematic_in_words(each.comparison), each.verdict] if each else ["", ""]
        for each in ((None, result) if is_variant else (result, with_theory(result, "paper")))
    ]
    noise = f"{100 * result.comparison.statistical_error:.1f} %"
    return [f"{result.estimate.duration / 1000:.0f} s", noise, *judged[0], *judged[1]]


try:
    simulate(scenario for script in scripts for scenario in script.SCENARIOS.values())
    for number, script in enumerate(scripts, start=1):
        for name, result in make(script.__file__, script.SCENARIOS, script.draw).items():
            rows.append(f"| {number} | {name} | {' | '.join(cells_of(result))} |")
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
