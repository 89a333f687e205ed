"""What the user is told about the time of the simulations."""

import pytest

from nestcov.extension.run_times import RunTimes, take_run_times

from helpers import script_kernel


def test_share_of_stock_nest_is_left_out_for_short_runs():
    assert "about 75 % of" in RunTimes(2.0, 0.52, 0).stock_share()
    assert RunTimes(0.2, 0.05, 0).stock_share() == ""


@pytest.mark.parametrize(
    ("threads", "policy", "preemptions", "is_told"),
    [(2, "", 900, True), (2, "", 20, False), (1, "", 900, False), (2, "PASSIVE", 900, False)],
)
def test_threads_that_spin_without_a_core_are_named(
    nest, monkeypatch, threads, policy, preemptions, is_told
):
    monkeypatch.setenv("OMP_WAIT_POLICY", policy)
    nest.local_num_threads = threads
    assert ("2 threads had to share" in RunTimes(2.0, 1.0, preemptions).crowding()) == is_told


@pytest.mark.module
@pytest.mark.parametrize(("model", "is_fast"), [("iaf_psc_exp", True), ("mat2_psc_exp", False)])
def test_only_fast_neurons_count_as_the_modules_own(nest, model, is_fast):
    script_kernel(True).Create(model, 10)
    take_run_times()
    nest.Simulate(10.0)
    times = take_run_times()
    assert times.seconds > times.own_seconds
    assert (times.own_seconds > 0) == is_fast
    assert take_run_times().seconds == 0
