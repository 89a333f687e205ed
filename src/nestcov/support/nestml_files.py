"""Finds NESTML files: the user's own, and those of the library that NESTML installs."""

import itertools
import os
import re
import warnings
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

from nestcov.errors import BuildError, NestcovWarning

_HEAD = re.compile(r"^[ \t]*model[ \t]+([\w$]+)[ \t]*:", re.MULTILINE)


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
    """The name in NEST of the model in this NESTML text."""
    found = _HEAD.search(text)
    return f"{found[1]}_nestml" if found else None


def neurons_in(label: str, text: str) -> list[ModelText]:
    """A text for each neuron of a file, in which the lines keep their numbers.

    As in NESTML, a model whose name ends in "synapse" is one. Those are left out, with a warning.
    """
    heads = list(_HEAD.finditer(text))
    if not heads:  # the parser says what is wrong
        return [ModelText(label, text)]
    names = [head[1] for head in heads]
    if twice := [name for name in names if names.count(name) > 1]:
        raise BuildError(f"{label}: two models are called {twice[0]}.")
    if synapses := [name for name in names if name.endswith("synapse")]:
        cause = f"{label}: nestcov compiles only neurons, not the synapse {', '.join(synapses)}."
        if synapses == names:
            raise BuildError(cause)
        warnings.warn(cause, NestcovWarning, stacklevel=2)
    starts = [0, *(_start_of_comment(text, head.start()) for head in heads[1:]), len(text)]
    return [
        ModelText(label, "\n" * text.count("\n", 0, start) + text[start:end])
        for name, (start, end) in zip(names, itertools.pairwise(starts), strict=True)
        if name not in synapses
    ]


def _start_of_comment(text: str, head: int) -> int:
    """Comments that are not indented belong to the model below them."""
    above = reversed(text[:head].splitlines(keepends=True))
    own = itertools.takewhile(lambda line: line.startswith("#") or not line.strip(), above)
    return head - sum(map(len, own))
