"""The neurons of one population, as they are found in NEST's kernel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.support.nestml_files import ModelText


@dataclass(frozen=True, eq=False)
class Status:
    """A number that differs between the neurons is an array, with a value for each."""

    population: str
    model: str
    values: Mapping[str, Any]
    """None for a key that differs between the neurons, and is no real number."""
    parameters: tuple[str, ...] = ()
    """Those keys that are the model's parameters."""
    source: ModelText | None = None
    """The user's NESTML of the model."""
    trains: tuple[tuple[Any, Any], ...] = ()
    """The rate and NEST's weight of each Poisson train that a neuron gets."""
    current: Any = 0.0
    noise_std: Any = 0.0
    noise_dt: float = 1.0

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def __getitem__(self, key: str) -> Any:
        if self.values[key] is None:
            raise self.refusal(f"{key} differs between the neurons, and is no real number")
        return self.values[key]

    def require(self, **values: Any) -> None:
        """Requires these values of the parameters, as far as the model has them."""
        for key, value in values.items():
            if key in self and np.any(self[key] != value):
                found = "differs" if np.ndim(self[key]) else f"is {self[key]}"
                raise self.refusal(f"{key} {found}, and must be {value}")

    def require_no_noise(self) -> None:
        if np.any(self.noise_std):
            raise self.refusal("these neurons get input from a noise_generator")

    def require_no_trains(self) -> None:
        if self.trains:
            raise self.refusal("these neurons get input from a poisson_generator, or poisson_rates")

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.population} ({self.model}): {cause}")
