import sys

import pytest

from nestcov.cli import main


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command line in this process, which saves the start-up."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["nestcov", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return call
