"""Runs files of NEST's own test suite, each in a process of its own, and lists the outcomes.

Usage: python nests_suite.py fast|stock FOLDER OUTCOMES FILE... The files are in FOLDER, which must
be a copy, since the tests write there. OUTCOMES gets a line of JSON for each test.
"""

import json
import os
import sys
import time

import pytest

import nestcov


class Reporter:
    def __init__(self, path):
        self._path = path

    def note(self, test, outcome, seconds=0.0):
        with open(self._path, "a") as file:  # noqa: PTH123
            print(json.dumps([test, outcome, seconds]), file=file)

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or report.failed:
            self.note(report.nodeid, report.outcome, report.duration)

    def pytest_collectreport(self, report):
        if report.failed:
            self.note(report.nodeid, "failed")


def main(kind, folder, outcomes, *files):
    os.chdir(folder)
    reporter = Reporter(outcomes)
    if kind == "fast":
        nestcov.accelerate()
    for file in files:
        start = time.monotonic()
        if not (child := os.fork()):
            pytest.main(["-q", "-p", "no:cacheprovider", "--rootdir", ".", file], [reporter])
            os._exit(0)
        has_crashed = os.waitpid(child, 0)[1] != 0
        reporter.note(f"{file}::", "failed" if has_crashed else "ended", time.monotonic() - start)


if __name__ == "__main__":
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    main(*sys.argv[1:])
