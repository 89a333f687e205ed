"""Where NEST has no wheel, nestcov installs and works without it."""

import subprocess
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement

DARWIN = "Darwin Kernel Version {}.1.0: Thu Oct 10 21:03:15 PDT 2024"


@pytest.mark.parametrize(
    ("python", "system", "machine", "version", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", "#1 SMP", True),
        ("3.13", "darwin", "arm64", DARWIN.format(24), True),
        ("3.13", "darwin", "x86_64", DARWIN.format(25), True),
        ("3.13", "darwin", "arm64", DARWIN.format(23), False),
        ("3.14", "linux", "x86_64", "#1 SMP", False),
        ("3.12", "linux", "aarch64", "#1 SMP", False),
        ("3.12", "win32", "AMD64", "10.0.22631", False),
    ],
)
def test_nest_is_required_only_where_it_has_a_wheel(python, system, machine, version, has_wheel):
    needs = map(Requirement, metadata.requires("nestcov"))
    [nest] = [each for each in needs if each.name == "nest-simulator"]
    keys = "python_version", "sys_platform", "platform_machine", "platform_version"
    where = dict(zip(keys, (python, system, machine, version), strict=True))
    assert nest.marker.evaluate(where) == has_wheel


def without_nest(*arguments, cwd):
    start = "import sys; sys.modules['nest'] = None; from nestcov.cli import main; main()"
    command = [sys.executable, "-c", start, *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def test_without_nest_the_theory_works_and_run_says_how_to_get_it(tmp_path):
    assert without_nest("theory", "hawkes", cwd=tmp_path).returncode == 0
    refusal = without_nest("run", "binary", cwd=tmp_path)
    assert refusal.returncode == 3
    assert "pip install 'nest-simulator==3.10.*'" in refusal.stderr
