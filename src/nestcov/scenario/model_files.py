"""Puts the text of each neuron's file into the scenario, which then needs the file no more."""

import os
from pathlib import Path
from typing import Any

from nestcov.models import MODELS
from nestcov.support.nestml_files import find_model
from nestcov.support.text_files import read_small_text


def _tables_with_files(tables: dict[str, Any]) -> list[dict[str, Any]]:
    shared, populations = tables.get("neuron"), tables.get("populations")
    model = MODELS.get(str(shared.get("model"))) if isinstance(shared, dict) else None
    if not (model and "file" in model.model_fields):
        return []
    others = (
        [p.get("neuron") for p in populations if isinstance(p, dict)]
        if isinstance(populations, list)
        else []
    )
    return [
        each
        for each in (shared, *others)
        if isinstance(each, dict) and isinstance(each.get("file"), str | os.PathLike)
    ]


def locate_files(tables: dict[str, Any], folder: Path) -> None:
    for table in _tables_with_files(tables):
        if "text" not in table:
            table["file"] = find_model(table["file"], folder)


def read_files(tables: dict[str, Any]) -> None:
    for table in _tables_with_files(tables):
        if table.get("text") is None:
            path = find_model(table["file"])
            table |= {"file": path.name, "text": read_small_text(path)}
