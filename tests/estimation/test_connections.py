import json

import numpy as np
import pandas as pd
import pytest

import nestcov
from nestcov.estimation.activity import trials_of
from nestcov.estimation.lagged_covariances import lagged_covariances
from nestcov.support.progress import ignore_progress

from helpers import command

pytestmark = pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")


def activity_of(counts, **options):
    """``counts`` are by [unit, bin of 1 ms]."""
    ids, bins = np.repeat(np.nonzero(counts), counts[counts > 0], axis=1)
    span = {} if "epochs" in options else {"start": 0, "stop": counts.shape[1]}
    members = {"all": range(len(counts))}
    options |= span | {"time_unit": "ms", "keep_spikes": True}
    return nestcov.from_spikes(ids, bins + 0.5, members, **options)


def with_synapses(random, rates, synapses):
    """Each spike of a source adds ``weight`` spikes to its target, 2 to 5 ms later. Sources come
    before their targets."""
    counts = np.zeros(rates.shape, int)
    for unit, own in enumerate(rates):
        for (target, source), weight in synapses.items():
            if target == unit:
                own = own + weight * np.convolve(counts[source], [0, 0, *[0.25] * 4])[: len(own)]
        counts[unit] = random.poisson(np.maximum(own, 0))
    return counts


def test_lagged_covariances_are_the_plain_sums():
    counts = np.random.default_rng(1).poisson(0.3, (3, 400))
    activity = activity_of(counts, epochs=[(0, 150), (250, 400)], subtract_trial_mean=True)
    found, bins = lagged_covariances(activity.spikes, trials_of(activity), 25, ignore_progress)
    difference = counts[:, :150] - counts[:, 250:]
    for lag in (0, 1, 25):
        expected = difference[:, lag:] @ difference[:, : 150 - lag].T / (150 - lag) / 2
        assert found[lag] == pytest.approx(expected, abs=1e-5)
    assert (bins == 300).all()


def test_weights_have_their_size_and_sign_and_shared_input_is_no_connection():
    """Unit 0 drives 1 and 2, and 1 drives 3. A correlogram would also join 0 to 3."""
    synapses = {(1, 0): 0.3, (2, 0): 0.3, (3, 1): 0.3, (4, 2): -0.05}
    counts = with_synapses(np.random.default_rng(2), np.full((6, 300_000), 0.03), synapses)
    found = nestcov.connections(activity_of(counts))
    assert set(found.strongest(30)) == set(synapses)
    for pair, weight in synapses.items():
        assert abs(found.weight[pair] - weight) < 4 * found.error[pair]
    noise = found.correlograms[15:, 3, 0].std() / np.sqrt(5)
    assert found.correlograms[2:7, 3, 0].mean() > 5 * noise


def test_twins_that_fire_at_once_are_not_called_connected():
    """A spike sorter may give one neuron's spikes to two units."""
    random = np.random.default_rng(8)
    counts = random.poisson(shared("8 Hz", random))
    counts[1] += counts[0]
    assert not nestcov.connections(activity_of(counts)).strongest(1)


def shared(kind, random, units=30, length=120_000):
    """The rates of unconnected units, which differ in how they follow one input."""
    time, depths = np.arange(length), random.uniform(0.2, 0.9, (units, 1))
    if kind.endswith("Hz"):
        phase = 2 * np.pi * float(kind[:-3]) * time / 1000 + random.normal(0, 0.03, length).cumsum()
        wave = np.cos(phase + random.uniform(0, 2 * np.pi, (units, 1)))
    elif kind == "stimulus":
        since = np.maximum(time % 500 - random.uniform(20, 40, (units, 1)), 0) / 10
        wave = 15 * since * np.exp(-since)
    else:
        wave = np.repeat(random.uniform(-1, 2, length // 2000), 2000)
    return random.uniform(0.003, 0.02, (units, 1)) * (1 + depths * wave)


@pytest.mark.parametrize("kind", ["8 Hz", "40 Hz", "stimulus", "gain"])
@pytest.mark.parametrize(
    ("units", "repeats"),
    [(30, 4), *(pytest.param(n, 40, marks=pytest.mark.slow) for n in (8, 30, 80))],
)
def test_unconnected_units_that_share_an_input_get_no_call(kind, units, repeats):
    random = np.random.default_rng(3)
    recordings = (random.poisson(shared(kind, random, units)) for _ in range(repeats))
    with_call = sum(bool(nestcov.connections(activity_of(e)).strongest(1)) for e in recordings)
    print(kind, units, with_call)
    # For one recording in ten, this bound is two standard errors above the mean.
    assert with_call <= 0.1 * repeats + 2 * np.sqrt(0.09 * repeats)


def test_synapses_are_found_beside_a_rhythm():
    random, synapses = np.random.default_rng(4), {(n + 10, n): 0.2 for n in range(10)}
    counts = with_synapses(random, shared("40 Hz", random), synapses)
    called = set(nestcov.connections(activity_of(counts)).strongest(100))
    assert called >= set(synapses) and len(called) <= 12


def test_trial_mean_takes_out_a_volley_that_looks_like_a_connection():
    rates = np.full((4, 100_000), 0.01)
    rates[0, 50::200] = rates[1, 54::200] = 0.8
    counts, epochs = np.random.default_rng(5).poisson(rates), np.arange(0, 100_000, 200)
    raw, noise = (
        nestcov.connections(activity_of(counts, epochs=epochs, stop=150, subtract_trial_mean=each))
        for each in (False, True)
    )
    assert (1, 0) in raw.strongest(5) and raw.duration == 75_000
    assert not noise.strongest(5)


def test_command_writes_a_row_for_each_ordered_pair(tmp_path):
    counts = with_synapses(np.random.default_rng(6), np.full((3, 60_000), 0.02), {(2, 0): 0.3})
    ids, bins = np.repeat(np.nonzero(counts), counts[counts > 0], axis=1)
    table = pd.DataFrame({"unit": np.array(["=a", "b", "c"])[ids], "time_ms": bins + 0.5})
    table.to_csv(tmp_path / "spikes.csv", index=False)
    done = command("connections", "spikes.csv", "--out", "out", "--json", cwd=tmp_path)
    rows = pd.read_csv(tmp_path / "out/connections.csv")
    assert list(rows) == ["source", "target", "weight", "error", "q_value"] and len(rows) == 6
    assert rows.query("q_value <= 0.05")[["source", "target"]].values.tolist() == [["'=a", "c"]]
    assert "not recorded" in " ".join(json.loads(done.stdout)["remarks"])
    assert (tmp_path / "out/connections.png").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bin_width": 10.0}, "Give a --bin-width between"),
        ({"epochs": np.arange(0, 5000, 100), "stop": 30}, "too short for lags"),
    ],
)
def test_unfit_bins_and_trials_are_refused(options, message):
    activity = activity_of(np.random.default_rng(7).poisson(0.05, (2, 5000)), **options)
    with pytest.raises(nestcov.InputError, match=message):
        nestcov.connections(activity)
