"""The time that counts: what the files, the trials, the epochs, start and stop leave of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.neurons import Signal
from nestcov.recordings import intervals, trials
from nestcov.recordings.events import Source
from nestcov.recordings.labels import Label, in_natural_order
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.options import Binning
from nestcov.recordings.survey import Survey
from nestcov.recordings.trials import TrialNames
from nestcov.support.arrays import Floats, Integers

EVERY_UNIT = -1
LONG_SILENCE, MISSED_SPIKES = 2000.0, 100
"""In ms, and at the mean rate. A silence beyond both may well be a gap."""
_UNLIKELY_SILENCE = 30
"""In mean intervals between spikes. A recording does not reach further beyond its spikes."""


@dataclass(frozen=True, eq=False)
class Known:
    """What the source of some events knows beside them."""

    place_of: Callable[[int], str] = "Event {}".format
    """Names an event by its number."""
    labels: Mapping[int, Label] | None = None
    """By ID."""
    trials: TrialNames = field(default_factory=TrialNames)
    observed: Mapping[int, Floats] = field(default_factory=dict)
    """By ID: the merged intervals, in ms. Others have those of `EVERY_UNIT`, or all time."""
    info: Mapping[str, Any] = field(default_factory=dict)
    probes: Sequence[tuple[str, Floats, int]] = ()
    """The name, the spikes' span and their number, of each file with units of its own."""
    precision: float = 0.0
    """The spacing of the numbers in which the times were stored, in ms."""


@dataclass(frozen=True, eq=False)
class Observed:
    """Stretches of time in ms, in each of which some unit was observed."""

    spans: Floats
    """By [stretch, end]."""
    origins: Floats
    """Where a stretch's bins count from: the start of its trial, or else its own."""
    basis: str
    """How they are known, in words."""
    trials: Integers | None = None
    conditions: Integers | None = None
    """Both by stretch."""
    condition_names: tuple[str, ...] = ()
    stretch_of_trial: Integers | None = None
    """By the number that an event carries, or -1. Without it, an event goes by its time."""
    tolerance: float = 0.0
    """In bins."""
    is_assumed: bool = False
    """Whether only the spikes say how long the stretches are."""

    def where(self, is_kept: Any) -> "Observed":
        places = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)
        own = {
            name: values[is_kept]
            for name in ("spans", "origins", "trials", "conditions")
            if (values := getattr(self, name)) is not None
        }
        by_trial = None if self.stretch_of_trial is None else places[self.stretch_of_trial]
        return replace(self, stretch_of_trial=by_trial, **own)


class Schedules:
    """The distinct sets of intervals in which the neurons were observed."""

    def __init__(self, known: Known, ids: Integers) -> None:
        self.are_known = bool(known.observed)
        usual = known.observed.get(EVERY_UNIT, intervals.ALWAYS)
        self.sets, self.of_neuron = [usual], np.zeros(len(ids), np.int32)
        if set(known.observed) - {EVERY_UNIT}:
            own = [known.observed.get(each, usual) for each in ids.tolist()]
            contents = {id(each): each.tobytes() for each in {id(e): e for e in own}.values()}
            sets = {contents[id(each)]: each for each in own}
            numbers = {content: number for number, content in enumerate(sets)}
            self.sets = list(sets.values())
            self.of_neuron = np.array([numbers[contents[id(each)]] for each in own])

    def whole(self, span: Floats) -> Floats:
        """When any was observed. ``span`` stands in for an end that is not known."""
        found = intervals.merged(np.vstack(self.sets))
        return intervals.merged(np.where(np.isinf(found), span, found))


