"""How objects and progress show themselves."""

import numpy as np
import pytest

import nestcov

from helpers import small

NAME = "<b>[red]$x$"


def test_names_stay_text():
    signals = np.random.default_rng(0).normal(5, size=(2, 4000))
    result = nestcov.analyze(nestcov.from_signals(signals, {NAME: [0, 1]}, interval=1.0))
    tables = {
        "network": {"p": 0.1, "weight": 0.0, "delay": 1.0},
        "populations": [{"name": NAME, "size": 20}],
    }
    scenario = nestcov.load_scenario(
        tables | {"neuron": {"model": "hawkes", "tau": 5, "base_rate": 9}}
    )
    for each in (result, result.estimate, scenario):
        assert NAME in str(each)
        assert "&lt;b&gt;[red]$x$" in each._repr_html_()
        assert len(repr(each).splitlines()) < 15
    assert f"{signals.mean():.4g}" in str(result)


@pytest.mark.module
@pytest.mark.parametrize(
    ("given", "shows"), [({}, False), ({"progress": False}, False), ({"progress": True}, True)]
)
def test_progress_shows_in_a_log_only_on_request(nest, capsys, given, shows):
    nestcov.build_network(small("binary"), **given)
    assert ("connecting: " in capsys.readouterr().err) == shows
