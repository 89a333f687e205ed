"""The networks of field_networks.py in Brian 2's C++ standalone mode. JSON in, JSON out.

They are written the way that Brian runs fastest: parameters, weights and delays are constants, and
no single spike is recorded. Numbers are in NEST's units.
"""

import json
import sys
import tempfile
from dataclasses import dataclass
from typing import Any

import brian2 as b2
import numpy as np
from brian2 import Hz, ms

import field_networks as field
from common import architecture_flags


@dataclass(frozen=True)
class Neuron:
    equations: str
    method: str
    targets: tuple[str, str] = "g_ex", "g_in"
    threshold: str = "v >= V_th"
    reset: str = "v = V_reset"


_DECAY = "\ndg_ex/dt = -g_ex / (tau_syn_ex * ms) : 1\ndg_in/dt = -g_in / (tau_syn_in * ms) : 1"
_PASSIVE = "g_L * (E_L - v) + g_ex * (E_ex - v) - g_in * (E_in - v)"  # g_in is negative here
_TRAUB = f"""
dv/dt = ({_PASSIVE} + g_Na * m*m*m*h * (E_Na - v) + g_K * n*n*n*n * (E_K - v)) / (C_m * ms) : 1
dm/dt = (0.32 * (13 - u) / (exp((13 - u) / 4) - 1) * (1 - m)
         - 0.28 * (u - 40) / (exp((u - 40) / 5) - 1) * m) / ms : 1
dh/dt = (0.128 * exp((17 - u) / 18) * (1 - h) - 4 / (1 + exp((40 - u) / 5)) * h) / ms : 1
dn/dt = (0.032 * (15 - u) / (exp((15 - u) / 5) - 1) * (1 - n)
         - 0.5 * exp((10 - u) / 40) * n) / ms : 1
u = v - V_T : 1"""
_ADEX = f"""
dv/dt = ({_PASSIVE} + g_L * Delta_T * exp((v - V_th) / Delta_T) - w) / (C_m * ms)
    : 1 (unless refractory)
dw/dt = (a * (v - E_L) - w) / (tau_w * ms) : 1"""
_IZHIKEVICH = """
dv/dt = (0.04 * v * v + 5 * v + 140 - u + noise) / ms : 1
du/dt = a * (b * v - u) / ms : 1
a : 1 (constant)
d : 1 (constant)
deviation : 1 (constant)
noise : 1"""
NEURONS = {
    "iaf_cond_exp": Neuron(
        f"dv/dt = ({_PASSIVE} + I_e) / (C_m * ms) : 1 (unless refractory){_DECAY}", "euler"
    ),
    "iaf_psc_exp": Neuron(
        f"dv/dt = ((E_L - v) / tau_m + (g_ex + g_in) / C_m) / ms : 1 (unless refractory){_DECAY}",
        "exact",
    ),
    "aeif_cond_exp": Neuron(
        _ADEX + _DECAY, "euler", threshold="v >= V_peak", reset="v = V_reset\nw += b"
    ),
    "iaf_psc_delta": Neuron(
        "dv/dt = (E_L - v) / (tau_m * ms) : 1 (unless refractory)", "exact", ("v", "v")
    ),
    "hh_cond_exp_traub": Neuron(
        _TRAUB + _DECAY, "exponential_euler", threshold="v >= V_T + 30", reset=""
    ),
    "izhikevich": Neuron(_IZHIKEVICH, "euler", ("v", "v"), "v >= 30", "v = c\nu += d"),
}


def make_group(network: field.Network, size: int) -> Any:
    neuron, parameters = NEURONS[network.model], network.parameters
    own = set(network.inhibitory)
    group = b2.NeuronGroup(
        size,
        f"{neuron.equations}\ncount : 1",
        threshold=neuron.threshold,
        reset=f"{neuron.reset}\ncount += 1",
        refractory=parameters["t_ref"] * ms if "t_ref" in parameters else False,
        method=neuron.method,
        namespace={key: value for key, value in parameters.items() if key not in own},
    )
    group.set_states({key: parameters[key] for key in own})
    for theirs, ours in {"Inact_h": "h", "U_m": "u"}.items():
        if theirs in parameters:
            setattr(group, ours, parameters[theirs])
    return group


def program(name: str, folder: str) -> dict[str, Any]:
    """Leaves the network's program in the folder, for field.py to time."""
    network = field.NETWORKS[name]
    group, split = make_group(network, network.size), network.excitatory_size
    group.v = "{0} + ({1} - {0}) * rand()".format(*field.FIRST_POTENTIALS)
    group[split:].set_states(network.inhibitory)
    parts, targets = [group], NEURONS[network.model].targets
    for sources, target, weight in zip(
        (group[:split], group[split:]), targets, network.weights, strict=True
    ):
        parts.append(
            b2.Synapses(sources, group, on_pre=f"{target} += {weight}", delay=field.DELAY * ms)
        )
        parts[-1].connect(p=network.probability)
    if network.drive:
        trains = 1000
        rate = network.drive / trains * Hz
        parts.append(b2.PoissonInput(group, targets[0], trains, rate, network.weights[0]))
    if network.noise:
        group[:split].deviation, group[split:].deviation = network.noise
        group.run_regularly("noise = deviation * randn()", dt=field.NOISE_INTERVAL * ms)
    whole = b2.Network(*parts)
    whole.run(field.WARMUP * ms, namespace={})
    group.count = 0
    whole.run(network.duration * ms, namespace={})
    b2.device.build(directory=folder, with_output=False)
    return {"rate": 1000 * float(np.mean(group.count[:])) / network.duration}


def trial(folder: str, name: str, rate: float) -> dict[str, Any]:
    network = field.NETWORKS[name]
    group = make_group(network, field.TRIAL_SIZE)
    group.v = field.TRIAL_START
    steps, namespace = round(field.TRIAL_DURATION / field.STEP), {}
    for sign, trains in enumerate(field.trial_input(network, rate)):
        counts = np.array([np.bincount(each - 1, minlength=steps) for each in trains]).T
        namespace[f"input{sign}"] = b2.TimedArray(counts * network.weights[sign], field.STEP * ms)
        target = NEURONS[network.model].targets[sign]
        group.run_regularly(f"{target} += input{sign}(t, i)", when="synapses")
    group.namespace.update(namespace)
    meter, recorder = b2.StateMonitor(group, "v", True), b2.SpikeMonitor(group)
    b2.Network(group, meter, recorder).run(field.TRIAL_DURATION * ms, namespace={})
    b2.device.build(directory=folder, with_output=False)
    # Brian stamps a spike with the start of its step, and NEST with the end.
    spikes = [(each / ms + field.STEP).tolist() for each in recorder.spike_trains().values()]
    return {"traces": np.asarray(meter.v)[:, 1:].tolist(), "spikes": spikes}


if __name__ == "__main__":
    b2.set_device("cpp_standalone", build_on_run=False)
    flags = b2.prefs.codegen.cpp.extra_compile_args_gcc
    flags[:] = [each for each in flags if not each.startswith("-march")] + architecture_flags()
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
    b2.defaultclock.dt = field.STEP * ms
    b2.seed(1)
    settings = json.loads(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        print(
            json.dumps(program(**settings) if "folder" in settings else trial(scratch, **settings))
        )
