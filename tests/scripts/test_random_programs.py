"""Random PyNEST programs see the same with nestcov as with stock NEST, and none of them crashes."""

import pytest
from scripts.program_comparison import CORRECTED, SAME, SENSITIVE, Comparison, search
from scripts.random_programs import program

pytestmark = [pytest.mark.module, pytest.mark.xdist_group("programs")]


@pytest.fixture(scope="module")
def comparison():
    comparison = Comparison()
    yield comparison
    comparison.close()


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_programs_see_the_same(comparison, first_seed):
    outcomes = {
        seed: comparison.outcome(program(seed)) for seed in range(first_seed, first_seed + 50)
    }
    wrong = [seed for seed, each in outcomes.items() if each not in (SAME, CORRECTED, SENSITIVE)]
    assert not wrong, comparison.report(wrong[0])
    assert list(outcomes.values()).count(SAME) > 25


@pytest.mark.parametrize(
    ("rate", "changes", "words"),
    [
        (9e3, ["g.frozen = True", "nest.Simulate(5.0)", "g.frozen = False"], "after a pause"),
        (9e3, ["g.stop = 7.0", "nest.Simulate(5.0)", "g.stop = 50.0"], "after a pause"),
        (0.0, ["nest.Prepare()", "g.rate = 9e3", "nest.Run(1.0)", "nest.Cleanup()"], "from zero"),
        (9e3, ["g.rate = 0.0", "nest.Simulate(5.0)", "g.rate = 9e3"], None),
        (9e3, ["g.start = 8.0"], None),
    ],
)
def test_closing_line_says_where_nests_precise_generator_goes_wrong(
    comparison, rate, changes, words
):
    lines = [
        f"g = nest.Create('poisson_generator_ps', params={{'rate': {rate}}})",
        "nest.Connect(g, nest.Create('iaf_psc_exp'))",
        *("nest.Simulate(5.0)", *changes, "nest.Simulate(5.0)"),
    ]
    message = comparison.fast.run(lines)[1]
    assert words in message if words else "where stock NEST" not in message


def test_pulse_from_before_the_start_is_not_sent(comparison):
    lines = [
        "g = nest.Create('pulsepacket_generator', params={'pulse_times': [5.5], 'activity': 1})",
        "cell = nest.Create('iaf_psc_exp')",
        "nest.Connect(g, cell, syn_spec={'weight': 100.0})",
        *("nest.Simulate(5.2)", "g.start = 9.0", "nest.Simulate(10.0)", "see(cell.V_m)"),
    ]
    seen, message = comparison.fast.run(lines)
    assert seen == [-70.0]
    assert "sends them late" in message


@pytest.mark.parametrize(
    ("right", "wrong"), [("'tau_syn_ex': ", "'tau_syn_ex': 1.02 * "), ("'I_e': ", "'I_e': 1.01 * ")]
)
def test_the_comparison_notices_a_wrong_model(comparison, right, wrong):
    programs = [each for each in map(program, range(40)) if any(right in line for line in each)]
    outcomes = [
        comparison.outcome(lines, [line.replace(right, wrong) for line in lines])
        for lines in programs
    ]
    assert sum(each not in (SAME, CORRECTED, SENSITIVE) for each in outcomes) > len(programs) / 3


@pytest.mark.slow
def test_many_more_programs_see_the_same():
    counts, reports = search(first_seed=1000, seconds=600)
    assert not reports, reports[0]
    assert counts[SAME] > counts.total() / 2
