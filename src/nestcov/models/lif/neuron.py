"""Leaky integrate-and-fire neurons reduce to the rate model with output noise."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from nestcov.errors import InputError
from nestcov.linear.linear_model import MOST_UNITS, LinearModel
from nestcov.mean_field.fixed_points import fixed_points
from nestcov.mean_field.measured import MEASURED
from nestcov.mean_field.units import HZ_TIMES_MS, Units
from nestcov.mean_field.working_point import Linearization, WorkingPoint
from nestcov.models.base import Drive, NestNeurons, Neuron, Purpose
from nestcov.models.lif import diffusion
from nestcov.models.lif.diffusion import DIFFUSION
from nestcov.models.lif.drive import (
    PARAMETERS,
    external_drive,
    point_at,
    recurrent_input,
    stated_point,
)
from nestcov.support.arrays import Floats
from nestcov.support.tables import NonNegative, Number, Positive, TimeScale

_CAPACITANCE = 250.0
"""In pF. It cancels out of the dynamics."""


class LifNeuron(Neuron):
    signal = "spikes"
    linearizations = (DIFFUSION, "paper", MEASURED)
    random_only = (DIFFUSION, MEASURED)
    delay_offset = 0.5
    whole_step_keys = ("t_ref",)

    model: Literal["lif"]
    tau_m: TimeScale
    tau_s: TimeScale
    t_ref: NonNegative
    v_threshold: Number
    v_reset: Number
    mu: Number
    """The mean of the total input, recurrent and external."""
    sigma: TimeScale
    kernel_tau: TimeScale | None = None
    """The time constant of the response, which the paper's linearization takes as given."""
    drive_weights: tuple[Positive, Annotated[Number, Field(lt=0)]] | None = None
    """By default the strongest excitatory and inhibitory weights of the network."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.v_reset >= self.v_threshold:
            raise ValueError("v_reset must lie below v_threshold")
        if abs(self.tau_s - self.tau_m) < 1e-6 * self.tau_m:
            raise ValueError("tau_s must differ from tau_m")
        return self

    @classmethod
    def in_nest(cls, units: Units, stock: bool) -> NestNeurons:
        drive = external_drive(units)
        tau_s = units.parameter("tau_s")
        scale = _CAPACITANCE / tau_s  # the current whose charge moves the potential by 1 mV
        weights = drive.weights * scale[:, None]
        parameters = {
            "C_m": _CAPACITANCE,
            "tau_m": units.parameter("tau_m"),
            "tau_syn_ex": tau_s,
            "tau_syn_in": tau_s,
            "t_ref": units.parameter("t_ref"),
            "E_L": 0.0,
            "V_th": units.parameter("v_threshold"),
            "V_reset": units.parameter("v_reset"),
            "V_m": units.parameter("v_reset"),
        }
        if stock:
            return NestNeurons("iaf_psc_exp", parameters, scale, Drive(weights, drive.rates))
        for index, kind in enumerate(("ex", "in")):
            parameters[f"drive_rate_{kind}"] = drive.rates[:, index]
            parameters[f"drive_weight_{kind}"] = weights[:, index]
        return NestNeurons("lif_neuron_nestml", parameters, scale)

    @classmethod
    def memory(cls, units: Units) -> float:
        return float(max(units.parameter(key).max() for key in ("tau_m", "tau_s", "t_ref")))

    @classmethod
    def choose_linearization(cls, units: Units, chosen: str | None, purpose: Purpose) -> str:
        can_measure = units.is_random and purpose == "run"
        return super().choose_linearization(
            units, chosen or (MEASURED if can_measure else None), purpose
        )

    @classmethod
    def linearize(cls, units: Units, linearization: str) -> Linearization:
        if linearization == DIFFUSION:
            return diffusion.solve(units)
        return super().linearize(units, linearization)

    @classmethod
    def doubts(cls, units: Units, linear: Linearization) -> list[str]:
        return diffusion.doubts(units, linear.mean) if linear.name == DIFFUSION else []

    @classmethod
    def working_points(cls, units: Units, linearization: str) -> list[WorkingPoint]:
        """The stated working point first, then any others that the same drive allows."""
        external_drive(units)
        stated = stated_point(units)
        if len(units) > MOST_UNITS:  # a search would take many times as long as the theory
            return [stated]
        parameters = {name: units.parameter(name) for name in PARAMETERS}

        def at(rates: Floats) -> WorkingPoint:
            mean, variance = recurrent_input(units, rates - stated.mean)
            std = np.sqrt(np.maximum(stated.input_std**2 + variance, 1e-12))
            return point_at(parameters, stated.input_mean + mean, std)

        levels = np.append(0, np.geomspace(0.1, 1e3, 5))
        found = fixed_points(lambda rates: at(rates).mean, len(units), levels)
        return [
            stated,
            *(at(rates) for rates in found if not np.allclose(rates, stated.mean, 1e-6)),
        ]

    @classmethod
    def linear_model(cls, units: Units, point: WorkingPoint, linearization: str) -> LinearModel:
        tau = units.parameter("kernel_tau")
        if np.isnan(tau).any():
            raise InputError(
                "The paper's linearization needs neuron.kernel_tau. `nestcov run` measures and "
                "prints it."
            )
        connectivity = (
            point.slope[:, None] * units.summed_weights
            + point.curvature[:, None] * units.summed_squares
        )
        return units.linear_model(connectivity, tau, point.mean * HZ_TIMES_MS, "output")
