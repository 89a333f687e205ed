"""Leaky integrate-and-fire neurons reduce to the rate model with output noise.

The effective weight is that of Grytskyy et al. (2013, eq. 42).
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from nestcov.errors import InputError
from nestcov.linear.linear_model import LinearModel
from nestcov.mean_field.circuit import HZ_TIMES_MS, Circuit
from nestcov.mean_field.violations import Violation
from nestcov.mean_field.working_point import MEASURED, Linearization, WorkingPoint
from nestcov.models.base import Drive, NestNeurons, Neuron, Purpose, Train
from nestcov.models.built_in import BuiltInNeuron
from nestcov.models.lif import diffusion, diffusion_range, in_nest
from nestcov.models.lif.diffusion import DIFFUSION
from nestcov.models.lif.drive import external_drive, working_points
from nestcov.models.status import Status
from nestcov.support.arrays import Floats
from nestcov.support.tables import NonNegative, Number, Positive, TimeScale


class LifNeuron(Neuron):
    signal = "spikes"
    linearizations = (DIFFUSION, "paper", MEASURED)
    drawn_linearizations = (DIFFUSION, MEASURED)
    shared_keys = ("model", "drive", "drive_weights")
    delay_offset = 0.5
    trusted_radius = 0.7
    whole_step_keys = ("t_ref",)
    nest_models = (*in_nest.NEST_MODELS[False], *in_nest.NEST_MODELS[True])

    model: Literal["lif"]
    tau_m: TimeScale
    tau_s: NonNegative
    """Zero for δ synapses."""
    t_ref: NonNegative
    v_threshold: Number
    v_reset: Number
    mu: Number | None = None
    """The mean of the total input, recurrent and external."""
    sigma: TimeScale | None = None
    kernel_tau: TimeScale | None = None
    """The time constant of the response, which the paper's linearization takes as given."""
    drive_weights: tuple[Positive, Annotated[Number, Field(lt=0)]] | None = None
    """By default the strongest excitatory and inhibitory weights of the network."""
    drive: tuple[Train, ...] | None = Field(default=None, max_length=16)
    """Poisson input, in place of mu and sigma."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.v_reset >= self.v_threshold:
            raise ValueError("v_reset must lie below v_threshold")
        if 0 < self.tau_s < 1e-6:
            raise ValueError("tau_s must be 0, for δ synapses, or at least 1e-6")
        if self.drive is not None and {self.mu, self.sigma, self.drive_weights} != {None}:
            raise ValueError("drive takes the place of mu, sigma and drive_weights; give one kind")
        return self

    def as_external(self, activity: float) -> Self:
        without_input = dict.fromkeys(("mu", "sigma", "drive", "drive_weights"))
        return self.model_copy(update=without_input | {"kernel_tau": self.kernel_tau or self.tau_m})

    def as_probed(self) -> BuiltInNeuron:
        if self.drive is None and self.mu is not None:
            raise ValueError("beside another model, lif neurons need a drive in place of mu")
        parameters: dict[str, Any] = {"tau_m": self.tau_m, "t_ref": self.t_ref, "E_L": 0.0}
        parameters |= {"V_th": self.v_threshold, "V_reset": self.v_reset, "V_m": self.v_reset}
        if self.tau_s:  # with this capacitance, a weight in pA is the same number in mV
            parameters |= dict.fromkeys(("tau_syn_ex", "tau_syn_in", "C_m"), self.tau_s)
        name = in_nest.NEST_MODELS[not self.tau_s][True]
        return BuiltInNeuron(model="nest", name=name, parameters=parameters, drive=self.drive or ())

    @classmethod
    def check_together(cls, tables: Mapping[str, Self]) -> None:
        first = next(iter(tables.values()))
        for name, table in tables.items():
            where = f"populations.{name}.neuron" if name else "neuron"
            for key in ("mu", "sigma") if table.drive is None else ():
                if getattr(table, key) is None:
                    raise ValueError(f"{where}.{key} is missing: give mu and sigma, or a drive")
            if (table.drive is None) != (first.drive is None):
                raise ValueError(f"{where}: give all populations a drive, or all mu and sigma")
            if (table.tau_s == 0) != (first.tau_s == 0):
                raise ValueError(f"{where}.tau_s must be 0 for all populations, or for none")

    @classmethod
    def drive_of(cls, circuit: Circuit) -> Drive:
        return external_drive(circuit)

    @classmethod
    def keys_for_drive(cls, weights: Floats, rates: Floats) -> dict[str, Any]:
        return dict.fromkeys(("mu", "sigma", "drive_weights")) | super().keys_for_drive(
            weights, rates
        )

    @classmethod
    def in_nest(cls, circuit: Circuit, stock: bool) -> NestNeurons:
        return in_nest.in_nest(circuit, stock)

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], Any]:
        return in_nest.from_nest(status)

    @classmethod
    def step_offset(cls, circuit: Circuit) -> float:
        # A δ synapse acts at the end of the step in which its spike arrives, and not one later.
        return cls.delay_offset - in_nest.has_delta_synapses(circuit)

    @classmethod
    def memory(cls, circuit: Circuit) -> float:
        return float(max(circuit.parameter(key).max() for key in ("tau_m", "tau_s", "t_ref")))

    @classmethod
    def choose_linearization(cls, circuit: Circuit, chosen: str | None, purpose: Purpose) -> str:
        return chosen or (MEASURED if purpose == "measure" else DIFFUSION)

    @classmethod
    def linearize(cls, circuit: Circuit, linearization: str) -> Linearization:
        if linearization == DIFFUSION:
            return diffusion.solve(circuit)
        return super().linearize(circuit, linearization)

    @classmethod
    def violations(cls, circuit: Circuit, linear: Linearization) -> list[Violation]:
        return diffusion_range.violations(circuit, linear) if linear.name == DIFFUSION else []

    @classmethod
    def working_points(cls, circuit: Circuit, linearization: str) -> list[WorkingPoint]:
        return working_points(circuit)

    @classmethod
    def linear_model(cls, circuit: Circuit, point: WorkingPoint, linearization: str) -> LinearModel:
        tau = circuit.parameter("kernel_tau")
        if np.isnan(tau).any():
            raise InputError(
                "The paper's linearization needs neuron.kernel_tau. `nestcov run` measures and "
                "prints it."
            )
        connectivity = (
            point.slope[:, None] * circuit.summed_weights
            + point.curvature[:, None] * circuit.summed_squares
        )
        return circuit.linear_model(connectivity, tau, point.mean * HZ_TIMES_MS, "output")
