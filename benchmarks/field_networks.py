"""The networks by which simulators are judged, in NEST's names and units.

COBA, CUBA and Hodgkin–Huxley follow Brette et al. (2007), and Brunel follows Brunel (2000). The
last has the regular and fast spiking neurons and the noise of Izhikevich (2003).
"""

from dataclasses import dataclass, field

import numpy as np

STEP, DELAY = 0.1, 0.8
"""In ms."""
EXCITATORY_SHARE = 0.8
FIRST_POTENTIALS = -60.0, -50.0
NOISE_INTERVAL = 1.0


@dataclass(frozen=True)
class Network:
    model: str
    size: int
    probability: float
    weights: tuple[float, float]
    parameters: dict[str, float]
    duration: float
    """Of the timed run, in ms."""
    drive: float = 0.0
    """The rate of each neuron's Poisson input in Hz, with the excitatory weight."""
    noise: tuple[float, float] | None = None
    """The standard deviation of the current into excitatory and inhibitory neurons."""
    inhibitory: dict[str, float] = field(default_factory=dict)
    """The parameters in which those neurons differ."""

    @property
    def excitatory_size(self) -> int:
        return round(EXCITATORY_SHARE * self.size)


_CONDUCTANCES = {"C_m": 200.0, "g_L": 10.0, "E_ex": 0.0, "E_in": -80.0}
_SYNAPSES = {"tau_syn_ex": 5.0, "tau_syn_in": 10.0}
_FIRING = {"V_reset": -60.0, "V_th": -50.0, "t_ref": 5.0}
_COBA = _CONDUCTANCES | _SYNAPSES | _FIRING | {"E_L": -60.0, "I_e": 200.0}
_CUBA = _SYNAPSES | _FIRING | {"E_L": -49.0, "tau_m": 20.0, "C_m": 200.0}
_ADEX = _CONDUCTANCES | _FIRING | {"E_L": -65.0, "V_reset": -65.0, "V_peak": -40.0, "Delta_T": 2.0}
_ADEX |= {"a": 0.0, "b": 20.0, "tau_w": 500.0, "tau_syn_ex": 5.0, "tau_syn_in": 5.0}
_BRUNEL = _FIRING | {"E_L": -70.0, "tau_m": 20.0, "t_ref": 2.0}
_TRAUB = _CONDUCTANCES | _SYNAPSES | {"E_L": -60.0, "V_T": -63.0, "t_ref": 3.0}
_TRAUB |= {"g_Na": 20000.0, "g_K": 6000.0, "E_Na": 50.0, "E_K": -90.0}
_TRAUB |= {"Act_m": 0.0, "Inact_h": 1.0, "Act_n": 0.0}
_REGULAR = {"a": 0.02, "b": 0.2, "c": -65.0, "d": 8.0, "U_m": -13.0}

NETWORKS = {
    "COBA": Network("iaf_cond_exp", 4000, 0.02, (4.0, -51.0), _COBA, 5000.0),
    "CUBA": Network("iaf_psc_exp", 4000, 0.02, (16.2, -90.0), _CUBA, 5000.0),
    "AdEx": Network("aeif_cond_exp", 10_000, 0.05, (1.0, -5.0), _ADEX, 1000.0, drive=1600.0),
    "Brunel": Network("iaf_psc_delta", 10_000, 0.1, (0.1, -0.5), _BRUNEL, 1000.0, drive=20_000.0),
    "Hodgkin–Huxley": Network("hh_cond_exp_traub", 4000, 0.02, (6.0, -67.0), _TRAUB, 1000.0),
    "Izhikevich": Network(
        *("izhikevich", 4000, 0.02, (2.0, -4.0), _REGULAR, 5000.0),
        noise=(5.0, 2.0),
        inhibitory={"a": 0.1, "d": 2.0},
    ),
}

WARMUP = 200.0
TRIAL_SIZE, TRIAL_DURATION = 40, 300.0
"""Of the unconnected neurons that show the error, since a network would magnify any difference."""
TRIAL_START = -60.0


def trial_input(network: Network, rate: float) -> list[list[np.ndarray]]:
    """By sign and neuron, the steps at whose start a spike arrives.

    They are as many as in the network at this rate in Hz. Excitation stands in for any noise.
    """
    random, steps = np.random.default_rng(1), round(TRIAL_DURATION / STEP)
    excitatory = network.excitatory_size * network.probability * rate + network.drive
    inhibitory = (network.size - network.excitatory_size) * network.probability * rate
    if network.noise:
        excitatory += network.noise[0] ** 2 * NOISE_INTERVAL * 1000 / network.weights[0] ** 2 / 4
    return [
        [
            np.sort(random.integers(20, steps, random.poisson(each * TRIAL_DURATION / 1000)))
            for _ in range(TRIAL_SIZE)
        ]
        for each in (excitatory, inhibitory)
    ]
