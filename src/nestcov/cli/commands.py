"""The commands and their options. Each imports what it needs, so that --help is instant."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nestcov.cli import script, studies
from nestcov.cli.options import Changes, Check, Json, Out, Overwrite, Source, scenario_of
from nestcov.errors import InputError
from nestcov.extension.pynest import join_ranks
from nestcov.support import ranks, signals

app = typer.Typer(
    help="Covariances in recurrent networks: simulated in NEST, and checked against linear theory.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib import metadata

        print(f"nestcov {metadata.version('nestcov')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command(context_settings=script.SETTINGS)(script.script)


@app.command()
def run(
    source: Source,
    changes: Changes = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to write; by default a new folder under out/."),
    ] = None,
    overwrite: Overwrite = False,
    threads: Annotated[int, Option(metavar="N", help="Threads per rank.")] = 1,
    stock: Annotated[
        bool, Option("--stock", help="Run NEST's built-in models in place of ours.")
    ] = False,
    allow_unstable: Annotated[
        bool,
        Option("--allow-unstable", help="Simulate even if the theory finds the network unstable."),
    ] = False,
    as_json: Json = False,
    check: Check = False,
) -> None:
    """Simulate, estimate, predict and compare."""
    from nestcov.cli.output import Destination, mention_threads, report, report_partial
    from nestcov.cli.progress import progress_display
    from nestcov.workflows import running

    join_ranks()
    with ranks.in_unison():
        scenario = scenario_of(source, changes)
        destination = Destination(
            out or Path("out", Path(source).stem), overwrite, may_move=out is None
        )
    options = {"stock": stock, "allow_unstable": allow_unstable}
    try:
        with progress_display() as progress:
            result = running.run(scenario, threads=threads, progress=progress, **options)
    except signals.Interrupted as stop:
        if stop.has_result:
            report_partial(stop, destination, as_json)
        raise
    with signals.deferred():  # there is nothing left to stop
        status = report(result, destination, as_json, check)
    mention_threads(result)
    raise typer.Exit(status)


@app.command()
def theory(
    source: Source,
    changes: Changes = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    threads: Annotated[
        int,
        Option(metavar="N", help="Per rank, for drawing the network, and for measuring under MPI."),
    ] = 1,
) -> None:
    """The prediction alone. It needs NEST only to draw a network, or for a NESTML neuron."""
    from nestcov.cli.output import Destination, report
    from nestcov.cli.progress import progress_display
    from nestcov.workflows.analysis import theory_result

    scenario = scenario_of(source, changes)
    destination = Destination(out, overwrite) if out else None
    with progress_display() as progress:
        result = theory_result(scenario, threads, progress)
    report(result, destination, as_json)


@app.command()
def analyze(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Tables, NumPy, SONATA, NWB, or a phy folder.")
    ],
    populations: Annotated[
        str | None,
        Option(
            metavar="NAME=FIRST-LAST,...",
            help="The neurons' IDs, such as E=1-8000,I=8001-10000. By default the file's.",
        ),
    ] = None,
    bin_width: Annotated[
        float | None, Option(metavar="MS", help="By default the scenario's, or 1.")
    ] = None,
    max_lag: Annotated[
        float | None, Option(metavar="MS", help="By default the scenario's, or 100.")
    ] = None,
    start: Annotated[float | None, Option(metavar="MS", help="By default the first event.")] = None,
    stop: Annotated[float | None, Option(metavar="MS", help="By default the last event.")] = None,
    binary: Annotated[
        bool, Option("--binary", help="Two spikes at once are up, and one is down.")
    ] = False,
    source: Annotated[
        str | None,
        Option("--scenario", metavar="SCENARIO", help="Compare with this scenario's theory."),
    ] = None,
    changes: Changes = None,
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="s, ms, us or steps, if the files do not say.")
    ] = None,
    resolution: Annotated[float | None, Option(metavar="MS", help="The length of a step.")] = None,
    columns: Annotated[
        str | None,
        Option(metavar="NAMES", help="The columns' order, such as id,time, if there is no header."),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="'.' or ',', if that is unclear.")
    ] = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="The column of a multimeter's file to analyze.")
    ] = None,
    population_column: Annotated[
        str | None, Option(metavar="NAME", help="Take the populations from this column.")
    ] = None,
    count_window: Annotated[
        float | None, Option(metavar="MS", help="Add the spike-count covariance of every pair.")
    ] = None,
    subtract_trial_mean: Annotated[
        bool, Option("--subtract-trial-mean", help="Leave only the noise covariance of trials.")
    ] = False,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    check: Check = False,
) -> None:
    """Estimate covariances from recorded files."""
    from nestcov.cli.output import Destination, report
    from nestcov.recordings.files import read_recording
    from nestcov.recordings.populations import Membership, Populations, members_of
    from nestcov.support.grid import DEFAULT_MAX_LAG, lag_grid
    from nestcov.workflows import analysis

    if source is None and (changes or check):
        raise InputError("analyze needs --scenario for --set and --check.")
    scenario = scenario_of(source, changes) if source else None
    if bin_width is None:
        bin_width = scenario.analysis.bin_width if scenario else 1.0
    if max_lag is None:
        max_lag = scenario.analysis.max_lag if scenario else DEFAULT_MAX_LAG
    lag_grid(bin_width, max_lag)
    members: Populations | None = populations
    by_scenario, neurons = None, []
    if scenario:
        is_by_id = not populations or not re.search(r"=\s*[^\d\s]", populations)
        by_scenario = members_of(scenario, populations) if is_by_id else None
        members = by_scenario if populations and is_by_id else populations
        if by_scenario:
            neurons = Membership(by_scenario).ids[list(scenario.analysis.neurons)].tolist()
        binary = binary or (scenario.neuron.signal == "binary" and not variable)
        resolution = scenario.simulation.resolution if resolution is None else resolution
    destination = Destination(out, overwrite) if out else None
    activity = read_recording(
        files,
        members,
        time_unit=time_unit,
        resolution=resolution,
        columns=columns,
        decimal=decimal,
        variable=variable,
        binary=binary,
        bin_width=bin_width,
        start=start,
        stop=stop,
        neurons=neurons,
        population_column=population_column,
        count_window=count_window,
        subtract_trial_mean=subtract_trial_mean,
        default_populations=by_scenario,
    )
    raise typer.Exit(
        report(analysis.analyze(activity, scenario, max_lag=max_lag), destination, as_json, check)
    )


app.command()(studies.sweep)
app.command()(studies.fit)


@app.command()
def presets(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The preset to print.")] = None,
) -> None:
    """List the presets, or print one as commented TOML."""
    from nestcov.scenario import preset_names, preset_text

    if name is not None:
        print(preset_text(name), end="")
        return
    for each in preset_names():
        print(f"{each:<14}{preset_text(each).splitlines()[0].removeprefix('# ')}")


@app.command()
def doctor() -> None:
    """Show the NEST, compiler, MPI and cached module in use, and what is missing."""
    from nestcov.cli.doctor import examine

    raise typer.Exit(0 if examine() else 3)
