"""A result as a short table."""

import io
import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from nestcov.linear.covariance_arrays import Counts, correlation_of
from nestcov.results.comparison import Comparison, systematic_in_words
from nestcov.results.result import Result
from nestcov.support.arrays import Floats

_MOST_SHOWN = 6


def print_summary(result: Result, files: list[Path]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack some letters
        sys.stdout.reconfigure(errors="backslashreplace")
    # Names and paths are the user's text, in which nothing is markup.
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:  # a log has no edge, at which long names would have to break
        console.width = 200
    table = Table("", box=box.SIMPLE_HEAD, show_edge=False)
    if result.estimate:
        table.add_column(
            "simulated" if "simulation" in result.info else "estimated", justify="right"
        )
        table.add_column("± s.e.", justify="right")
    if result.theory:
        table.add_column("predicted", justify="right")
    for label, name, error_name, index in _rows(result):
        cells = []
        if estimate := result.estimate:
            cells += [
                f"{getattr(estimate, name)[index]:.4g}",
                f"{getattr(estimate, error_name)[index]:.1e}",
            ]
        if theory := result.theory:
            cells.append(f"{getattr(theory, name)[index]:.4g}")
        table.add_row(label, *cells)
    console.print(table)
    print("", *_remarks(result), *(f"wrote {file}" for file in files), sep="\n")


def _rows(result: Result) -> Iterator[tuple[str, str, str, tuple[int, ...]]]:
    shown = result.covariances
    names, zero = shown.populations[:_MOST_SHOWN], int(np.argmin(np.abs(shown.lags)))
    unit, squared = (" (Hz)", " (Hz²)") if shown.unit == "Hz" else ("", "")
    for a, name in enumerate(names):
        yield f"mean {name}{unit}", "mean", "mean_error", (a,)
    for a, b in itertools.combinations_with_replacement(range(len(names)), 2):
        label = f"covariance {names[a]}-{names[b]} at lag 0{squared}"
        yield label, "cross_covariance", "standard_error", (a, b, zero)


def _remarks(result: Result) -> Iterator[str]:
    info = result.info
    if (count := len(result.covariances.populations)) > _MOST_SHOWN:
        yield f"shown: the first {_MOST_SHOWN} of {count} populations"
    if (script := info.get("script")) and result.estimate:
        start = script["start_ms"]
        yield f"analyzed: from {start:,.10g} to {start + result.estimate.duration:,.10g} ms"
    if result.is_partial and result.estimate:
        yield f"partial: interrupted after {result.estimate.duration / 1000:g} s"
    for key, fitted in result.parameters.items():
        error = "(undetermined)" if fitted["error"] is None else f"± {fitted['error']:.2g}"
        yield f"fitted: {key} = {fitted['value']:.5g} {error}"
    yield from _of_recording(result)
    if result.counts:
        yield from _of_counts(result.counts)
    if result.theory and (predicted := result.theory.count_covariance) is not None:
        yield from _of_pairs("predicted counts", correlation_of(predicted))
    if mode := info.get("leading_mode"):
        radius = (
            f", spectral radius {info['spectral_radius']:.2f}" if info["spectral_radius"] else ""
        )
        yield (
            f"theory{' of the drawn network' * (info.get('network') == 'drawn')}: "
            f"linearization '{info['linearization']}', leading mode "
            f"{mode['frequency_hz']:.3g} Hz "
            f"decaying in {1 / mode['damping_per_ms']:.3g} ms{radius}"
        )
    if "kernel_tau_ms" in info:
        yield (
            "measured response: closest to a single exponential with kernel_tau = "
            f"{info['kernel_tau_ms']:.3g} ms"
        )
    if (timing := info.get("timing")) and result.estimate:
        yield (
            f"time: {timing['connect_s']:.1f} s to connect, {timing['simulate_s']:.1f} s to "
            f"simulate {result.estimate.duration / 1000:g} s"
        )
    if result.comparison:
        yield from _verdict(result.comparison)
    if "no_theory" in info:
        yield f"no verdict: {info['no_theory']}"


def _of_recording(result: Result) -> Iterator[str]:
    info, estimate = result.info, result.estimate
    if not estimate:
        return
    if observed := info.get("observed"):
        yield f"observed: {estimate.duration / 1000:,.6g} s, {observed}"
    if trials := info.get("trials"):
        conditions = f" in {trials['conditions']:,} conditions" if "conditions" in trials else ""
        yield (
            f"trials: {trials['count']:,}{conditions}"
            + ", less their mean" * trials["mean_subtracted"]
        )
    if ignored := info.get("ignored_columns"):
        yield f"ignored columns: {', '.join(ignored)}"
    for a, b in info.get("pairs", ()):
        assert estimate.pairwise is not None and estimate.pairwise_error is not None
        values, errors = estimate.pairwise[a, b], estimate.pairwise_error[a, b]
        at = np.abs(np.nan_to_num(values)).argmax()
        yield (
            f"pair {estimate.neurons[a]}:{estimate.neurons[b]}: the largest covariance is "
            f"{values[at]:.3g} ± {errors[at]:.2g} at {estimate.lags[at]:g} ms"
        )


def _of_counts(counts: Counts) -> Iterator[str]:
    pooled = ", pooled over the conditions" * bool(counts.conditions)
    yield from _of_pairs(f"counts in {counts.window:g} ms{pooled}", counts.correlation)
    if (
        counts.condition_covariance is not None
        and (signal := counts.signal_correlation) is not None
    ):
        for name, each in zip(
            counts.conditions[:_MOST_SHOWN], counts.condition_covariance, strict=False
        ):
            yield from _of_pairs(f"  within {name}", correlation_of(each))
        if (more := len(counts.conditions) - _MOST_SHOWN) > 0:
            yield f"  and {more:,} more conditions"
        yield from _of_pairs("signal, across the conditions", signal)
    if counts.network_size:
        yield (
            f"implied spectral radius: {counts.spectral_radius:.2f} ± "
            f"{counts.spectral_radius_error:.2f}, if these are random neurons of a linear random "
            f"network of {counts.network_size:,}, nothing but its wiring makes pairs differ, and "
            "the window outlasts their correlations"
        )


def _of_pairs(what: str, correlation: Floats) -> Iterator[str]:
    pairs = correlation[~np.tri(len(correlation), dtype=bool)]
    if len(pairs := pairs[np.isfinite(pairs)]):
        yield (
            f"{what}: {len(pairs):,} pairs, with a correlation of "
            f"{pairs.mean():.3g} on average and a standard deviation of {pairs.std():.3g}"
        )


def _verdict(comparison: Comparison) -> Iterator[str]:
    if np.isfinite(comparison.relative_error):
        measurement = f", {100 * comparison.response_error:.1f} % of it from the measured response"
        yield (
            f"relative error within ±{comparison.window:g} ms: "
            f"{100 * comparison.relative_error:.1f} % "
            f"(statistical {100 * comparison.statistical_error:.1f} %"
            f"{measurement if comparison.response_error else ''}, "
            f"systematic {systematic_in_words(comparison)})"
        )
    for of, what in (("means", "the single neurons' means"), ("pairs", "the single pairs")):
        if getattr(comparison, f"systematic_error_of_{of}") is not None:
            yield f"systematic error of {what}: {systematic_in_words(comparison, of)}"
    yield f"verdict: {comparison.verdict} ({comparison.reason})"
