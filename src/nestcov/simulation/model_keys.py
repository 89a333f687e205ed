"""Tells a NEST neuron's parameters from the rest of its status."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_OF_EVERY_NODE = {
    "element_type", "frozen", "global_id", "local", "model", "model_id", "node_uses_wfr",
    "thread", "thread_local_id", "vp", "type_id", "available", "capacity", "elementsize",
    "instantiations", "recordables", "flush_event_send_interval", "ignore_and_spike",
    "ignore_and_spike_interval", "ignore_and_spike_offset",
}  # fmt: skip
_WITHOUT_EFFECT = {
    "Ca", "beta_Ca", "tau_Ca", "archiver_length", "post_trace", "t_spike", "tau_minus",
    "tau_minus_triplet", "f_target", "gsl_error_tol",
}  # fmt: skip
"""On the spikes. They serve plasticity, or the solver."""
_STATES = {
    "V_m", "dg_ex", "dg_in", "I_syn", "I_syn_ex", "I_syn_in", "dI_syn_ex", "dI_syn_in",
    "V_th_alpha_1", "V_th_alpha_2", "is_refractory", "offset",
}  # fmt: skip
"""Those that some model does not list among its recordables."""
_RECORDABLE_PARAMETERS = {"iaf_chxk_2008": {"g_ahp"}}
"""These models give a state the name of a parameter. Their status holds the parameter."""
_OURS = {"poisson_rates", "poisson_weights"}
_NO_PARAMETERS = _OF_EVERY_NODE | _WITHOUT_EFFECT | _STATES | _OURS


def parameter_keys(defaults: Mapping[str, Any]) -> tuple[str, ...]:
    """The parameters of a built-in model, from its defaults."""
    states = set(defaults.get("recordables", ()))
    states -= _RECORDABLE_PARAMETERS.get(defaults["type_id"], set())
    return tuple(
        key
        for key, value in defaults.items()
        if key not in _NO_PARAMETERS | states and np.asarray(value).dtype.kind in "biuf"
    )


def needs_receptors(defaults: Mapping[str, Any]) -> bool:
    """Whether each synapse onto the model must name one."""
    return (
        "receptor_types" in defaults or "n_receptors" in defaults or "has_connections" in defaults
    )
