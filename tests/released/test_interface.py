"""The names, arguments and keys that the last release documents are still there."""

import json

from released import surface

RELEASE = "7c19d97"
OLD = json.loads((surface.HERE / RELEASE / "surface.json").read_text(encoding="utf-8"))
WITH_UPGRADE_STEP = {"nestcov.theory.MeasuredResponse"}
"""The changelog says what a program that uses one of these must do."""
NOT_IN_ITS_MANUAL = {"nestcov.Recorder.reserve", "nestcov.Scenario.kind"}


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
    return [] if old == new else [path]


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
    changed = {
        name
        for name, given in OLD["python"].items()
        if name not in now or (given is not None and not accepts_old_calls(given, now[name]))
    }
    assert changed == WITH_UPGRADE_STEP | NOT_IN_ITS_MANUAL


def test_commands_and_flags():
    assert differences(OLD["command line"], surface.command_line()) == []


def test_scenario_files_mean_the_same():
    assert differences(OLD["scenarios"], surface.scenarios(RELEASE)) == []
