"""The neurons of one population, as they are found in NEST's kernel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nestcov.errors import InputError
from nestcov.support.nestml_files import ModelText


@dataclass(frozen=True)
class Status:
    population: str
    model: str
    values: Mapping[str, set[Any]]
    """All that each parameter takes among the neurons."""
    trains: tuple[tuple[float, float], ...] = ()
    """The rate and NEST's weight of each Poisson train that every neuron gets."""
    source: ModelText | None = None
    """The NESTML of the model or of its twin, unless it is one of our own neurons."""
    parameters: tuple[str, ...] = ()
    """Those that this source declares."""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __getitem__(self, key: str) -> Any:
        if len(found := self.values[key]) > 1:
            raise self.refusal(
                f"{key} differs between the neurons, from {min(found)} to {max(found)}"
            )
        return next(iter(found))

    def require(self, **values: Any) -> None:
        """For those of these parameters that the model has."""
        for key, value in values.items():
            if key in self and self[key] != value:
                raise self.refusal(f"{key} is {self[key]}, and must be {value}")

    def require_no_trains(self) -> None:
        if self.trains:
            raise self.refusal("these neurons get input from a poisson_generator, or poisson_rates")

    def refusal(self, cause: str) -> InputError:
        return InputError(f"No scenario describes {self.population} ({self.model}): {cause}.")
