"""The theory of Grytskyy et al. (2013), in which a neuron's sources are independent."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nestcov.networks import ExplicitNetwork
from nestcov.neurons.lif import LifNeuron
from nestcov.theory.interface import Method, Request, Theory
from nestcov.theory.linear.stability import MAX_MIXED_UNITS
from nestcov.theory.neurons import BinaryFormulas, Formulas, formulas_for
from nestcov.theory.neurons.fixed_points import first_point
from nestcov.theory.population.linearization import Linearization
from nestcov.theory.solved.matrix import MatrixTheory
from nestcov.theory.solved.neuron_level import NeuronLevelTheory, from_kernels_of
from nestcov.theory.solved.populations import PopulationTheory
from nestcov.theory.violations import UNCOUPLED_SOURCES, Violation


def _solve(request: Request, linearize: Callable[[Formulas], Linearization]) -> Theory:
    network, kind = request.network, formulas_for(request.network.neuron)
    assert kind
    is_explicit = isinstance(network, ExplicitNetwork)
    # Only a matrix of rate neurons is solved without the assumption.
    known = (
        [] if is_explicit and network.neuron.signal == "rate" else [Violation(UNCOUPLED_SOURCES)]
    )
    if not isinstance(network, ExplicitNetwork):
        return PopulationTheory(request, linearize(kind(network)), kind.trusted_radius, known)
    if network.has_delays_by_source:
        linear = linearize(kind(network))
        if linear.model.is_uniform or linear.model.size <= MAX_MIXED_UNITS:
            return MatrixTheory(request, linear, known)
    else:
        undelayed = replace(
            network, synapse_delays=None, given_delays=np.zeros(network.given_delays.shape)
        )
        linear = linearize(kind(undelayed))
    return NeuronLevelTheory(request, from_kernels_of(network, linear), kind.trusted_radius, known)


def _with_slope_at_mean(formulas: Formulas) -> Linearization:
    assert isinstance(formulas, BinaryFormulas)
    point = first_point(formulas.working_points())
    return formulas.linearization(formulas.with_slope_at_mean(point))


def _objection(request: Request) -> str | None:
    neuron = request.scenario.shared_neuron
    lacks_tau = isinstance(neuron, LifNeuron) and neuron.kernel_tau is None
    return "'paper' needs neuron.kernel_tau" if lacks_tau else None


METHOD = Method(
    "paper",
    applies=lambda request: bool(formulas_for(request.scenario.shared_neuron)),
    solve=lambda request: _solve(request, Formulas.linearization),
    objection=_objection,
)
SLOPE_AT_MEAN = Method(
    "slope_at_mean",
    applies=lambda request: formulas_for(request.scenario.shared_neuron) is BinaryFormulas,
    solve=lambda request: _solve(request, _with_slope_at_mean),
    objection=lambda request: "'slope_at_mean' is only for comparison",
)
