"""Parameters that give a wanted working point, and the rate model that matches a scenario."""

from typing import Any

import numpy as np

from nestcov.errors import InputError
from nestcov.neurons import Neuron
from nestcov.neurons.binary import BinaryNeuron
from nestcov.neurons.hawkes import HawkesNeuron
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.scenario.networks import network_of, random_network_of
from nestcov.support.arrays import Floats
from nestcov.theory.neurons import binary, hawkes
from nestcov.theory.prediction import linearize, working_point


def _random_network(scenario: ScenarioLike, kind: type[Neuron], label: str) -> Scenario:
    scenario = load_scenario(scenario)
    if scenario.network.matrix or scenario.is_mixed or not isinstance(scenario.neuron, kind):
        raise InputError(f"This needs a random network of {label} neurons.")
    return scenario


def _with(
    scenario: Scenario, neuron: dict[str, Any], weights: Floats, **values: Floats
) -> Scenario:
    """The scenario with these weights and neuron parameters, as E/I shorthand if that fits."""
    tables = scenario.model_dump()
    tables["neuron"] = neuron | {key: value[0] for key, value in values.items()}
    is_shared = all(np.allclose(v, v[0], rtol=1e-9, atol=0) for v in (weights, *values.values()))
    if not scenario.populations and is_shared and weights[0, 0]:
        tables["network"] |= {"weight": weights[0, 0], "g": -weights[0, -1] / weights[0, 0]}
        return load_scenario(tables)
    tables["network"] |= {"n_excitatory": None, "gamma": None, "g": None, "weight": weights}
    keeps_model = neuron["model"] == scenario.neuron.model
    tables["network"]["weight_std"] = (
        scenario.network.weight_std and random_network_of(scenario).weight_std
    )
    tables["populations"] = [
        {
            "name": name,
            "activity": network_of(scenario).external.get(index),
            "size": scenario.sizes[index],
            "neuron": (scenario.neurons[index].model_dump() if keeps_model else {})
            | {key: value[index] for key, value in values.items()},
        }
        for index, name in enumerate(scenario.names)
    ]
    return load_scenario(tables)


def tune_binary(scenario: ScenarioLike, activity: float) -> Scenario:
    """Find the thresholds of binary neurons for a mean activity, by the paper's theory.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        activity: The share of the time for which a neuron is up, in every population.

    Returns:
        The scenario with those thresholds.

    Example:
        >>> by_the_paper = nestcov.load_scenario("binary", {"analysis.linearization": "paper"})
        >>> theory.working_point(theory.tune_binary(by_the_paper, 0.4)).mean.round(6).tolist()
        [0.4, 0.4]
    """
    scenario = _random_network(scenario, BinaryNeuron, "binary")
    theta = binary.thresholds_for(network_of(scenario), activity)
    return _with(scenario, scenario.neuron.model_dump(), scenario.weights, theta=theta)


def tune_hawkes(scenario: ScenarioLike, rate: float, effective_weight: float) -> Scenario:
    """Find the base rate and weight J of an E/I network of Hawkes neurons, by the paper's theory.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.
        rate: In Hz.
        effective_weight: w = P(intensity > 0) · J (Grytskyy et al. 2013, eq. 39).

    Returns:
        The scenario with those values.

    Example:
        >>> by_the_paper = nestcov.load_scenario("hawkes", {"analysis.linearization": "paper"})
        >>> theory.working_point(theory.tune_hawkes(by_the_paper, 20, 0.004)).mean.round(4).tolist()
        [20.0, 20.0]
    """
    scenario = _random_network(scenario, HawkesNeuron, "hawkes")
    if scenario.populations or scenario.network.weight_std:
        raise InputError("This needs an E/I network, whose weights follow from a single J.")
    network = network_of(scenario.replace({"network.weight": 1.0}))
    base_rate, weights = hawkes.calibration(network, rate, effective_weight)
    return _with(scenario, scenario.neuron.model_dump(), weights, base_rate=base_rate)


def equivalent_rate_scenario(scenario: ScenarioLike) -> Scenario:
    """The network of linear rate neurons with the same covariances, in the paper's theory.

    A rate neuron has a single kernel, so spiking neurons take the paper's linearization. The
    result names that too, unless the scenario has the default one.

    Args:
        scenario: A `Scenario`, a preset's name, a TOML file, or a dictionary of tables.

    Returns:
        A scenario of rate neurons.

    Example:
        >>> theory.equivalent_rate_scenario("binary").neuron.model
        'rate_input'
    """
    scenario = load_scenario(scenario)
    if scenario.neuron.signal == "rate":
        return scenario
    is_external = [each.activity is not None for each in scenario.populations]
    if scenario.network.weight_std or scenario.network.multapses or any(is_external):
        raise InputError(
            "A network with spread weights, multapses or external populations has no "
            "equivalent of rate neurons."
        )
    is_named = scenario.analysis.linearization not in (None, "self_consistent")
    if scenario.neuron.signal == "spikes" or not is_named:
        scenario = scenario.replace({"analysis.linearization": "paper"})
    model = linearize(scenario)
    neuron = {"model": f"rate_{model.noise_site}"}
    plain = scenario.replace({"analysis.linearization": "paper" if is_named else None})
    if not scenario.network.matrix:
        average = scenario.replace({"analysis.network": None, "analysis.neurons": ()})
        weights = working_point(average).effective_weights(scenario.weights)
        return _with(plain, neuron, weights, tau=model.tau, rho=np.sqrt(model.noise))
    # A scenario holds one noise strength per population, so the neurons' own ones are averaged.
    firsts = np.cumsum(scenario.sizes) - scenario.sizes
    rho = np.sqrt(np.add.reduceat(model.noise, firsts) / scenario.sizes)
    tables = plain.model_dump()
    tables["network"]["matrix"] = model.connectivity
    if scenario.network.per_neuron:
        tables["network"]["per_neuron"] = {"tau": model.tau, "rho": np.sqrt(model.noise)}
    tables["neuron"] = neuron | {"tau": model.tau[0], "rho": rho[0]}
    for population, first, strength in zip(tables["populations"], firsts, rho, strict=False):
        population["neuron"] = {"tau": model.tau[first], "rho": strength}
    return load_scenario(tables)
