"""Reads scenarios from presets, TOML files and dictionaries, and applies changes to them."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nestcov.errors import InputError
from nestcov.scenario.changes import plain_copy
from nestcov.scenario.model_files import locate_files
from nestcov.scenario.scenario import Scenario, validated
from nestcov.support.messages import suggestion
from nestcov.support.text_files import read_small_text
from nestcov.support.toml import parse_toml

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]

_PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def preset_text(name: str) -> str:
    """A preset as commented TOML."""
    if name not in preset_names():
        raise InputError(f"There is no preset {name!r}; {suggestion(name, preset_names())}")
    return (_PRESETS / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(source: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario. Its times are in ms.

    Args:
        source: A `Scenario`, a preset's name, a TOML file, or a dictionary with the same tables.
        changes: New values by dotted key.

    Returns:
        The frozen scenario.

    Example:
        >>> nestcov.load_scenario("hawkes", {"network.delay": 1.5}).network.delay
        1.5
    """
    if isinstance(source, Scenario):
        return source.replace(changes) if changes else source
    if isinstance(source, Mapping):
        return validated(plain_copy(source), changes or {})
    if isinstance(source, str) and source in preset_names():
        return validated(tomllib.loads(preset_text(source)), changes or {})
    text, tables = _read_file(Path(source))
    return validated(tables, changes or {}, os.fspath(source), text)


def _read_file(path: Path) -> tuple[str, dict[str, Any]]:
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        advice = suggestion(path.name, preset_names())
        raise InputError(f"{str(path)!r} is neither a file nor a preset; {advice}")
    text = read_small_text(path)
    try:
        tables = parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_describe_syntax(path, text, error)) from None
    if isinstance(network := tables.get("network"), dict):
        _locate_arrays(network, ("matrix", "delay_matrix", "positions"), path.parent)
        if isinstance(own := network.get("per_neuron"), dict):
            _locate_arrays(own, tuple(own), path.parent)
    locate_files(tables, path.parent)
    return text, tables


def _locate_arrays(table: dict[str, Any], keys: tuple[str, ...], folder: Path) -> None:
    table |= {key: folder / table[key] for key in keys if isinstance(table.get(key), str)}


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
