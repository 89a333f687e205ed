"""Creates the neurons of a population in NEST's kernel."""

from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.extension.pynest import nest
from nestcov.neurons import NestNeurons
from nestcov.simulation.model_keys import needs_receptors
from nestcov.simulation.nodes import signal_of
from nestcov.support.messages import suggestion

NO_SINGLE_NEURONS = {
    "cm_default": "it has compartments and receptors, which a scenario cannot state",
    "gif_pop_psc_exp": "each node is a whole population",
    "iaf_tum_2000": "it has short-term plasticity built in",
    "ignore_and_fire": "it ignores its input",
    "parrot_neuron_ps": "it only repeats its input",
    "parrot_neuron": "it only repeats its input",
    "spike_train_injector": "it takes no input",
}
"""NEST's spiking models that no scenario takes, and why."""


def of_population(neurons: NestNeurons, population: int) -> NestNeurons:
    """The model of that population, if NEST has it and a scenario can use it."""
    own = neurons.substitutes.get(population, neurons)
    if own.model not in nest.node_models:
        raise InputError(
            f"NEST has no model {own.model}; {suggestion(own.model, list(nest.node_models))}"
        )
    defaults = nest.GetDefaults(own.model)
    if own.model in NO_SINGLE_NEURONS or defaults["element_type"] != "neuron":
        cause = NO_SINGLE_NEURONS.get(own.model, "it is no neuron")
        raise InputError(f"A scenario cannot take {own.model}: {cause}.")
    if needs_receptors(defaults):
        ports = ", ".join(defaults.get("receptor_types", ()))
        raise InputError(
            f"{own.model} has {f'the ports {ports}' if ports else 'numbered ports'}, and a "
            "scenario cannot choose among them. It takes one spike port, or an excitatory and an "
            "inhibitory one."
        )
    if unknown := [key for key in own.parameters if key not in defaults]:
        advice = suggestion(unknown[0], list(defaults))
        raise InputError(f"{own.model} has no parameter {unknown[0]}; {advice}")
    return own


def create(neurons: NestNeurons, units: Any) -> Any:
    """Creates a neuron for each of these units, with its parameters. See `of_population`."""
    arrays = {
        k: v[units].tolist() for k, v in neurons.parameters.items() if isinstance(v, np.ndarray)
    }
    tables = [
        neurons.parameters | {key: each[n] for key, each in arrays.items()}
        for n in range(len(units) if arrays and np.ptp(units) else 1)
    ]
    # PyNEST would take a list for the values of single neurons.
    has_lists = any(isinstance(value, list) for value in tables[0].values())
    try:
        if len(tables) > 1 or has_lists:
            return nest.Create(neurons.model, len(units), tables * (len(units) // len(tables)))
        return nest.Create(neurons.model, len(units), tables[0])
    except nest.NESTError as error:
        raise InputError(f"{neurons.model} refuses its parameters: {error}") from None


def require_signal(model: str, first_id: int, signal: str) -> None:
    if (found := signal_of(first_id)) != signal:
        raise InputError(f"{model} is a {found} neuron, and must be a spiking one.")
