"""Outside of neurons/, code branches on a neuron's class and never on a model's name."""

import ast
from pathlib import Path

import nestcov
from nestcov.neurons import MODELS

PACKAGE = Path(nestcov.__file__).parent


def test_no_other_file_names_a_neuron_model():
    # "binary" is also a signal, "nest" and "nestml" are packages, and tune_hawkes is public.
    ours = {name for name, kind in MODELS.items() if kind.__module__.startswith("nestcov")}
    names = ours - {"binary", "nest", "nestml"}
    naming = {
        str(path.relative_to(PACKAGE))
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in names
    }
    assert {name for name in naming if not name.startswith("neurons/")} == {"theory/tuning.py"}