def observed_time(
    survey: Survey,
    source: Source,
    schedules: Schedules,
    known: Known,
    binning: Binning,
    signal: Signal,
) -> Observed:
    if known.precision > binning.bin_width / 4:
        raise InputError(
            f"The times are stored with a precision of only {known.precision:.3g} ms, a grid that "
            f"is too coarse for bins of {binning.bin_width:g} ms. Give a --bin-width of "
            f"{20 * known.precision:.3g} or more, or save them in double precision."
        )
    names, epochs = known.trials, binning.epochs
    has_trials = len(names.labels) > 1
    has_own_clocks = has_trials and not trials.share_a_clock(survey, names)
    has_own_clocks |= bool(epochs and epochs.is_relative and names.labels)
    if has_trials and not (has_own_clocks or epochs):
        raise InputError(
            "The trials' times run on one clock, and the spikes do not say when each trial began "
            "and ended. Give that with --epochs, or times that count from each trial's own start. "
            "To ignore the trials, call their column skip in --columns."
        )
    is_given = np.array([each is not None for each in (binning.start, binning.stop)])
    counts_from_epochs = bool(epochs) and not has_own_clocks
    is_open = np.isinf(np.vstack(schedules.sets)).any(axis=0) & (epochs is None)
    spikes = survey.span(signal, known.place_of, (is_open & ~is_given).tolist())
    start = 0.0 if counts_from_epochs else binning.start or 0.0
    tolerance = survey.tolerance(binning.bin_width, signal, np.array([start]), spikes)
    span = _in_whole_bins(spikes, binning, signal, tolerance, counts_from_epochs)
    if epochs and has_own_clocks:
        found = _of_labelled_epochs(binning, names)
    elif epochs:
        margin = _UNLIKELY_SILENCE * np.ptp(span) / survey.count * (signal == "spikes")
        found = _of_epochs(binning, schedules.whole(span + np.array([-margin, margin])))
    else:
        spans = intervals.overlaps(
            schedules.whole(span), np.where(is_given, span, intervals.ALWAYS)
        )[1]
        is_known = is_given | ~is_open
        basis = _assumed(is_known)
        if has_trials and len(spans):
            whole = np.array([spans.min(), spans.max()])
            if signal == "spikes":
                trials.require_one_length(survey, source, names, whole, is_known)
                trials.require_no_silent_trials(survey, names)
            found = _of_trials(whole, names, basis)
        else:
            several = f"in {len(spans):,} stretches from the files, " if len(spans) > 1 else ""
            found = Observed(spans, spans[:, 0], several + basis)
        found = replace(found, is_assumed=not is_known.all() and not schedules.are_known)
    if not has_own_clocks:
        _require_running_probes(known, found.spans)
    if binning.subtract_trial_mean:
        if binning.epochs and binning.epochs.unused and found.conditions is None:
            warn(
                "All trials count as one condition. --condition takes the conditions from one of "
                f"their columns: {listed(binning.epochs.unused, 30)}."
            )
        found = _repeated_part(found)
    if not len(found.spans):
        raise InputError(
            f"No observed time is left of the events from {spikes[0]:g} to {spikes[1]:g} ms. Check "
            "start, stop, the epochs and the times' unit."
        )
    if (found.origins != span[0]).any():
        tolerance = survey.tolerance(binning.bin_width, signal, found.origins, spikes)
    return replace(found, tolerance=tolerance)


def _assumed(is_given: Any) -> str:
    ends = ("from the first spike", "to the last spike")
    guesses = [each for each, is_known in zip(ends, is_given, strict=True) if not is_known]
    return f"assumed to last {' '.join(guesses)}" if guesses else "as given"


def _in_whole_bins(
    spikes: Floats, binning: Binning, signal: Signal, tolerance: float, ignores_given: bool
) -> Floats:
    width = binning.bin_width
    start = spikes[0] if signal == "rate" else np.floor(spikes[0] / width + tolerance) * width
    start = start if ignores_given or binning.start is None else binning.start
    stop = start + (np.floor((spikes[1] - start) / width + tolerance) + 1) * width
    stop = stop if ignores_given or binning.stop is None else binning.stop
    return np.array([start, stop], float)


def _require_running_probes(known: Known, spans: Floats) -> None:
    """Refuses a file whose spikes begin long after the observed time does, or end long before."""
    for where, (first, last), count in known.probes:
        outside = intervals.overlaps(spans, intervals.outside(np.array([[first, last]])))[1]
        if np.diff(outside).sum() > max(LONG_SILENCE, MISSED_SPIKES * (last - first) / count):
            raise InputError(
                f"{where} has spikes only from {first:.10g} to {last:.10g} ms, and the other files "
                "go further. Give the time that all of them recorded with --start and --stop."
            )


def _windows(binning: Binning, spans: Floats) -> Floats:
    """The spans with start and stop counted from their starts. Only start reaches beyond one."""
    if binning.stop is None and np.isinf(spans[:, 1]).all():
        raise InputError(
            "The epochs are events without a length. Give the window around each with --start and "
            "--stop, such as --start -100 --stop 500."
        )
    stops = np.minimum(
        spans[:, 1], spans[:, 0] + (np.inf if binning.stop is None else binning.stop)
    )
    return np.column_stack([spans[:, 0] + (binning.start or 0), stops])


def _coded(conditions: Any) -> tuple[Integers | None, tuple[str, ...]]:
    names = tuple(sorted(set(conditions), key=_by_value))
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[each] for each in conditions]) if names else None, names


def _by_value(name: str) -> tuple[float, str]:
    try:
        return float(np.nan_to_num(float(name), nan=np.inf)), name
    except ValueError:
        return np.inf, name


