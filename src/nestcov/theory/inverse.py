"""Parameters that give a wanted working point, and the rate model that matches a scenario."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from nestcov.arrays import Floats
from nestcov.errors import InputError, WorkingPointError
from nestcov.scenario import Scenario, ScenarioLike, load_scenario
from nestcov.theory.linearization import linearization_of, working_point
from nestcov.theory.mean_field import HZ_TIMES_MS, Units
from nestcov.theory.neurons import binary, hawkes


def _random_network(scenario: ScenarioLike, model: str) -> Scenario:
    scenario = load_scenario(scenario)
    if scenario.network.matrix or scenario.neuron.model != model:
        raise InputError(f"This needs a random network of {model} neurons.")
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
    tables["populations"] = [
        {
            "name": name,
            "size": scenario.sizes[index],
            "neuron": (scenario.neurons[index].model_dump() if keeps_model else {})
            | {key: value[index] for key, value in values.items()},
        }
        for index, name in enumerate(scenario.names)
    ]
    return load_scenario(tables)


def tune_binary(scenario: ScenarioLike, activity: float) -> Scenario:
    """The scenario with the thresholds that give every population this mean activity."""
    scenario = _random_network(scenario, "binary")
    if not 1e-9 < activity < 1 - 1e-9:
        raise InputError(f"The activity must lie between 0 and 1, not {activity}.")
    units = Units(scenario)
    mean, std = binary.input_statistics(units, np.full(len(units), activity))
    beta = units.parameter("beta")
    if not (std + 1 / beta).all():
        raise WorkingPointError("A hard threshold without input gives an activity of 0 or 1 only.")

    def excess(unit: slice) -> float:
        reach = 50 * (std[unit] + 1 / beta[unit])[0]

        def miss(x: float) -> float:
            return binary.averaged_gain(np.array([x]), std[unit], beta[unit])[0][0] - activity

        return float(brentq(miss, -reach, reach, xtol=1e-14))

    theta = mean - [excess(slice(unit, unit + 1)) for unit in range(len(units))]
    return _with(scenario, scenario.neuron.model_dump(), scenario.weights, theta=theta)


def tune_hawkes(scenario: ScenarioLike, rate: float, effective_weight: float) -> Scenario:
    """The E/I scenario with the base rate and weight J that give this rate, in Hz, and the
    paper's effective weight w = P(intensity > 0) · J."""
    scenario = _random_network(scenario, "hawkes")
    if scenario.populations:
        raise InputError("This needs an E/I network, whose weights follow from a single J.")
    units = Units(scenario.replace({"network.weight": 1.0}))
    alive = 1 - rate * units.parameter("dead_time") / HZ_TIMES_MS
    if not (rate > 0 and (alive > 0).all() and np.isfinite(effective_weight)):
        raise InputError("The rate must be positive, and below one spike per dead time.")
    rates = np.full(len(units), rate)
    intensity, std_per_weight = rates / alive, hawkes.input_std(units, rates)

    def solve(unit: int) -> tuple[float, float]:
        """μ and J. With x = μ / σ, the slope fixes J, J fixes σ, and the rate rises with x."""
        if not effective_weight * std_per_weight[unit]:
            return intensity[unit], effective_weight / alive[unit] ** 2

        def at(x: float) -> tuple[float, float, float]:
            rectified, slope, _ = hawkes.rectified_mean(np.array(x), np.array(1.0))
            weight = effective_weight / float(slope * alive[unit] ** 2)
            std = abs(weight) * std_per_weight[unit]
            return x * std, weight, std * float(rectified) - intensity[unit]

        if at(-30)[2] > 0:
            raise WorkingPointError(
                f"No Hawkes network fires as slowly as {rate:g} Hz with w = {effective_weight:g}: "
                "the input's fluctuations alone drive it faster."
            )
        highest = 1 + intensity[unit] / abs(effective_weight * std_per_weight[unit])
        return at(brentq(lambda x: at(x)[2], -30, highest, xtol=1e-14))[:2]

    mean, weight = np.array([solve(unit) for unit in range(len(units))]).T
    base_rate = mean - weight * (units.summed_weights @ rates)
    weights = weight[:, None] * units.weights
    return _with(scenario, scenario.neuron.model_dump(), weights, base_rate=base_rate)


def equivalent_rate_scenario(scenario: ScenarioLike) -> Scenario:
    """The network of linear rate neurons with the same covariances, in the paper's theory.

    A rate neuron has a single kernel, so spiking neurons take the paper's linearization.
    """
    scenario = load_scenario(scenario)
    if scenario.neuron.signal == "rate":
        return scenario
    if scenario.neuron.signal == "spikes":
        scenario = scenario.replace({"analysis.linearization": "paper"})
    model = linearization_of(scenario).model
    neuron = {"model": f"rate_{model.noise_site}"}
    plain = scenario.replace({"analysis.linearization": None})
    if not scenario.network.matrix:
        weights = working_point(scenario).effective_weights(scenario.weights)
        return _with(plain, neuron, weights, tau=model.tau, rho=np.sqrt(model.noise))
    # A scenario holds one noise strength per population, so the neurons' own ones are averaged.
    firsts = np.cumsum(scenario.sizes) - scenario.sizes
    rho = np.sqrt(np.add.reduceat(model.noise, firsts) / scenario.sizes)
    tables = plain.model_dump()
    tables["network"]["matrix"] = model.connectivity
    tables["neuron"] = neuron | {"tau": model.tau[0], "rho": rho[0]}
    for population, first, strength in zip(tables["populations"], firsts, rho, strict=False):
        population["neuron"] = {"tau": model.tau[first], "rho": strength}
    return load_scenario(tables)
