"""A program written against a release keeps working. The releases' folders never change."""

import json

import numpy as np
import pytest
from released import surface

RELEASED = {
    release: json.loads((surface.HERE / release / "surface.json").read_text(encoding="utf-8"))
    for release in surface.LINEARIZATIONS
}
each_release = pytest.mark.parametrize("old", RELEASED.values(), ids=list(RELEASED))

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


def each_preset(part):
    pairs = [(name, preset) for name, old in RELEASED.items() for preset in old[part]]
    return pytest.mark.parametrize(
        ("release", "preset"), [(r, p) for r, p in pairs if RELEASED[r][part][p]]
    )


@each_release
def test_python_names_and_arguments(old):
    now = surface.python_names()
    assert set(old["python"]) - set(now) == set()
    calls = {name: given for name, given in old["python"].items() if given is not None}
    assert [name for name, given in calls.items() if not accepts_old_calls(given, now[name])] == []


@each_release
def test_attributes_of_returned_objects(old, nest):
    now = surface.returned_attributes()
    for name, attributes in old["attributes"].items():
        assert set(attributes) <= set(now[name]), name


@each_release
def test_commands_and_flags(old):
    assert differences(old["command line"], surface.command_line()) == []


@each_release
def test_nest_models_and_their_defaults(old, nest):
    def with_sets(models):  # a model may gain recordables
        return {
            name: keys | {"recordables": dict.fromkeys(keys.get("recordables", ()), True)}
            for name, keys in models.items()
        }

    assert differences(with_sets(old["nest"]), with_sets(surface.nest_defaults())) == []


@each_preset("scenarios")
def test_scenario_files_mean_the_same(release, preset):
    old = RELEASED[release]["scenarios"][preset]
    assert differences(old, surface.scenario_values(release, preset)) == []


@each_preset("predictions")
def test_named_linearizations_keep_their_numbers(release, preset):
    for name, old in RELEASED[release]["predictions"][preset].items():
        assert differences(old, surface.prediction(release, preset, name), name) == []


@each_preset("runs")
def test_same_seed_gives_the_same_json(release, preset):
    old, now = RELEASED[release]["runs"][preset], surface.short_run(release, preset)
    # cd72362 advised for a confidence of 92 % in place of 95 %, and named no cause of a miss.
    assert set(differences(old, now)) <= {"/reason", "/deciding_duration"}
    if "reason" in old:
        assert now["reason"].split(";")[0] == old["reason"].split(";")[0]
        assert (now["deciding_duration"] is None) == (old["deciding_duration"] is None)
