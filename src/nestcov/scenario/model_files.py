"""Puts the text of each neuron's file into the scenario, which then needs the file no more."""

import os
from pathlib import Path
from typing import Any

from nestcov.errors import BuildError, InputError
from nestcov.neurons import MODELS
from nestcov.support.nestml_files import find_model, nest_name, neurons_in
from nestcov.support.text_files import read_small_text


def _tables_with_files(tables: dict[str, Any]) -> list[dict[str, Any]]:
    shared, populations = tables.get("neuron"), tables.get("populations")
    others = (
        [p.get("neuron") for p in populations if isinstance(p, dict)]
        if isinstance(populations, list)
        else []
    )
    usual = shared.get("model") if isinstance(shared, dict) else None

    def has_file(table: dict[str, Any]) -> bool:
        model = MODELS.get(str(table.get("model", usual)))
        is_path = isinstance(table.get("file"), str | os.PathLike)
        return bool(model and "file" in model.model_fields and is_path)

    return [each for each in (shared, *others) if isinstance(each, dict) and has_file(each)]


def locate_files(tables: dict[str, Any], folder: Path) -> None:
    for table in _tables_with_files(tables):
        if "text" not in table:
            table["file"] = find_model(table["file"], folder)


def read_files(tables: dict[str, Any]) -> None:
    for table in _tables_with_files(tables):
        if table.get("text") is None:
            path = find_model(table["file"])
            text = _chosen(path.name, read_small_text(path), table.pop("name", None))
            table |= {"file": path.name, "text": text}


def _chosen(label: str, text: str, name: object) -> str:
    """The neuron of that name. Without a name, the only one."""
    try:
        neurons = {nest_name(each.text): each.text for each in neurons_in(label, text)}
    except BuildError as error:
        raise InputError(str(error)) from None
    if name is None and len(neurons) == 1:
        return neurons.popitem()[1]
    if f"{name}_nestml" not in neurons:
        names = ", ".join(str(each).removesuffix("_nestml") for each in neurons)
        raise InputError(f"{label} holds {names}. Choose one with the key `name` beside `file`.")
    return neurons[f"{name}_nestml"]
