"""Binary, Hawkes and rate neurons that get the input which the network really makes."""

from nestcov.networks import ExplicitNetwork, RandomNetwork
from nestcov.theory import assumptions
from nestcov.theory.interface import Method, Request, Theory
from nestcov.theory.neuron_level import static_gain
from nestcov.theory.neurons import GainFormulas, RateFormulas, formulas_for
from nestcov.theory.population import rate_neurons, self_consistent
from nestcov.theory.solved.neuron_level import NeuronLevelTheory, patterns_of, positions_of
from nestcov.theory.solved.populations import PopulationTheory


def _applies(request: Request) -> bool:
    """The method leaves out a drawn network of rate neurons, for which the paper's theory is
    exact."""
    kind = formulas_for(request.scenario.shared_neuron)
    if kind is RateFormulas:
        return not request.scenario.is_drawn
    return kind is not None and issubclass(kind, GainFormulas)


def _solve(request: Request) -> Theory:
    network, kind = request.network, formulas_for(request.network.neuron)
    assert kind
    formulas = kind(network)
    if isinstance(network, RandomNetwork):
        if isinstance(formulas, GainFormulas):
            linear = self_consistent.solve(network, formulas.first_guess(), formulas.gain)
        else:
            linear = rate_neurons.solve(network, formulas.linearization())
        return PopulationTheory(request, linear, kind.trusted_radius)
    assert isinstance(network, ExplicitNetwork) and isinstance(formulas, GainFormulas)
    patterns, positions = patterns_of(network), positions_of(request)
    model, settled = static_gain.solve(network, patterns, formulas.gain, positions)
    known = assumptions.of_takeover(settled.takeover)
    return NeuronLevelTheory(request, model, kind.trusted_radius, known)


METHOD = Method("self_consistent", _applies, _solve)
