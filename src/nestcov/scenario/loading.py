"""Reads scenarios from presets, TOML files and dictionaries, and applies changes to them."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from nestcov.errors import InputError
from nestcov.scenario.messages import describe_problem, suggestion
from nestcov.scenario.network import Network, Population
from nestcov.scenario.neurons import Neuron
from nestcov.scenario.scenario import Analysis, Scenario, Simulation
from nestcov.text_files import read_small_text

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_PRESETS = Path(__file__).parent / "presets"
_KEYS = {
    "network": list(Network.model_fields),
    "simulation": list(Simulation.model_fields),
    "analysis": list(Analysis.model_fields),
}
_NEURON_KEYS = {
    name: list(table.model_fields)
    for table in get_args(get_args(Neuron)[0])
    for name in get_args(table.model_fields["model"].annotation)
}


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def preset_text(name: str) -> str:
    """A preset as commented TOML."""
    if name not in preset_names():
        raise InputError(f"There is no preset {name!r}; {suggestion(name, preset_names())}")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(source: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a preset's name, a TOML file, or a dictionary with the same tables.

    ``changes`` maps dotted keys to new values, such as ``{"network.delay": 3.0}``.
    """
    if isinstance(source, Scenario) and not changes:
        return source
    label, text = "", ""
    if isinstance(source, Scenario):
        tables = _plain(source.model_dump())
    elif isinstance(source, Mapping):
        tables = _plain(source)
    elif isinstance(source, str) and source in preset_names():
        tables = tomllib.loads(preset_text(source))
    else:
        label = os.fspath(source)
        text, tables = _read_file(Path(label))
    for key, value in (changes or {}).items():
        _set(tables, key, _plain(value, key.rpartition(".")[2]))
    try:
        return Scenario.model_validate(tables)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] == "missing")
        lines = [_describe(problem, label, text, changes or {}) for problem in problems[:10]]
        raise InputError("\n".join(lines)) from None


def parse_change(assignment: str) -> tuple[str, Any]:
    """Split ``key=value`` as given to --set. The value is TOML, or else plain text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set needs KEY=VALUE, such as network.delay=3, not {assignment!r}.")
    try:
        return key, _parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The scenario holds a value too long or too deeply nested.") from None


def _plain(value: Any, key: str = "") -> Any:
    """A copy made of dictionaries and lists. An explicit matrix stays as it is."""
    if key == "matrix":
        return value
    if isinstance(value, Mapping):
        return {name: _plain(item, name) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _read_file(path: Path) -> tuple[str, dict[str, Any]]:
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        advice = suggestion(path.name, preset_names())
        raise InputError(f"{str(path)!r} is neither a file nor a preset; {advice}")
    text = read_small_text(path)
    try:
        tables = _parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_describe_syntax(path, text, error)) from None
    network = tables.get("network")
    if isinstance(network, dict) and isinstance(network.get("matrix"), str):
        network["matrix"] = path.parent / network["matrix"]
    return text, tables


def _describe_syntax(path: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
    if not found:
        return f"{path}: this is not valid TOML: {error}."
    line = text.split("\n")[int(found[2]) - 1].partition("#")[0].strip()
    hints = (
        (r"=\s*-?\d+,\d", " Write numbers with a decimal point, not a comma."),
        (r"[“”‘’„]", ' Use straight quotes (").'),
        (r"[\u00a0\u2212\u2013]", " Retype the line: it holds a special space or minus sign."),
        (r"=\s*[A-Za-z_]+$", " Text needs quotes, and true and false are written in lower case."),
        (r"^[^=\[]+$", " A title or remark must begin with #."),
    )
    hint = next((hint for pattern, hint in hints if re.search(pattern, line)), "")
    return f"{path}, line {found[2]}: {line[:60]!r} is not valid TOML ({found[1]}).{hint}"


def _set(tables: dict[str, Any], key: str, value: Any) -> None:
    """A population can be given by name or by position: populations.E.size, populations.0.size."""
    *parents, last = key.split(".")
    table: Any = tables
    for part in parents:
        if isinstance(table, list):
            names = [item.get("name") if isinstance(item, dict) else None for item in table]
            if part not in names and not (part.isdecimal() and int(part) < len(table)):
                raise InputError(f"Cannot set {key}: there is no population {part!r}.")
            table = table[names.index(part) if part in names else int(part)]
        elif isinstance(table, dict):
            table = table.setdefault(part, {})
    if not isinstance(table, dict):
        raise InputError(f"Cannot set {key}: {'.'.join(parents)} is not a table.")
    table[last] = value


def _describe(problem: ErrorDetails, label: str, text: str, changes: Mapping[str, Any]) -> str:
    path = [part for part in problem["loc"] if part not in ("[one]", "[list]")]
    # Keys of other tables are offered too, for one that was put into the wrong table.
    keys = [f"{table}.{key}" for table, names in _KEYS.items() for key in names]
    if len(path) > 1 and path[0] == "neuron":
        keys = _NEURON_KEYS[str(path.pop(1))] + keys  # pydantic puts the model's name in the path
    elif len(path) > 1:
        keys = _KEYS.get(str(path[0]), list(Population.model_fields)) + keys
    else:
        keys = list(Scenario.model_fields) + keys
    message = describe_problem(problem, path, keys)
    if not label or ".".join(map(str, path)) in changes:
        return message
    return f"{label}{_line_of(path, text)}: {message}"


def _line_of(path: list[str | int], text: str) -> str:
    """Where the key stands, if only one line sets it."""
    names = [part for part in path if isinstance(part, str)]
    if not names:
        return ""
    pattern = re.compile(rf"\s*\[*\s*{re.escape(names[-1])}\s*[=\]]")
    numbers = [n for n, line in enumerate(text.split("\n"), start=1) if pattern.match(line)]
    return f", line {numbers[0]}" if len(numbers) == 1 else ""
