"""`nestcov analyze`: from recorded files to covariances."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nestcov.cli.options import Changes, Check, Json, Out, Overwrite, scenario_of
from nestcov.errors import InputError


def analyze(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="Tables, NumPy, SONATA, NWB, MATLAB, or a sorter's folders."
        ),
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
        bool,
        Option(
            "--subtract-trial-mean",
            help="Leave only the noise covariance of trials. This is the shuffle correction.",
        ),
    ] = False,
    epochs: Annotated[
        str | None,
        Option(metavar="FILE", help="A table of start, stop and condition, or one's name in NWB."),
    ] = None,
    condition: Annotated[
        str | None, Option(metavar="COLUMNS", help="The epochs' columns that make the conditions.")
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=VALUE", help="Only such units, as area=V1,V2 or snr>3. Repeatable."),
    ] = None,
    files_are: Annotated[
        str | None, Option(metavar="KIND", help="parts, probes or trials, if that is in doubt.")
    ] = None,
    pairs: Annotated[
        str | None, Option(metavar="A:B,...", help="Add these neurons' correlograms, as 3:7,3:9.")
    ] = None,
    jitter: Annotated[
        float | None, Option(metavar="MS", help="Correct those by a jitter in such windows.")
    ] = None,
    network_size: Annotated[
        int | None, Option(metavar="N", help="Add the spectral radius that the counts imply.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    check: Check = False,
) -> None:
    """Estimate covariances from recorded files."""
    from nestcov.cli.output import Destination, report
    from nestcov.recordings.files import read_recording
    from nestcov.recordings.populations import Membership, Populations, members_of
    from nestcov.support.defaults import DEFAULT_MAX_LAG
    from nestcov.support.grid import lag_grid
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
        epochs=epochs,
        condition=condition,
        select=select,
        files_are=files_are,
        pairs=pairs or (),
        jitter=jitter,
        network_size=network_size,
    )
    raise typer.Exit(
        report(analysis.analyze(activity, scenario, max_lag=max_lag), destination, as_json, check)
    )