def _of_trials(span: Floats, names: TrialNames, basis: str) -> Observed:
    """In the order of their names, whatever that of the rows was."""
    keys = [in_natural_order(each) for each in names.labels]
    order, count = np.array(sorted(range(len(keys)), key=keys.__getitem__)), len(keys)
    codes, conditions = _coded(names.conditions)
    found = Observed(
        spans=np.tile(span, (count, 1)),
        origins=np.full(count, span[0]),
        basis=f"each trial {basis}",
        trials=np.arange(count),
        conditions=None if codes is None else codes[order],
        condition_names=conditions,
        stretch_of_trial=np.argsort(order),
    )
    return found.where(names.is_used[order])


def _of_labelled_epochs(binning: Binning, names: TrialNames) -> Observed:
    """The epochs are the spikes' trials, whose times each count from a zero of their own."""
    assert binning.epochs
    epochs, rows = binning.epochs, trials.matched(binning.epochs, names)
    spans, is_used = epochs.spans, epochs.is_used.copy()
    is_used[rows[(rows >= 0) & ~names.is_used]] = False
    # Trials that mostly differ in their start are on the session's clock.
    if not epochs.is_relative and len(set(epochs.starts[is_used])) > max(is_used.sum() / 2, 1):
        spans = spans - epochs.starts[:, None]
    if np.isinf(spans[is_used, 1]).all():
        spans = _windows(binning, spans)
        origins = spans[:, 0]
    else:
        spans = np.clip(spans, binning.start, np.inf if binning.stop is None else binning.stop)
        origins = np.full(len(spans), spans[is_used, 0].min())
    if strangers := np.count_nonzero((rows < 0) & names.is_trial):
        warn(f"{strangers:,} trials are not among the epochs, and are left out.")
    conditions = epochs.conditions
    if not conditions and names.conditions:
        by_row = dict(zip(rows.tolist(), names.conditions, strict=True))
        conditions = tuple(by_row.get(row, "unknown") for row in range(len(spans)))
    codes, distinct = _coded(conditions)
    found = Observed(spans, origins, "in the epochs", np.arange(len(spans)), codes, distinct, rows)
    return found.where(is_used & (spans[:, 1] > spans[:, 0]))


def _of_epochs(binning: Binning, whole: Floats) -> Observed:
    assert binning.epochs
    rows = np.flatnonzero(binning.epochs.is_used)
    epochs = _windows(binning, binning.epochs.spans[rows])
    own, spans = intervals.overlaps(epochs, whole)
    wanted, left = np.maximum(np.diff(epochs), 0).sum(), np.diff(spans).sum()
    lost = len(epochs) - len(np.unique(own))
    if len(spans) and (lost or left < 0.999 * wanted):
        warn(
            f"{100 * (1 - left / wanted):.3g} % of the epochs' time lies outside the observed "
            f"time or far beyond the spikes, and is left out. {lost:,} of {len(epochs):,} epochs "
            "are empty."
        )
    if (twice := left - np.diff(intervals.merged(spans)).sum()) > 1e-3 * left:
        warn(
            f"The epochs overlap, so {100 * twice / left:.3g} % of their time counts again. The "
            "standard errors do not know that."
        )
    codes, names = _coded(binning.epochs.conditions)
    conditions = None if codes is None else codes[rows[own]]
    basis = "in the epochs"
    if binning.start is not None or binning.stop is not None:
        basis += ", with start and stop from each one's start"
    return Observed(spans, epochs[own, 0], basis, own, conditions, names)


def _repeated_part(observed: Observed) -> Observed:
    """What at least two trials of a condition have. One alone does not differ from its mean."""
    if observed.trials is None:
        raise InputError("The mean over trials needs --epochs, or a column with several trials.")
    conditions = observed.trials * 0 if observed.conditions is None else observed.conditions
    ends, latest = observed.spans[:, 1] - observed.origins, np.zeros(len(conditions))
    alone = []
    for condition in np.unique(conditions).tolist():
        own = np.flatnonzero(conditions == condition)
        others = own[observed.trials[own] != observed.trials[own[ends[own].argmax()]]]
        latest[own] = ends[others].max(initial=-np.inf)
        if not len(others):
            alone.append(condition)
    if len(alone) == len(np.unique(conditions)) > 0:
        raise InputError("The mean over trials needs several trials of one condition.")
    if alone:
        names = listed(observed.condition_names[each] for each in alone)
        warn(f"{len(alone):,} conditions have only one trial, and are left out: {names}.")
    spans = observed.spans.copy()
    spans[:, 1] = np.where(ends > latest, observed.origins + latest, spans[:, 1])
    return replace(observed, spans=spans).where(spans[:, 1] > spans[:, 0])
