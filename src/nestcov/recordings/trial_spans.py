"""When trials began and ended, where only each event's trial is known. The rules are ours."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nestcov.errors import InputError
from nestcov.recordings import intervals
from nestcov.recordings.epochs import Epochs
from nestcov.recordings.events import Source
from nestcov.recordings.labels import Label
from nestcov.recordings.messages import listed, warn
from nestcov.recordings.survey import Survey
from nestcov.support.arrays import Floats, Integers, Numbers

_MOSTLY_APART = 0.75
"""The time that the trials cover together, over the sum of their lengths."""
_MISSED_SPIKES = 10.0
"""A Poisson trial lacks so many at one end in one of 20,000 cases."""
_MAX_NUMBERED = 1_000_000
_SLICES = 2048
_ADVICE = "--epochs gives their true times."


@dataclass(frozen=True)
class TrialNames:
    """By the number that the events carry."""

    labels: Sequence[Label] = ()
    conditions: Sequence[str] = ()


def share_a_clock(survey: Survey) -> bool:
    spans = survey.trial_spans.T
    ordered, total = spans[np.argsort(spans[:, 0])], np.diff(spans).sum()
    are_apart = (ordered[1:, 0] >= ordered[:-1, 1]).all()
    covered = np.diff(intervals.merged(spans)).sum()
    return len(spans) > 1 and bool(
        are_apart or (len(spans) > 2 and covered > _MOSTLY_APART * total)
    )


def padded_spans(survey: Survey) -> Floats:
    """By [trial, end]. A trial outlasts its first and last spike by one mean interval each."""
    gaps = max(int((survey.trial_counts - 1).sum()), 1)
    gap = np.diff(survey.trial_spans, axis=0).sum() / gaps
    return np.asarray(survey.trial_spans.T + np.array([-gap, gap]))


def on_one_clock(survey: Survey, signal: str) -> Floats:
    if signal == "rate":
        return survey.trial_spans.T
    warn(
        f"The times of the {len(survey.trial_counts):,} trials run on one clock. Each trial is "
        f"taken to last from just before its first spike to just after its last. {_ADVICE}"
    )
    return padded_spans(survey)


def on_own_clocks(survey: Survey, source: Source, common: Floats, is_given: Numbers) -> Floats:
    """By [trial, end]: the ``common`` span, unless the spikes speak against an end not given."""
    count = len(survey.trial_counts)
    spans, slices = np.tile(common, (count, 1)), np.linspace(common[0], common[1], _SLICES + 1)
    spikes = sum(np.histogram(chunk.times, _SLICES, tuple(common))[0] for chunk in source())
    earlier = np.append(0, np.cumsum(spikes)) / count
    missed = np.interp(survey.trial_spans, slices, earlier) - [[0], [earlier[-1]]]
    differs = np.abs(missed).max(axis=1) > _MISSED_SPIKES + np.log(count)
    doubt = "The trials seem to differ in length: some lack spikes long before the others do."
    if (is_cut := differs & np.logical_not(is_given)).any():
        spans[:, is_cut] = np.clip(padded_spans(survey), *common)[:, is_cut]
        warn(
            f"{doubt} So each is taken to last only as long as its spikes, from "
            f"{np.diff(spans).min():.4g} to {np.diff(spans).max():.4g} ms. {_ADVICE}"
        )
    elif differs.any():
        warn(f"{doubt} From start to stop, that counts as silence. {_ADVICE}")
    return spans


def silent_trials(survey: Survey, names: TrialNames) -> list[int]:
    """Gaps in the trials' numbers, if so few spikes would leave that many trials empty."""
    numbers = [each for each in names.labels if isinstance(each, int)]
    if len(numbers) < max(len(names.labels), 2) or len(set(numbers)) < len(numbers):
        return []
    total = max(numbers) - min(numbers) + 1
    if total == len(numbers) or total > _MAX_NUMBERED:
        return []
    missing = np.setdiff1d(np.arange(min(numbers), max(numbers)), numbers)
    expected = total * np.exp(-survey.trial_counts.sum() / total)
    are_silent = expected > 0.1 and len(missing) < 3 * expected + 2 and not names.conditions
    outcome = "They count as silent trials" if are_silent else "They count as left out"
    warn(
        f"{len(missing):,} trials between the first and the last have no row: "
        f"{listed(missing.tolist())}. {outcome}, which fits the others' number of spikes. "
        "--epochs lists the trials that count."
    )
    return list(missing.tolist()) if are_silent else []


def matched(epochs: Epochs, names: TrialNames) -> Integers:
    """For each number that the events carry, its row of the epochs, or -1."""
    rows: Mapping[Label, int] = {}
    labels, count = names.labels, len(epochs.spans)
    numbers = [each for each in labels if isinstance(each, int)]
    if epochs.trials:
        rows = {label: row for row, label in enumerate(epochs.trials)}
    elif len(numbers) == len(labels):
        # With neither the first nor the last trial among the spikes, both numberings would fit.
        first = 0 if min(numbers) == 0 else 1 if max(numbers) == count else None
        if len(set(numbers)) == count:
            rows = {label: row for row, label in enumerate(sorted(numbers))}
        elif first is not None and min(numbers) >= first and max(numbers) < first + count:
            rows = {label: label - first for label in numbers}
    if len(set(labels)) < len(labels) or not set(labels) & set(rows):
        raise InputError(
            f"{epochs.where}: the spikes' times count from each trial's start, so each epoch must "
            f"be one of their {len(labels):,} trials ({listed(labels, 3)}). Name it in a column "
            "`trial`."
        )
    return np.array([rows.get(label, -1) for label in labels])
