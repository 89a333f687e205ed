"""Integrate-and-fire neurons as NEST knows them."""

from typing import Any

import numpy as np

from nestcov.mean_field.circuit import Circuit
from nestcov.models.base import Drive, NestNeurons, poisson_source
from nestcov.models.lif.drive import external_drive
from nestcov.models.status import Status

CAPACITANCE = 250.0
"""In pF. It cancels out of the dynamics."""
NEST_MODELS = {
    # by whether the synapses are δ: ours, and the built-in twin
    False: ("lif_neuron_nestml", "iaf_psc_exp"),
    True: ("lif_delta_neuron_nestml", "iaf_psc_delta"),
}


def has_delta_synapses(circuit: Circuit) -> bool:
    return any(n.tau_s == 0 for a, n in enumerate(circuit.neurons) if a not in circuit.external)


def in_nest(circuit: Circuit, stock: bool) -> NestNeurons:
    is_delta, tau_s = has_delta_synapses(circuit), circuit.parameter("tau_s")
    parameters: dict[str, Any] = {
        "C_m": CAPACITANCE,
        "tau_m": circuit.parameter("tau_m"),
        "t_ref": circuit.parameter("t_ref"),
        "E_L": 0.0,
        "V_th": circuit.parameter("v_threshold"),
        "V_reset": circuit.parameter("v_reset"),
        "V_m": circuit.parameter("v_reset"),
    }
    scale = np.ones(len(circuit))
    if not is_delta:
        parameters |= {"tau_syn_ex": tau_s, "tau_syn_in": tau_s}
        # The current whose charge moves the potential by 1 mV.
        scale = CAPACITANCE / np.where(tau_s > 0, tau_s, 1)
    drive = external_drive(circuit)
    weights, rates = drive.weights * scale[:, None], drive.rates.copy()
    # Our models make one train of each sign themselves, which is much faster than a generator.
    for kind, sign in () if stock else (("ex", 1), ("in", -1)):
        candidates = rates * (sign * weights > 0)
        place = np.arange(len(circuit)), (candidates + (sign * weights > 0)).argmax(axis=1)
        parameters[f"drive_rate_{kind}"] = candidates[place]
        parameters[f"drive_weight_{kind}"] = weights[place]
        rates[place] -= candidates[place]
    return NestNeurons(
        NEST_MODELS[is_delta][stock],
        parameters,
        scale,
        Drive(weights, rates) if rates.any() else None,
        {a: poisson_source(rate, scale, stock) for a, rate in circuit.external.items()},
    )


def from_nest(status: Status) -> tuple[dict[str, Any], Any]:
    status.require(delta=0, refractory_input=False)
    status.require_no_noise()
    if "V_min" in status and np.any(status["V_min"] > -1e4):
        raise status.refusal("V_min bounds the potential")
    is_delta = status.model in NEST_MODELS[True]
    tau_s = 0.0 if is_delta else status["tau_syn_ex"]
    status.require(tau_syn_in=tau_s)
    scale = 1.0 if is_delta else tau_s / status["C_m"]
    # A constant current only moves the resting potential.
    rest = status["E_L"] + (status["I_e"] + status.current) * status["tau_m"] / status["C_m"]
    trains = [*status.trains] + [
        (status[f"drive_rate_{kind}"], status[f"drive_weight_{kind}"])
        for kind in ("ex", "in")
        if f"drive_rate_{kind}" in status
    ]
    trains = [(rate, weight * scale) for rate, weight in trains if np.any(rate)]
    if any(np.ndim(value) for train in trains for value in train):
        raise status.refusal("the drive differs between the neurons")
    table = {
        "model": "lif",
        "tau_m": status["tau_m"],
        "tau_s": tau_s,
        "t_ref": status["t_ref"],
        "v_threshold": status["V_th"] - rest,
        "v_reset": status["V_reset"] - rest,
        "drive": [{"rate": rate, "weight": weight} for rate, weight in trains],
    }
    return table, scale
