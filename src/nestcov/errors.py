"""The errors that nestcov raises on purpose. Each message names the cause."""

import os
import traceback


class NestcovError(Exception):
    """The base of all of them."""


class InputError(NestcovError, ValueError):
    """A scenario, file or argument that cannot be used."""


class WorkingPointError(InputError):
    """The network has no stationary state that the theory could start from."""


class UnstableNetworkError(InputError):
    """A mode of the linearized network grows. ``pole`` is its complex frequency, per ms."""

    def __init__(self, finding: str, pole: complex = complex("nan"), advice: str = "") -> None:
        super().__init__(f"{finding} {advice}".rstrip())
        self.finding, self.pole = finding, pole


class NoFixedPointError(WorkingPointError, UnstableNetworkError):
    """The mean activity runs away, so there is not even a state to be unstable about."""


class TheoryLimitError(InputError):
    """The network can be simulated, but lies beyond a stated limit of the theory."""


class NotConvergedError(TheoryLimitError, WorkingPointError):
    """A self-consistent theory found no solution."""


class WriteError(InputError):
    """A file could not be written. What was there before is whole."""


class BuildError(NestcovError):
    """The NEST module could not be built or loaded."""


class DivergenceError(NestcovError):
    """The simulated activity grew without bound."""


class NestcovWarning(UserWarning):
    """The result stands, but should be read with care."""


def cause_of(error: Exception) -> str:
    """The cause of a failure, as a sentence for the user."""
    if isinstance(error, NestcovError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The memory ran out."
    if os.environ.get("NESTCOV_DEBUG"):
        return "".join(traceback.format_exception(error))
    return f"{type(error).__name__}: {error} (NESTCOV_DEBUG=1 shows where)"
