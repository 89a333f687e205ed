"""The commands sweep and fit."""

import json
import math
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from nestcov.cli.options import Changes, Json, Out, Overwrite, Source, scenario_of
from nestcov.errors import InputError
from nestcov.support.signals import Interrupted

if TYPE_CHECKING:
    from nestcov.results.sweep import Sweep

_MAX_LISTED = 40


def sweep(
    source: Source,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUES", help="Such as 1,2,3, or 4:8:5 for five from 4 to 8. Repeatable."
        ),
    ] = None,
    changes: Changes = None,
    seeds: Annotated[int, Option(metavar="N", help="Networks at each point.")] = 1,
    jobs: Annotated[
        int | None,
        Option(metavar="N", help="Points at once. By default 1, or all cores for theory."),
    ] = None,
    threads: Annotated[int, Option(metavar="N", help="Threads of each simulation.")] = 1,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keeps the points. By default out/NAME-sweep.")
    ] = None,
    theory_only: Annotated[bool, Option("--theory-only", help="Do not simulate.")] = False,
    allow_unstable: Annotated[
        bool, Option("--allow-unstable", help="Also simulate the unstable points.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run every combination of some keys' values, and keep each point."""
    from nestcov.support.progress import shown
    from nestcov.workflows import sweeping

    axes = dict(_axis(each, sweeping.MAX_POINTS) for each in vary or [])
    if len(axes) < len(vary or []):
        raise InputError("--vary names a key twice. Give all its values at once.")
    try:
        with shown() as progress:
            done = sweeping.sweep(
                scenario_of(source, changes),
                axes,
                out=out or Path("out", f"{Path(source).stem}-sweep"),
                seeds=seeds,
                jobs=jobs,
                threads=threads,
                theory_only=theory_only,
                allow_unstable=allow_unstable,
                progress=progress,
            )
    except Interrupted as stop:
        if stop.result:
            _report(stop.result, as_json)
        raise
    _report(done, as_json)
    raise typer.Exit(3 if all(point["status"] == "failed" for point in done.points) else 0)


def _axis(text: str, most: int) -> tuple[str, list[Any]]:
    from nestcov.support.toml import parse_change

    key, _, values = (part.strip() for part in text.partition("="))
    if not (key and values):
        raise InputError(f"--vary needs KEY=VALUES, such as network.delay=1,2,3, not {text!r}.")
    if ":" in values and re.match(r"[-+.\d]", values):
        return key, _range(values, most)
    if isinstance(listed := parse_change(f"{key}=[{values}]")[1], list):
        return key, listed
    return key, [parse_change(f"{key}={each}")[1] for each in values.split(",") if each.strip()]


def _range(text: str, most: int) -> list[float]:
    try:
        start, stop, number = text.split(":")
        first, last, count = float(start), float(stop), int(number)
        if not (2 <= count <= most and math.isfinite(last - first)):
            raise ValueError
    except ValueError:
        raise InputError(
            f"--vary needs FIRST:LAST:COUNT, with a count from 2 to {most:,}, not {text!r}."
        ) from None
    digits = 12 - math.ceil(math.log10(max(abs(first), abs(last), 1e-200)))
    values = [round(first + (last - first) * n / (count - 1), digits) for n in range(count)]
    return [int(each) for each in values] if all(v.is_integer() for v in values) else values


def _report(done: "Sweep", as_json: bool) -> None:
    points = done.points
    if as_json:
        print(json.dumps({"points": points, "files": [str(file) for file in done.files]}))
        return
    failed = [point for point in points if point["status"] == "failed"]
    for point in points if len(points) <= _MAX_LISTED else failed[:_MAX_LISTED]:
        label = " ".join(
            f"{k}={v}" for k, v in (point["changes"] | {"seed": point["seed"]}).items()
        )
        remark = point["reason"] or point["verdict"] or "stable"
        if point["relative_error"] is not None:
            remark += f", relative error {100 * point['relative_error']:.1f} %"
        print(f"{label}: {point['status']}: {remark}")
    counts = Counter(point["status"] for point in points)
    counts["unstable"] = sum(point["unstable"] for point in points)
    print(f"{len(points):,} points: " + ", ".join(f"{n:,} {k}" for k, n in counts.items() if n))
    if doubted := [point["warnings"][0] for point in points if point["warnings"]]:
        print(f"{len(doubted):,} have warnings, which --json lists. The first: {doubted[0]}")
    print(*(f"wrote {file}" for file in done.files), sep="\n")


def fit(
    file: Annotated[Path, Argument(metavar="RESULT", help="A result.nc, or its folder.")],
    free: Annotated[str, Option(metavar="KEY,KEY", help="The keys to fit.")],
    source: Annotated[
        str | None,
        Option("--scenario", metavar="SCENARIO", help="Where to start. By default the result's."),
    ] = None,
    changes: Changes = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Infer keys of a scenario from a result's covariances."""
    from nestcov.cli.output import Destination, report
    from nestcov.results.result import load_result
    from nestcov.support.progress import shown
    from nestcov.workflows import fitting

    result = load_result(file)
    start = source or result.scenario
    scenario = scenario_of(start, changes) if start else None
    destination = Destination(out or Path("out", "fit"), overwrite, may_move=out is None)
    with shown() as progress:
        fitted = fitting.fit(result, scenario, free=free, progress=progress)
    report(fitted, destination, as_json)
