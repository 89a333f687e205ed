"""The rate models are linear as they stand."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from nestcov.errors import InputError, UnstableNetworkError
from nestcov.linear.linear_model import LinearModel, NoiseSite
from nestcov.mean_field import closure
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.closure import NeuronStatistics
from nestcov.mean_field.rate_autocovariance import (
    private_autocovariance,
    private_excess,
    private_without_autapses,
)
from nestcov.mean_field.self_consistent import SELF_CONSISTENT
from nestcov.mean_field.spectral_radius import bulk_radius
from nestcov.mean_field.time_grid import TimeGrid
from nestcov.mean_field.working_point import Linearization, WorkingPoint
from nestcov.models.base import NestNeurons, Neuron, Purpose
from nestcov.models.status import Status
from nestcov.support.tables import NonNegative, TimeScale


class RateNeuron(Neuron):
    signal = "rate"
    linearizations = (SELF_CONSISTENT, "exact", "paper")
    delay_offset = 0.5
    trusted_radius = 0.75
    shared_keys = ("model", "noise")
    nest_models = (
        "rate_input_neuron_nestml",
        "rate_output_neuron_nestml",
        "lin_rate_ipn",
        "lin_rate_opn",
    )

    model: Literal["rate_input", "rate_output"]
    tau: TimeScale
    rho: NonNegative
    noise: Literal["two_valued", "gaussian"] = "two_valued"

    @classmethod
    def in_nest(cls, circuit: Circuit, stock: bool) -> NestNeurons:
        tau, rho, kind = (
            circuit.parameter("tau"),
            circuit.parameter("rho"),
            circuit.neurons[0].model,
        )
        if stock:  # whose noise is always Gaussian
            model = "lin_rate_ipn" if kind == "rate_input" else "lin_rate_opn"
            return NestNeurons(
                model, {"tau": tau, "sigma": rho / np.sqrt(tau)}, np.ones(len(circuit))
            )
        is_gaussian = circuit.spread([neuron.noise == "gaussian" for neuron in circuit.neurons])
        parameters = {"tau": tau, "rho": rho, "gaussian_noise": is_gaussian}
        return NestNeurons(f"{kind}_neuron_nestml", parameters, np.ones(len(circuit)))

    @classmethod
    def choose_linearization(cls, circuit: Circuit, chosen: str | None, purpose: Purpose) -> str:
        is_stable = circuit.is_random and bulk_radius(circuit, circuit.weights) < 1
        is_exact = is_stable and circuit.rule == "fixed_outdegree" and not circuit.has_spread
        if chosen == "exact" and not is_exact:
            raise InputError(
                "The linearization 'exact' needs a random network with fixed out-degree, one "
                "weight for each projection, one delay for each source, and a "
                "spectral radius below 1."
            )
        return super().choose_linearization(
            circuit, chosen or (None if is_stable else "paper"), purpose
        )

    @classmethod
    def from_nest(cls, status: Status) -> tuple[dict[str, Any], Any]:
        status.require(mu=0, mult_coupling=False, rectify_output=False, **{"lambda": 1})
        status.require_no_trains()
        status.require_no_noise()
        if np.any(status.current):
            raise status.refusal("these neurons get a current")
        is_ours, tau = "rho" in status, status["tau"]
        table = {
            "model": name_for("output" if "noisy_rate" in status else "input"),
            "tau": tau,
            "rho": status["rho"] if is_ours else status["sigma"] * tau**0.5,
            "noise": "two_valued" if is_ours and not status["gaussian_noise"] else "gaussian",
        }
        return table, 1 if is_ours else status["g"]

    @classmethod
    def working_points(cls, circuit: Circuit, linearization: str) -> list[WorkingPoint]:
        zero = np.zeros(len(circuit))
        return [WorkingPoint(zero, zero, zero, np.ones(len(circuit)), zero)]

    @classmethod
    def linear_model(cls, circuit: Circuit, point: WorkingPoint, linearization: str) -> LinearModel:
        site: NoiseSite = "input" if circuit.neurons[0].model == "rate_input" else "output"
        noise = circuit.parameter("rho") ** 2
        return circuit.linear_model(circuit.summed_weights, circuit.parameter("tau"), noise, site)

    @classmethod
    def linearize(cls, circuit: Circuit, linearization: str) -> Linearization:
        linear = super().linearize(circuit, linearization)
        if linearization == "paper":
            return linear
        cls.require_stable_neurons(linear)
        if circuit.has_spread:
            return _with_spread(circuit, linear)
        model, variances = linear.model, circuit.scattered_inputs * circuit.weights**2
        if circuit.rule != "fixed_outdegree":
            model = circuit.linear_model(
                *model.kernels[0],
                model.noise,
                model.noise_site,
                noise_autocovariance=private_excess(variances, model),
            )
        private = private_autocovariance if linearization == "exact" else private_without_autapses
        return replace(linear, model=model, private=partial(private, variances))

    @classmethod
    def require_stable_neurons(cls, linear: Linearization) -> None:
        if linear.radius >= 1:
            raise UnstableNetworkError(
                f"The network is unstable: its spectral radius is {linear.radius:.2f}, so that "
                "single neurons' rates grow although the populations' would not."
            )


def _with_spread(circuit: Circuit, plain: Linearization) -> Linearization:
    """V depends on the frequency, so u = (1 - |H|² V)⁻¹ S is solved on a grid."""
    model = plain.model
    slowest = model.tau.max() / np.sqrt(1 - plain.radius**2)
    grid = TimeGrid(model.tau.min() / 100, 16 * slowest + 2 * circuit.longest_delay)
    low_pass = grid.low_pass(model.tau)
    uncoupled = model.noise[:, None] * (
        low_pass if model.noise_site == "input" else 1 + 0 * low_pass
    )
    loop = low_pass.T[..., None] * closure.scatter_gain(circuit, grid)
    private = np.linalg.solve(np.eye(len(circuit)) - loop, uncoupled.T[..., None])[..., 0].T
    neurons = NeuronStatistics(
        plain.mean, model.noise, model.noise_site, private, private, list(model.kernels)
    )
    sources = closure.population_sources(circuit, neurons.response(circuit, grid), private)
    own = private + low_pass * closure.shared_input(circuit, grid, sources)
    return closure.linearization(plain.name, circuit, grid, replace(neurons, own=own))


def name_for(site: NoiseSite) -> str:
    """The value of neuron.model for noise at this site."""
    return f"rate_{site}"
