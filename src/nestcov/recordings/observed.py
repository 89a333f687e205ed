"""The time that counts: what the files, the trials, the epochs, start and stop leave of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.neurons import Signal
from nestcov.recordings import intervals, trial_spans
from nestcov.recordings.events import Source
from nestcov.recordings.labels import Label, in_natural_order
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.options import Binning
from nestcov.recordings.survey import Survey
from nestcov.recordings.trial_spans import TrialNames
from nestcov.support.arrays import Floats, Integers

EVERY_UNIT = -1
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
    has_trials = len(survey.trial_counts) > 1
    has_own_clocks = has_trials and not trial_spans.share_a_clock(survey)
    is_given = np.array([each is not None for each in (binning.start, binning.stop)])
    counts_from_trials = bool(binning.epochs or has_trials) and not has_own_clocks
    is_open = np.isinf(np.vstack(schedules.sets)).any(axis=0) & (binning.epochs is None)
    is_used = is_open & (counts_from_trials | ~is_given)
    spikes = survey.span(signal, known.place_of, is_used.tolist())
    start = 0.0 if counts_from_trials else binning.start or 0.0
    tolerance = survey.tolerance(binning.bin_width, signal, np.array([start]), spikes)
    span = _in_whole_bins(spikes, binning, signal, tolerance, counts_from_trials)
    if binning.epochs and has_own_clocks:
        found = _of_labelled_epochs(binning, known.trials)
    elif binning.epochs:
        margin = _UNLIKELY_SILENCE * np.ptp(span) / survey.count * (signal == "spikes")
        found = _of_epochs(binning, schedules.whole(span + np.array([-margin, margin])), span)
        if has_trials:
            warn("The epochs are the trials, and the spikes' own column of trials is ignored.")
    elif has_own_clocks:
        spans, names = np.tile(span, (len(survey.trial_counts), 1)), known.trials
        if signal == "spikes":
            spans = trial_spans.on_own_clocks(survey, source, span, is_given)
            silent = trial_spans.silent_trials(survey, names)
            spans = np.vstack([spans, np.tile(span, (len(silent), 1))])
            names = replace(names, labels=[*names.labels, *silent])
        found = _of_trials(spans, np.full(len(spans), span[0]), names, _assumed(is_given))
    elif has_trials:
        found = _of_trials_on_one_clock(survey, binning, signal, spikes, known.trials)
    else:
        given = np.where(is_given, span, intervals.ALWAYS)
        spans = intervals.overlaps(schedules.whole(span), given)[1]
        basis = _assumed(is_given | ~is_open)
        if schedules.are_known:
            basis = f"in {len(spans):,} stretches from the files, " * (len(spans) > 1) + basis
        found = Observed(spans, spans[:, 0], basis)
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


def _from_each_start(spans: Floats, zeros: Floats, binning: Binning) -> Floats:
    """start and stop count from the ``zeros``. Only start can reach beyond a trial."""
    starts = spans[:, 0] if binning.start is None else zeros + binning.start
    stops = np.minimum(spans[:, 1], np.inf if binning.stop is None else zeros + binning.stop)
    return np.column_stack([starts, stops])


def _coded(conditions: Any) -> tuple[Integers | None, tuple[str, ...]]:
    names = tuple(sorted(set(conditions), key=_by_value))
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[each] for each in conditions]) if names else None, names


def _by_value(name: str) -> tuple[float, str]:
    try:
        return float(np.nan_to_num(float(name), nan=np.inf)), name
    except ValueError:
        return np.inf, name


def _of_trials(spans: Floats, origins: Floats, names: TrialNames, basis: str) -> Observed:
    """In the order of time or else of their names, whatever that of the rows was."""
    keys = [in_natural_order(each) for each in names.labels]
    order = np.array(sorted(range(len(spans)), key=lambda n: (origins[n], keys[n : n + 1])))
    codes, conditions = _coded(names.conditions)
    found = Observed(
        *(spans[order], origins[order], f"each trial {basis}", np.arange(len(spans))),
        *(None if codes is None else codes[order], conditions, np.argsort(order)),
    )
    return found.where(np.diff(found.spans)[:, 0] > 0)


def _of_trials_on_one_clock(
    survey: Survey, binning: Binning, signal: Signal, spikes: Floats, names: TrialNames
) -> Observed:
    if binning.subtract_trial_mean:
        raise InputError(
            "The mean over trials needs times that count from each trial's own start, or --epochs."
        )
    if (binning.start or 0) < 0:
        raise InputError("start counts from each trial's start, so it cannot be negative here.")
    width, spans = binning.bin_width, trial_spans.on_one_clock(survey, signal)
    is_stray = ((survey.trial_spans < spikes[0]) | (survey.trial_spans > spikes[1])).T
    spans = np.where(is_stray, spikes, spans)
    if signal == "rate":
        spans[:, 1] = spans[:, 0] + (np.floor(np.diff(spans)[:, 0] / width + 1e-6) + 1) * width
    else:  # on the bins of the clock, and so on the grid of its times
        spans = np.round(spans / width) * width
    spans = _from_each_start(spans, spans[:, 0], binning)
    return _of_trials(spans, spans[:, 0], names, "assumed to last as long as its spikes")


def _of_labelled_epochs(binning: Binning, names: TrialNames) -> Observed:
    assert binning.epochs
    epochs, rows = binning.epochs, trial_spans.matched(binning.epochs, names)
    spans = epochs.in_ms(None)
    if len(intervals.layers(spans)) < max(len(spans) / 2, 2):  # the table has the session's clock
        spans = spans - spans[:, :1]
    spans = np.clip(spans, binning.start, np.inf if binning.stop is None else binning.stop)
    if (rows < 0).any():
        warn(f"{(rows < 0).sum():,} trials are not among the epochs, and are left out.")
    conditions = epochs.conditions
    if not conditions and names.conditions:
        by_row = dict(zip(rows.tolist(), names.conditions, strict=True))
        conditions = tuple(by_row.get(row, "unknown") for row in range(len(spans)))
    origins, numbers = np.full(len(spans), spans[:, 0].min()), np.arange(len(spans))
    found = Observed(spans, origins, "in the epochs", numbers, *_coded(conditions), rows)
    return found.where(spans[:, 1] > spans[:, 0])


def _of_epochs(binning: Binning, whole: Floats, span: Floats) -> Observed:
    assert binning.epochs
    epochs = binning.epochs.in_ms(span)
    epochs = _from_each_start(epochs, epochs[:, 0], binning)
    trials, spans = intervals.overlaps(epochs, whole)
    wanted, left = np.maximum(np.diff(epochs), 0).sum(), np.diff(spans).sum()
    lost = len(epochs) - len(np.unique(trials))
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
    conditions = None if codes is None else codes[trials]
    basis = "in the epochs" + ", with start and stop from each one's start" * (
        binning.start is not None or binning.stop is not None
    )
    return Observed(spans, epochs[trials, 0], basis, trials, conditions, names)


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
        alone += [condition] * (not len(others))
    if len(alone) == len(np.unique(conditions)) > 0:
        raise InputError("The mean over trials needs several trials of one condition.")
    if alone:
        names = listed(observed.condition_names[each] for each in alone)
        warn(f"{len(alone):,} conditions have only one trial, and are left out: {names}.")
    spans = observed.spans.copy()
    spans[:, 1] = np.where(ends > latest, observed.origins + latest, spans[:, 1])
    return replace(observed, spans=spans).where(spans[:, 1] > spans[:, 0])
