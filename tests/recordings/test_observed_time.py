"""Only observed time counts: against plain sums, against pynapple, and for independent units."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nestcov
from nestcov import InputError, NestcovWarning
from nestcov.recordings import intervals
from nestcov.recordings.arrays import array_source
from nestcov.recordings.binning import bin_events
from nestcov.recordings.epochs import read_epochs
from nestcov.recordings.hints import Hints
from nestcov.recordings.observed import Known
from nestcov.recordings.options import Binning
from nestcov.recordings.populations import Membership

pytestmark = pytest.mark.filterwarnings("ignore:The populations are the")
UNITS, RATE, WINDOW = 12, 20.0, 100.0


def poisson(random, stop, rate=RATE):
    """In ms."""
    return np.sort(random.uniform(0, stop, random.poisson(rate * stop / 1000)))


def within(times, spans):
    return times[np.searchsorted(np.ravel(spans), times, "right") % 2 == 1]


def table_of(trains):
    ids = np.repeat(np.arange(len(trains)), [len(each) for each in trains])
    return pd.DataFrame({"unit": ids, "time_ms": np.concatenate(trains)})


def from_trains(trains, **options):
    table = table_of(trains)
    members = {"all": range(len(trains))}
    return nestcov.from_spikes(table.unit, table.time_ms, members, time_unit="ms", **options)


def with_intervals(trains, observed, members=None, **options):
    table, members = table_of(trains), Membership(members or {"all": range(len(trains))})
    known = Known(observed={n: np.array(each, float) for n, each in enumerate(observed)})
    source = array_source(table.unit, table.time_ms, 1.0)
    return bin_events(source, members, Binning(**options), "spikes", known)


def write_nwb(path, trains, observed=None, invalid=(), trials=()):
    import pynwb

    nwb = pynwb.NWBFile("test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    for n, train in enumerate(trains):
        own = {} if observed is None else {"obs_intervals": np.array(observed[n]) / 1000}
        nwb.add_unit(spike_times=train / 1000, **own)
    for start, stop in invalid:
        nwb.add_invalid_time_interval(start / 1000, stop / 1000)
    if len(trials):
        nwb.add_trial_column("side", "Where the stimulus was.")
    for start, stop, side in trials:
        nwb.add_trial(start / 1000, stop / 1000, side=side)
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(nwb)
    return path


def are_independent(activity, share=1.0):
    """At their true rate. ``share`` is the least part of the time that a pair has."""
    result = nestcov.analyze(activity, max_lag=5)
    seconds = share * result.estimate.duration / 1000
    pairs = result.counts.correlation[np.triu_indices(UNITS, 1)]
    errors = (
        (result.estimate.mean[0] - RATE) / np.sqrt(RATE / UNITS / seconds),
        pairs.mean() * np.sqrt(len(pairs) * seconds * 1000 / WINDOW),
        result.estimate.cross_covariance.mean() / RATE * np.sqrt(len(pairs) * seconds * 0.011 / 2),
    )
    return len(result.counts.neurons) == UNITS and np.abs(errors).max() < 4.5


spans_in_ms = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


@given(spans_in_ms, spans_in_ms)
def test_intervals_are_sets_of_times(first, second):
    def points(spans):
        return {each for start, stop in spans for each in range(int(start), int(stop))}

    a, b = (intervals.merged(np.array(each, float).reshape(-1, 2)) for each in (first, second))
    assert points(a) == points(first)
    assert points(intervals.overlaps(a, b)[1]) == points(first) & points(second)
    assert points(intervals.overlaps(a, intervals.outside(b))[1]) == points(first) - points(second)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10_000),
    kind=st.sampled_from(["epochs", "own clocks", "one clock", "units", "parts", "probes"]),
)
def test_independent_units_stay_so_under_any_gaps_trials_and_files(tmp_path_factory, seed, kind):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("gaps")
    spans = np.cumsum(random.uniform(1200, 4000, 2 * random.integers(20, 40))).reshape(-1, 2)
    trains = [within(poisson(random, spans.max()), spans) for _ in range(UNITS)]
    table, options, share = table_of(trains), {"count_window": WINDOW}, 1.0
    trial = np.searchsorted(spans[:, 0], table.time_ms, "right") - 1
    if kind == "units":
        observed = [spans[random.random(len(spans)) < 0.8] for _ in trains]
        assert are_independent(with_intervals(trains, observed, **options), share=0.5)
        return
    options |= {"epochs": spans, "files_are": "parts"}
    if kind.endswith(("clocks", "clock")):
        table["trial"] = trial
        table["time_ms"] -= spans[trial, 0] * (kind == "own clocks")
    parts = [each for _, each in table.groupby(trial if kind == "parts" else table.unit % 2)]
    if kind == "probes":
        parts = [each.assign(unit=each.unit // 2) for each in parts]
        options["files_are"] = "probes"
    for number, part in enumerate(parts):
        part.sample(frac=1, random_state=0).to_csv(folder / f"{number}.csv", index=False)
    with warnings.catch_warnings(action="ignore", category=NestcovWarning):
        assert are_independent(nestcov.read_recording(list(folder.iterdir()), **options), share)


def test_gaps_that_count_as_silence_are_told_apart_and_named():
    random, spans = np.random.default_rng(0), [[0, 40_000], [50_000, 90_000]]
    trains = [within(poisson(random, 90_000), spans) for _ in range(UNITS)]
    with pytest.raises(InputError, match=r"No unit fires for 10.* s from 39.*--epochs"):
        from_trains(trains)
    assert are_independent(from_trains(trains, count_window=WINDOW, epochs=spans))
    assert not are_independent(from_trains(trains, count_window=WINDOW, start=0, stop=90_000))


@pytest.fixture(scope="module")
def partly():
    """Counts by [unit, bin] with a shared part, and where each unit was observed."""
    random = np.random.default_rng(1)
    counts = random.poisson(0.2 * np.arange(1, 5)[:, None], (4, 900)) + random.poisson(0.3, 900)
    observed = [[[0, 900]], [[0, 300], [450, 900]], [[150, 750]], [[0, 450]]]
    trains = [np.repeat(np.arange(900) + 0.5, each) for each in counts]
    is_seen = np.array([np.isin(np.arange(900), within(np.arange(900), e)) for e in observed])
    return np.where(is_seen, counts, np.nan), trains, observed


def test_each_pair_counts_its_shared_time(partly):
    counts, trains, observed = partly
    activity = with_intervals(trains, observed, neurons=range(4), count_window=10)
    windows = pd.DataFrame(counts.reshape(4, -1, 10).sum(axis=2).T)
    np.testing.assert_allclose(activity.counts.covariance, windows.cov())

    estimate = nestcov.analyze(activity, max_lag=3).estimate
    deviations = 1000 * (counts - np.nanmean(counts, axis=1, keepdims=True))
    runs = np.searchsorted([150, 300, 450, 750], np.arange(900), "right")
    products = (deviations[:, None, 2:] * deviations[:, :-2])[..., runs[2:] == runs[:-2]]
    np.testing.assert_allclose(estimate.pairwise[..., 5], np.nanmean(products, axis=2), atol=1)
    distinct, own = products[~np.eye(4, dtype=bool)], products[range(4), range(4)]
    assert estimate.cross_covariance[0, 0, 5] == pytest.approx(np.nanmean(distinct), abs=1)
    assert estimate.autocovariance[0, 5] == pytest.approx(np.nanmean(own), abs=1)
    whole = (3 * np.nanmean(distinct) + np.nanmean(own)) / 4
    assert estimate.population_covariance[0, 0, 5] == pytest.approx(whole, abs=1)
    assert estimate.mean[0] == pytest.approx(1000 * np.nanmean(counts, axis=1).mean(), rel=1e-5)


def test_unit_that_was_never_observed_is_left_out(partly):
    _, trains, observed = partly
    with pytest.warns(NestcovWarning, match="1 units were not observed.*: 3"):
        counts = with_intervals(trains, observed, start=500, count_window=10).counts
    assert counts.neurons == (0, 1, 2)


def test_counts_in_nwb_equal_those_of_pynapple(tmp_path):
    import pynapple

    random = np.random.default_rng(2)
    trains = [poisson(random, 30_000) for _ in range(5)]
    observed, invalid = [[1000, 12_000], [13_030, 29_030]], [(20_030, 21_010)]
    path = write_nwb(tmp_path / "a.nwb", trains, [observed] * 5, invalid)
    support = pynapple.IntervalSet([1, 13.03, 21.01], [12, 20.03, 29.01])
    group = pynapple.TsGroup({n: pynapple.Ts(each / 1000) for n, each in enumerate(trains)})
    expected = np.cov(group.count(0.1, support).values.T)
    found = nestcov.read_recording(path, count_window=100).counts.covariance
    np.testing.assert_allclose(found, expected)


@pytest.fixture(scope="module")
def tuned():
    """Trials of 100 ms in three conditions: counts by [condition, trial, unit, bin], and epochs."""
    random = np.random.default_rng(3)
    rates = random.uniform(0.05, 0.5, (3, 1, 4, 1)) * np.linspace(0.5, 1.5, 100)
    counts = random.poisson(rates * np.ones((20, 1, 1))) + random.poisson(0.05, (3, 20, 1, 100))
    starts = 250.25 * random.permutation(60).reshape(3, 20)
    times = (starts[..., None] + np.arange(100) + 0.5).ravel()
    trains = [np.repeat(times, counts[:, :, n].ravel()) for n in range(4)]
    names = np.repeat(["a", "b", "c"], 20)
    return counts, trains, [*zip(starts.ravel(), starts.ravel() + 100, names, strict=True)]


def test_noise_and_signal_correlations(tuned, tmp_path):
    counts, trains, epochs = tuned
    path = write_nwb(tmp_path / "a.nwb", [np.sort(each) for each in trains], trials=sorted(epochs))
    options = {"subtract_trial_mean": True, "count_window": 100}
    activity = nestcov.read_recording(path, epochs="trials", condition="side", **options)
    nestcov.analyze(activity, max_lag=5).save(tmp_path / "result.nc")
    found, totals = nestcov.load_result(tmp_path / "result.nc"), counts.sum(axis=3)
    assert found.counts.conditions == ("a", "b", "c")
    np.testing.assert_allclose(
        found.counts.condition_correlation, [np.corrcoef(e.T) for e in totals]
    )
    np.testing.assert_allclose(found.counts.covariance, np.mean([np.cov(e.T) for e in totals], 0))
    np.testing.assert_allclose(found.counts.signal_correlation, np.corrcoef(totals.mean(1).T))
    assert found.info["trials"] == {"count": 60, "mean_subtracted": True, "conditions": 3}
    with pytest.warns(NestcovWarning, match="one condition.*side"):
        nestcov.read_recording(path, epochs="trials", **options)
    with pytest.raises(InputError, match="It has trials"):
        nestcov.read_recording(path, epochs="trails")


@pytest.mark.parametrize("lacks_trials", [False, True])
def test_trial_mean_is_the_shuffle_correction(tuned, lacks_trials):
    from nestcov.recordings.epochs import read_epochs

    counts, trains, epochs = tuned
    observed = [[[-1, 20_000]]] * 3 + [[[7000 * lacks_trials - 1, 20_000]]]
    options = {
        "epochs": read_epochs(epochs, Hints()),
        "subtract_trial_mean": True,
        "pairs": [(0, 1)],
    }
    found = nestcov.analyze(with_intervals(trains, observed, **options), max_lag=3).estimate
    products = np.einsum("ckt,clt->ckl", counts[:, :, 0, 2:], counts[:, :, 1, :-2]) / 98 * 1e6
    is_same = np.eye(20, dtype=bool)
    expected = products[:, is_same].mean() - products[:, ~is_same].mean()
    assert found.pairwise[0, 1, 5] == pytest.approx(expected, abs=1)


def test_jitter_takes_off_what_jittered_spikes_give():
    random = np.random.default_rng(4)
    slow = np.repeat(random.uniform(0, 0.4, 400), 50)
    counts = random.poisson(slow, (2, 20_000)) + random.poisson(0.02, 20_000)
    trains = [np.repeat(np.arange(20_000) + 0.5, each) for each in counts]

    def correlogram(trains, **options):
        activity = from_trains(trains, pairs=[(0, 1)], start=0, stop=20_000, **options)
        return nestcov.analyze(activity, max_lag=15).estimate.pairwise[0, 1]

    moved = [
        correlogram([t // 10 * 10 + random.uniform(0, 10, len(t)) for t in trains])
        for _ in range(40)
    ]
    error = np.std(moved, axis=0) / np.sqrt(len(moved))
    raw, corrected = correlogram(trains), correlogram(trains, jitter=10)
    assert (np.abs(raw - np.mean(moved, axis=0) - corrected) < 4.5 * error).all()
    assert (np.abs(raw - corrected) > 10 * error).all()


def test_trials_of_unequal_length_keep_their_variance():
    random = np.random.default_rng(5)
    epochs = [(300 * n, 300 * n + random.integers(50, 250), n % 100) for n in range(300)]
    trains = [poisson(random, 90_000, 200) for _ in range(UNITS)]
    activity = from_trains(trains, epochs=epochs, subtract_trial_mean=True, count_window=10)
    estimate = nestcov.analyze(activity, max_lag=5).estimate
    error = np.sqrt(7 / UNITS / estimate.duration)  # of a variance, with a mean count of 0.2
    assert estimate.autocovariance[0, 5] == pytest.approx(200_000, rel=4.5 * error)
    assert activity.counts.covariance.diagonal().mean() == pytest.approx(2, rel=10 * error)


def test_overlapping_epochs_each_get_their_spikes():
    trains = [np.arange(0.5, 1000), np.arange(0.5, 1000, 2)]
    with pytest.warns(NestcovWarning, match="overlap"):
        activity = from_trains(trains, epochs=[(0, 600), (400, 1000), (100, 200)], stop=500)
    assert activity.trial_ends == (500, 1000)
    assert activity.population_means.mean() == 750


def test_epochs_give_labelled_trials_their_length_and_condition(tuned):
    counts, *_ = tuned
    _, trials, units, bins = (
        np.repeat(e.ravel(), counts[:1].ravel()) for e in np.indices((1, 20, 4, 100))
    )
    epochs = {"trial": range(21), "start": np.arange(21) * 500, "duration": [100] * 20 + [50]}
    options = {"time_unit": "ms", "trials": trials, "epochs": epochs}
    activity = nestcov.from_spikes(units, bins + 0.5, {"all": range(4)}, **options)
    assert len(activity.sums) == 2050
    assert activity.population_means.sum() == pytest.approx(counts[0].sum() * 250)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3,4\n", "no header"),
        ("start_s,stop_s\n1,2\n4,3\n", "line 3: this epoch stops before"),
        ("start_s,stop_s\n1,two\n", "line 2: the time 'two'"),
        ("start_s,stop_s\n1,2\n#N/A,4\n", "line 3: the time '#N/A'"),
        ("start_s,stop_s\n1\n", "line 2: expected 2 columns"),
        ("start_s,stop_s\n", "1 to 1,000,000 epochs"),
        ("start_s,stop_s\n500,600\n", "No observed time"),
    ],
)
def test_bad_epochs_are_refused(tmp_path, text, cause):
    (tmp_path / "epochs.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        from_trains([np.arange(5000.0)] * 2, epochs=tmp_path / "epochs.csv")


@pytest.mark.parametrize(
    "text",
    [
        "start_ms,stop_ms\n500,1500\n2000,3000\n",
        "Trials of day 1\r\n\r\nStart (s);End (s);\r\n0,5;1,5;\r\n2;3;\r\n",
        "onset_s\tduration\ttrial_type\n0.5\t1\tgo\n2\t1\tgo\nn/a\t1\tgo\n",
        '"start_ms" "stop_ms"\n"1" 500 1500\n"2" 2000 3000\n',
    ],
)
@pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")
def test_epochs_as_people_save_them(tmp_path, text):
    (tmp_path / "epochs").write_text(text, encoding="utf-16", newline="")
    activity = from_trains([np.arange(5000.0)] * 2, epochs=tmp_path / "epochs")
    assert (activity.start, activity.trial_ends, len(activity.sums)) == (500, (1000,), 2000)


def test_conditions_keep_their_numbers(tmp_path):
    rows = [f"{n},{n + 0.5},stimulus #{n % 2}  # a remark" for n in range(4)]
    (tmp_path / "epochs").write_text("\n".join(["start_s,stop_s,condition", *rows]))
    options = {"epochs": tmp_path / "epochs", "subtract_trial_mean": True, "count_window": 500}
    counts = from_trains([np.arange(5000.0)] * 2, **options).counts
    assert counts.conditions == ("stimulus #0", "stimulus #1")


def test_volleys_are_no_strays():
    assert len(from_trains([np.arange(0.5, 2400, 200)] * 200).sums) == 2201


def test_given_stop_holds_for_trials_that_fall_silent():
    trials, times = np.repeat([0, 1, 2], [500, 500, 50]), np.arange(1050.0) % 500
    options = {"time_unit": "ms", "trials": trials, "stop": 500}
    assert len(nestcov.from_spikes(0 * trials, times, {"A": [0]}, **options).sums) == 1500


@pytest.mark.parametrize("seen_trials", [40, 26])
def test_mean_noise_correlation_takes_each_units_scores_from_its_own_trials(seen_trials):
    random = np.random.default_rng(5)
    totals = random.poisson(3, (40, 4)) + random.poisson(2, (40, 1))
    trains = [100 * (np.arange(40).repeat(each) + random.random(each.sum())) for each in totals.T]
    observed = [[(0, 5000)]] * 3 + [[(0, 100 * seen_trials)]]
    epochs = read_epochs([(100 * k, 100 * k + 100, k % 2) for k in range(40)], Hints(), None, None)
    options = {"epochs": epochs, "subtract_trial_mean": True, "count_window": 100}
    counts = with_intervals([np.sort(each) for each in trains], observed, **options).counts
    seen = totals.astype(float)
    seen[seen_trials:, 3] = np.nan
    for condition in (0, 1):
        deviations = np.nan_to_num(seen[condition::2] - np.nanmean(seen[condition::2], axis=0))
        pairs = np.corrcoef(deviations.T)[np.triu_indices(4, 1)]
        assert counts.mean_noise_correlation[condition] == pytest.approx(pairs.mean())
