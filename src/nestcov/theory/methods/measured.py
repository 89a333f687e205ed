"""Any spiking neurons, from their response as it is measured on uncoupled copies."""

from nestcov.errors import InputError
from nestcov.networks import RandomNetwork
from nestcov.neurons import DrivenNeuron
from nestcov.theory import assumptions
from nestcov.theory.interface import Method, Request, Theory
from nestcov.theory.response.measured import linearization
from nestcov.theory.solved.neuron_level import tabulated_theory
from nestcov.theory.solved.populations import PopulationTheory

_TRUSTED_RADIUS = 0.7


def _solve(request: Request) -> Theory:
    if request.scenario.is_drawn:
        return tabulated_theory(request, _of_populations, _TRUSTED_RADIUS)
    return _of_populations(request)


def _of_populations(request: Request) -> PopulationTheory:
    network = request.network
    assert isinstance(network, RandomNetwork)
    if not (response := request.response):
        if not request.simulator:
            raise InputError("This needs a theory with formulas, and cannot measure a response.")
        response = request.simulator.measure(request.scenario)
    linear = linearization(response, network)
    known = list(assumptions.of_measured(network, linear))
    return PopulationTheory(request, linear, _TRUSTED_RADIUS, known, response)


METHOD = Method(
    "measured",
    applies=lambda request: isinstance(request.scenario.shared_neuron, DrivenNeuron),
    solve=_solve,
    objection=lambda request: None if request.simulator else "no response can be measured here",
)
