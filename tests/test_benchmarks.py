"""The benchmark takes hours, so no test runs it. Its parts must at least load."""

from helpers import ROOT, python


def test_each_part_loads():
    folder = ROOT / "benchmarks"
    parts = [each.stem for each in folder.glob("*.py") if "\ndef main(" in each.read_text()]
    assert "against_stock" in parts
    done = python("-c", f"import {', '.join(parts)}", cwd=folder)
    assert done.returncode == 0, done.stderr
