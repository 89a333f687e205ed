"""Any spiking neuron that NEST has, by its name."""

from typing import Annotated, Any, Literal

from pydantic import StringConstraints

from nestcov.neurons.probed import ProbedNeuron
from nestcov.neurons.status import Status


class BuiltInNeuron(ProbedNeuron):
    model: Literal["nest"]
    name: Annotated[str, StringConstraints(pattern=r"^\w{1,80}$")]

    __hash__ = ProbedNeuron.__hash__

    @property
    def nest_name(self) -> str:
        return self.name

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], float]:
        table, scale = super().from_nest(status)
        return {"model": "nest", "name": status.model} | table, scale
