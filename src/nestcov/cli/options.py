"""The arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from nestcov.scenario import Scenario

Source = Annotated[str, Argument(metavar="SCENARIO", help="A preset's name or a TOML file.")]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Override a key, such as network.delay=3. Repeatable."
    ),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write result.nc and covariance.png here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result in that folder.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]
Check = Annotated[
    bool, Option("--check", help="Exit with status 1 unless the verdict is 'agrees'.")
]


def scenario_of(source: "str | Scenario", changes: list[str] | None) -> "Scenario":
    from nestcov.scenario.loading import load_scenario
    from nestcov.support.toml import parse_change

    return load_scenario(source, dict(parse_change(change) for change in changes or []))
