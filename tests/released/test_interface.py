"""A program written against a release keeps working. The files beside this one never change."""

import json
from pathlib import Path

import numpy as np
import pytest
from released import surface

RELEASED = json.loads((Path(__file__).parent / "87d1f93.json").read_text(encoding="utf-8"))
PRESETS = list(RELEASED["runs"])

pytestmark = pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")


def differences(old, new, path=""):
    """The places where ``new`` lacks or changes something. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [
            place
            for key, value in old.items()
            for place in (
                differences(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key}"]
            )
        ]
    if old == {} or old == new:
        return []
    try:
        before, after = np.array(old, dtype=float), np.array(new, dtype=float)
    except (TypeError, ValueError):
        return [path]
    rounding = 1e-6 * np.abs(np.nan_to_num(before)).max(initial=0)
    is_same = before.shape == after.shape and np.allclose(after, before, 0, rounding, True)
    return [] if is_same else [path]


def accepts_old_calls(old, new):
    required = [name for name, _, default in old if default == "required"]
    # An argument that every old call gives may gain a default.
    new = [type(each)((*each[:2], "required")) if each[0] in required else each for each in new]
    positional = [argument for argument in old if argument[1] != "KEYWORD_ONLY"]
    added = [argument for argument in new if argument not in old]
    return (
        new[: len(positional)] == positional
        and all(argument in new for argument in old)
        and all(default != "required" for _, _, default in added)
    )


def test_guards_notice_a_break():
    old = {"a": {"b": [1.0, 2.0]}, "c": "text"}
    assert differences(old, old | {"more": 1}) == []
    assert differences(old, {"a": {"b": [1.0, 2.001]}}) == ["/a/b", "/c"]
    x, y = ["x", "POSITIONAL_OR_KEYWORD", "required"], ["y", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts_old_calls([x], [x, y])
    assert not accepts_old_calls([x], [y, x])
    assert not accepts_old_calls([y], [y, x])
    assert not accepts_old_calls([x, y], [x, [*y[:2], "2"]])


def test_python_names_and_arguments():
    now = surface.python_names()
    assert set(RELEASED["python"]) - set(now) == set()
    calls = {name: old for name, old in RELEASED["python"].items() if old is not None}
    assert [name for name, old in calls.items() if not accepts_old_calls(old, now[name])] == []


def test_attributes_of_returned_objects(nest):
    now = surface.returned_attributes()
    for name, attributes in RELEASED["attributes"].items():
        assert set(attributes) <= set(now[name]), name


def test_commands_and_flags():
    assert differences(RELEASED["command line"], surface.command_line()) == []


def test_nest_models_and_their_defaults(nest):
    assert differences(RELEASED["nest"], surface.nest_defaults()) == []


@pytest.mark.parametrize("preset", PRESETS)
def test_scenario_files_mean_the_same(preset):
    assert differences(RELEASED["scenarios"][preset], surface.scenario_values(preset)) == []


@pytest.mark.parametrize("preset", PRESETS)
def test_named_linearizations_keep_their_numbers(preset):
    for name, old in RELEASED["predictions"][preset].items():
        assert differences(old, surface.prediction(preset, name), name) == []


@pytest.mark.parametrize("preset", PRESETS)
def test_same_seed_gives_the_same_json(preset):
    assert differences(RELEASED["runs"][preset], surface.short_run(preset)) == []
