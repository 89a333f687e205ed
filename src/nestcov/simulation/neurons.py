"""Each neuron model as NEST knows it: ours, and the built-in one that --stock runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nestcov.arrays import Floats
from nestcov.scenario import Scenario
from nestcov.scenario.neurons import RateNeuron
from nestcov.theory.mean_field import HZ_TIMES_MS, Units
from nestcov.theory.neurons.lif import Drive, external_drive

_CAPACITANCE = 250.0
"""In pF. It cancels out of the dynamics."""
_HARD_THRESHOLD = 1e150


@dataclass(frozen=True)
class NestNeurons:
    """Arrays go by population, or by neuron for an explicit matrix."""

    model: str
    parameters: dict[str, Any]
    weight_scale: Floats
    """Turns the scenario's weight into NEST's, by target."""
    generators: Drive | None = None
    """Poisson input that the model cannot make itself, with NEST's weights."""


def _binary(units: Units, stock: bool) -> NestNeurons:
    parameters = {
        "tau_m": units.parameter("tau"),
        "theta": units.parameter("theta"),
        "c_1": 0.0,
        "c_2": 1.0,
        "c_3": np.minimum(units.parameter("beta"), _HARD_THRESHOLD),
    }
    model = "ginzburg_neuron" if stock else "ginzburg_neuron_nestml"
    return NestNeurons(model, parameters, np.ones(len(units)))


def _hawkes(units: Units, stock: bool) -> NestNeurons:
    tau = units.parameter("tau")
    parameters = {
        "tau_m": tau,
        "c_1": 1.0,
        "c_2": units.parameter("base_rate"),
        "c_3": 0.0,
        "dead_time": units.parameter("dead_time"),
        "with_reset": False,
    }
    return NestNeurons(
        "pp_psc_delta" if stock else "hawkes_neuron_nestml", parameters, HZ_TIMES_MS / tau
    )


def _rate(units: Units, stock: bool) -> NestNeurons:
    tau, rho, kind = units.parameter("tau"), units.parameter("rho"), units.scenario.neuron.model
    if stock:  # whose noise is always Gaussian
        model = "lin_rate_ipn" if kind == "rate_input" else "lin_rate_opn"
        return NestNeurons(model, {"tau": tau, "sigma": rho / np.sqrt(tau)}, np.ones(len(units)))
    neurons = [neuron for neuron in units.scenario.neurons if isinstance(neuron, RateNeuron)]
    is_gaussian = units.spread([neuron.noise == "gaussian" for neuron in neurons])
    parameters = {"tau": tau, "rho": rho, "gaussian_noise": is_gaussian}
    return NestNeurons(f"{kind}_neuron_nestml", parameters, np.ones(len(units)))


def lif_with_drive(units: Units, drive: Drive, stock: bool) -> NestNeurons:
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


def _lif(units: Units, stock: bool) -> NestNeurons:
    return lif_with_drive(units, external_drive(units), stock)


_BY_MODEL: dict[str, Callable[[Units, bool], NestNeurons]] = {
    "binary": _binary,
    "hawkes": _hawkes,
    "lif": _lif,
    "rate_input": _rate,
    "rate_output": _rate,
}


def nest_neurons(units: Units, stock: bool) -> NestNeurons:
    return _BY_MODEL[units.scenario.neuron.model](units, stock)


def synapse_model(scenario: Scenario, stock: bool, nodes_per_thread: float) -> str:
    if scenario.neuron.signal == "rate":
        return "rate_connection_delayed" if stock else "nestcov_rate_synapse"
    if not stock:
        return "nestcov_synapse"
    return "static_synapse_hpc" if nodes_per_thread < 65_000 else "static_synapse"
