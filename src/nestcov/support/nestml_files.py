"""Finds NESTML files: the user's own, and those of the library that NESTML installs."""

import os
import re
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path


@dataclass(frozen=True)
class ModelText:
    label: str
    """Names the file in messages."""
    text: str


@cache
def library() -> dict[str, Path]:
    """The neurons of NESTML's library, by the stem of their file."""
    try:
        files = metadata.files("nestml") or []
    except metadata.PackageNotFoundError:
        return {}
    neurons = [each for each in files if each.match("models/neurons/*.nestml")]
    return {each.stem: Path(each.locate()).resolve() for each in sorted(neurons)}


def find_model(given: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file, from that folder. If there is none, a bare name may be one of the library's."""
    path, stem = folder / given, os.fspath(given).removesuffix(".nestml")
    return path if path.is_file() else library().get(stem, library().get(f"{stem}_neuron", path))


def nest_name(text: str) -> str | None:
    """What the model of this NESTML text is called in NEST."""
    found = re.search(r"^[ \t]*model[ \t]+([\w$]+)", text, re.MULTILINE)
    return f"{found[1]}_nestml" if found else None
