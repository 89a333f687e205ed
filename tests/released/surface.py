"""Describes what a program can see of nestcov. `python surface.py RELEASE` saves that.

It uses public names only, so that it runs against any release. RELEASE is a folder beside this
file that holds the release's scenarios.
"""

import inspect
import json
import sys
from pathlib import Path

import typer

import nestcov
from nestcov.cli.commands import app

HERE = Path(__file__).parent


def arguments(function):
    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        if hasattr(value, "model_dump"):
            return "a table"  # whose keys the scenarios cover
        return "nestcov's choice" if value is None or callable(value) else repr(value)

    return [
        [each.name, each.kind.name, default(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """What nestcov itself gives a class, without what it inherits from libraries."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("nestcov")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_names():
    """The arguments of each callable, and None for any other name."""
    found = {}
    for module in (nestcov, nestcov.theory, nestcov.plotting):
        for name in module.__all__:
            value, key = getattr(module, name), f"{module.__name__}.{name}"
            found[key] = arguments(value) if inspect.isfunction(value) else None
            if not inspect.isclass(value):
                continue
            if issubclass(value, BaseException):
                bases = [base for base in value.__mro__ if base is not value]
                found |= {f"{key} is a {base.__name__}": None for base in bases}
                continue
            found[key] = arguments(value)
            for member in members(value):
                method = inspect.getattr_static(value, member, None)
                found[f"{key}.{member}"] = arguments(method) if inspect.isfunction(method) else None
    return found


def command_line():
    return {
        name: {
            option: [repr(each.default), each.multiple, each.nargs, each.required]
            for each in command.params
            for option in each.opts
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def scenarios(release):
    """The release's scenarios, with the defaults of all keys that their files leave out."""
    paths = sorted((HERE / release / "scenarios").glob("*.toml"))
    return {path.stem: json.loads(nestcov.load_scenario(path).model_dump_json()) for path in paths}


if __name__ == "__main__":
    release = sys.argv[1]
    surface = {
        "python": python_names(),
        "command line": command_line(),
        "scenarios": scenarios(release),
    }
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (HERE / release / "surface.json").write_text(text, encoding="utf-8")
