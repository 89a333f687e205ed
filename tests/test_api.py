"""Every public name documents its arguments and result, and has an example that holds."""

import doctest
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import nestcov
from nestcov import plotting, theory

pytestmark = pytest.mark.filterwarnings("ignore::nestcov.NestcovWarning")

PUBLIC = {
    name: thing
    for module in (nestcov, theory, plotting)
    for name in module.__all__
    if callable(thing := getattr(module, name))
    and not (inspect.isclass(thing) and issubclass(thing, Exception))
}
FUNCTIONS = {name: thing for name, thing in PUBLIC.items() if not inspect.isclass(thing)}


def described_arguments(function):
    text = inspect.getdoc(function)
    inherited = described_arguments(nestcov.from_spikes) if "those of `from_spikes`" in text else []
    return [*re.findall(r"^    (\w+): ", text, re.MULTILINE), *inherited]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_arguments_and_result_are_described(name):
    function = FUNCTIONS[name]
    assert set(inspect.signature(function).parameters) <= set(described_arguments(function))
    result = typing.get_type_hints(function)["return"]
    assert ("Returns:" in function.__doc__) == (result is not type(None))
    for kind in (result, *typing.get_args(result)):
        assert not getattr(kind, "__module__", "").startswith("nestcov") or kind in PUBLIC.values()


@pytest.mark.parametrize("name", PUBLIC)
def test_example_holds(name, nest, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"nestcov": nestcov, "theory": theory, "plotting": plotting, "nest": nest}
    names |= {"np": np, "Path": Path, "Figure": Figure}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    if name == "accelerate":  # it would outlast the test
        script = "import nest, nestcov\n" + doctest.script_from_examples(example.docstring)
        final = example.examples[-1]
        last = f"assert {final.source.strip()} == {final.want}"
        assert subprocess.run([sys.executable, "-c", script + last]).returncode == 0
        return
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried and not failed
