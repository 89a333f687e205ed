"""The tables [simulation] and [analysis]."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from nestcov.errors import InputError
from nestcov.support.defaults import (
    DEFAULT_BIN_WIDTH,
    DEFAULT_MAX_LAG,
    DEFAULT_SAMPLE,
    DEFAULT_WARMUP,
)
from nestcov.support.messages import describe_problem
from nestcov.support.tables import Count, NonNegative, Positive, Size, Table, TimeScale, Unbounded

MAX_CHOSEN_NEURONS = 64
_DEFAULT_STRETCH = 20


class Simulation(Table):
    duration: Positive = 10_000.0
    """Recorded time, after the warm-up."""
    warmup: NonNegative = DEFAULT_WARMUP
    resolution: TimeScale = 0.1
    seed: Annotated[Count, Field(ge=1, lt=2**32 - 1)] = 1
    """In NEST's range, which leaves out zero."""
    precision: Positive | None = None
    """Go on past the duration until the statistical error is at most this."""
    max_duration: Positive | None = None
    """Where that ends at the latest."""

    @property
    def longest(self) -> float:
        """The most time that may be recorded."""
        if self.precision is None:
            return self.duration
        return self.max_duration or _DEFAULT_STRETCH * self.duration

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_duration is not None and self.max_duration < self.duration:
            raise ValueError(
                f"max_duration ({self.max_duration:g} ms) must not be shorter than duration "
                f"({self.duration:g} ms)"
            )
        return self


class Analysis(Table):
    bin_width: TimeScale = DEFAULT_BIN_WIDTH
    max_lag: NonNegative = DEFAULT_MAX_LAG
    window: NonNegative = 30.0
    """The relative error is taken over the lags within this distance of zero."""
    tolerance: Positive = 0.1
    linearization: str | None = None
    sample: Size = DEFAULT_SAMPLE
    """Neurons per population whose own signals give the autocovariance."""
    auxiliary: Count = 0
    """Neurons per population that get its input and send nothing back."""
    neurons: tuple[Count, ...] = Field(default=(), max_length=MAX_CHOSEN_NEURONS)
    """Rows of the drawn network's matrix, from 0, for pairwise covariances."""
    network: Literal["average", "drawn"] | None = None
    """Which network the theory is of. By default the average one, and for a matrix that itself."""
    count_window: TimeScale | None = None
    """Adds the covariance of all pairs' counts in windows of this length."""
    steady: tuple[NonNegative, Unbounded] | None = None
    """The times between which a recorded network got this input. `analyze` leaves out the rest."""


class Settings(Table):
    """The two tables alone, for a network that a script has yet to build."""

    simulation: Simulation = Simulation()
    analysis: Analysis = Analysis()


def validated_settings(changes: Mapping[str, Any]) -> Settings:
    """The defaults, with new values for some keys of the form "table.key"."""
    tables: dict[str, dict[str, Any]] = {}
    for dotted, value in changes.items():
        table, _, key = dotted.partition(".")
        tables.setdefault(table, {})[key] = value
    try:
        return Settings.model_validate(tables)
    except ValidationError as error:
        problems = (describe_problem(each, each["loc"], ()) for each in error.errors())
        raise InputError("\n".join(problems)) from None
