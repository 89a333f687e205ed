"""Chooses and solves the theory of a scenario's drawn network."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from nestcov.drawn import static_gain, tabulated
from nestcov.drawn.counts import require_few_pairs
from nestcov.drawn.curvature import class_noise
from nestcov.drawn.model import DrawnModel, from_kernels
from nestcov.drawn.network import DrawnTheory
from nestcov.drawn.patterns import find_patterns
from nestcov.drawn.stability import spectral_radius, stable_mode
from nestcov.drawn.synapses import Synapses
from nestcov.errors import (
    BuildError,
    DivergenceError,
    InputError,
    NestcovWarning,
    NotConvergedError,
    TheoryLimitError,
)
from nestcov.linear.stability import MOST_MIXED_UNITS
from nestcov.mean_field.circuit import Circuit
from nestcov.mean_field.self_consistent import SELF_CONSISTENT
from nestcov.mean_field.violations import Violation
from nestcov.mean_field.working_point import MEASURED, Linearization
from nestcov.models import Purpose
from nestcov.response import measured
from nestcov.scenario import Scenario
from nestcov.scenario.scenario import circuit_of
from nestcov.support.arrays import Floats
from nestcov.theory import assumptions
from nestcov.theory.linearization import linearization_name, linearization_of
from nestcov.theory.simulator import Simulator

Theory = Linearization | DrawnTheory
SOLVING = "solving the drawn network"
"""The stage, for a display of progress."""


def drawn_theory(
    scenario: Scenario, purpose: Purpose, simulator: Simulator, kept: str | None = None
) -> tuple[Scenario, Theory]:
    """The scenario with its explicit matrix, and its theory.

    Unless the scenario names a linearization, the next simpler one stands in for one that fails.
    ``kept`` is the one to begin with.
    """
    if scenario.analysis.count_window:
        require_few_pairs(int(scenario.sizes.sum()))
    if not scenario.network.matrix:
        scenario = simulator.draw(scenario)
    name, neuron = linearization_name(scenario, purpose, kept), scenario.kind
    chain = [name]
    if not scenario.analysis.linearization and name in neuron.drawn_linearizations:
        chain = list(dict.fromkeys([name, *neuron.linearizations[:2]]))
    failures: list[Exception] = []
    for name in chain:
        try:
            theory = _solved(scenario, name, purpose, simulator)
        except (TheoryLimitError, BuildError) as error:
            failures.append(error)
        except InputError:
            if not failures or name in neuron.drawn_linearizations:
                raise
        else:
            # As for a random network, the lack of NEST counts only outside the formula's range.
            if failures and (theory.violations or not isinstance(failures[0], BuildError)):
                message = f"The theory is {name!r}, since {chain[0]!r} fails. {failures[0]}"
                warnings.warn(message, NestcovWarning, stacklevel=4)
            return scenario, theory
    raise failures[0]


def _solved(scenario: Scenario, name: str, purpose: Purpose, simulator: Simulator) -> Theory:
    circuit, neuron = circuit_of(scenario, is_stepped=purpose != "predict"), scenario.kind
    if name not in neuron.drawn_linearizations:
        return _with_independent_sources(scenario, circuit, name, purpose)
    synapses = Synapses(circuit)
    patterns = find_patterns(synapses)
    if name != SELF_CONSISTENT:
        return _from_tables(scenario, synapses, patterns, name, simulator)
    gain = neuron.static_gain(circuit)
    model, settled = static_gain.solve(synapses, patterns, gain, _positions(scenario))
    return _checked(scenario, name, model, assumptions.of_takeover(settled.takeover))


def _positions(scenario: Scenario) -> Floats | None:
    return scenario.network.positions.values if scenario.network.positions else None


def _checked(
    scenario: Scenario, name: str, model: DrawnModel, known: list[Violation]
) -> DrawnTheory:
    mode, radius = stable_mode(model, _positions(scenario)), spectral_radius(model)
    model = replace(model, class_noise=class_noise(model, radius))
    violations = [*known, *assumptions.of_drawn(scenario.kind, model, radius)]
    assumptions.warn_of(violations)
    return DrawnTheory(name, model, mode, radius, scenario.analysis.neurons, tuple(violations))


def _with_independent_sources(
    scenario: Scenario, circuit: Circuit, name: str, purpose: Purpose
) -> Theory:
    """The paper's linearizations, which `linear` solves exactly where its methods reach."""
    undelayed = replace(circuit, synapse_delays=None, given_delays=np.zeros_like(circuit.delay_std))
    if circuit.has_delays_by_source:
        linear = linearization_of(scenario, None, purpose, name)
        if linear.model.is_uniform or linear.model.size <= MOST_MIXED_UNITS:
            return linear
    else:
        linear = scenario.kind.linearize(undelayed, name)
    known = assumptions.of_theory(scenario.kind, undelayed, replace(linear, violations=()))
    return _checked(scenario, name, neuron_by_neuron(circuit, linear), known)


def neuron_by_neuron(circuit: Circuit, linear: Linearization) -> DrawnModel:
    """For one of the paper's linearizations of a matrix."""
    synapses = Synapses(circuit)
    return from_kernels(synapses, find_patterns(synapses), linear.model, linear.mean)


def _from_tables(
    scenario: Scenario, synapses: Synapses, patterns: Floats, name: str, simulator: Simulator
) -> DrawnTheory:
    responses = []

    def solver(reference: Scenario) -> tuple[Circuit, Linearization]:
        circuit = circuit_of(reference, synapses.circuit.is_stepped)
        try:
            with warnings.catch_warnings(action="ignore", category=NestcovWarning):
                if name != MEASURED:
                    return circuit, reference.kind.linearize(circuit, name)
                responses.append(simulator.measure(reference))
        except (InputError, DivergenceError) as error:
            message = f"The response of the drawn network's neurons cannot be tabulated. {error}"
            raise NotConvergedError(message) from None
        return circuit, measured.linearization(responses[-1], circuit)

    found = tabulated.solve(scenario, synapses, patterns, _positions(scenario), solver)
    known = assumptions.of_takeover(found.settled.takeover)
    known += assumptions.of_reference(scenario.kind, found.average.circuit, found.average.linear)
    theory = _checked(scenario, name, found.model_for(found.solved), known)

    def model_with(response: measured.MeasuredResponse) -> DrawnModel:
        linear = measured.linearization(response, found.solved.circuit)
        return found.model_for(replace(found.solved, linear=linear))

    others = measured.without_each_repeat(responses[-1]) if responses else []
    return replace(theory, without_each_repeat=[partial(model_with, each) for each in others])
