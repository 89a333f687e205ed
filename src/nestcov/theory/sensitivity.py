"""A network's leading modes, and how the weight of each pathway moves them."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nestcov.errors import TheoryLimitError
from nestcov.support.arrays import Complexes
from nestcov.support.grid import HIGHEST_FREQUENCY
from nestcov.theory.choice import methods_for
from nestcov.theory.findings import ExplainedMode, Sensitivity
from nestcov.theory.fokker_planck.pathways import WeightDerivatives
from nestcov.theory.interface import Request, Theory
from nestcov.theory.linear.feedback import Loop
from nestcov.theory.linear.stability import Mode
from nestcov.theory.methods.independent import WhiteInputTheory

_STEP = 1e-4
_MAX_MODES = 5


def can_follow(theory: Theory) -> bool:
    """Whether the theory can be solved again for other weights, quickly and without noise."""
    return theory.is_of_populations and theory.response is None


def explained_modes(
    request: Request, theory: Theory, progress: Callable[[float], None]
) -> list[ExplainedMode]:
    """The theory's leading mode, and then the least damped of the others."""
    feedback, count = theory.feedback(), len(theory.network.names)
    if not np.abs(np.linalg.eigvals(feedback.loop(feedback.omega[:50]))).max() > 1e-9:
        raise TheoryLimitError("The network has no loop of connections, and so no mode to explain.")
    start = theory.mode.pole
    leading = feedback.pole_near(start, abs(start.imag) + 0.1 * abs(start))
    others = [z for z in feedback.poles() if not (leading and abs(z - leading) < 1e-3 * abs(z))]
    others = [z for z in others if Mode(z).frequency <= HIGHEST_FREQUENCY or z.imag < 0]
    if not (poles := [*filter(None, [leading]), *others][:_MAX_MODES]):
        raise TheoryLimitError(
            "The network has no resonance to explain: its feedback is weak, or its modes fade too "
            "fast to be told from the neurons' own."
        )
    pathways = itertools.product(range(count), repeat=2)
    parts = {(a, b): part for a, b in pathways if (part := theory.pathway(a, b))}
    whole, fixed = np.zeros((2, len(poles), count, count), complex)
    places = tuple(np.transpose(list(parts)))
    for shifts, pole in zip(fixed, poles, strict=True):
        shifts[places] = feedback.pole_shifts(pole, list(parts.values()))
    whole[:] = fixed
    if can_follow(theory):
        changes = list(itertools.starmap(_derivative(request, theory, progress), parts))
        for shifts, pole in zip(whole, poles, strict=True):
            shifts[places] = feedback.pole_shifts(pole, changes)
    shapes = (theory.readout @ feedback.shape_at(pole) for pole in poles)
    return [
        ExplainedMode(pole, _normalized(shape), *map(_sensitivity, changes))
        for pole, shape, *changes in zip(poles, shapes, whole, fixed, strict=True)
    ]


def _normalized(shape: Complexes) -> Complexes:
    """A pattern that cancels within each population has no shape among them."""
    largest = shape[np.abs(shape).round(9).argmax()]
    return shape / largest if abs(largest) > 1e-9 else 0 * shape


def _sensitivity(changes: Complexes) -> Sensitivity:
    return Sensitivity(changes.imag, changes.real * 1000 / (2 * np.pi))


def _derivative(
    request: Request, theory: Theory, progress: Callable[[float], None]
) -> Callable[[int, int], Loop]:
    """A function for the derivative of the feedback by the logarithm of one pathway's weight."""
    if isinstance(theory, WhiteInputTheory):
        return WeightDerivatives(theory.state.white, theory.feedback().loop, progress).of_pathway
    scenario, method = request.scenario, methods_for(request)[theory.method]
    names = scenario.names

    def by_solving_again(a: int, b: int) -> Loop:
        progress((a * len(names) + b) / len(names) ** 2)
        key, weight = f"network.weight.{names[a]}.{names[b]}", scenario.weights[a, b]
        both = (scenario.replace({key: weight * (1 + step)}) for step in (-_STEP, _STEP))
        down, up = (method.solve(replace(request, scenario=each)).feedback().loop for each in both)
        return lambda omega: (up(omega) - down(omega)) / (2 * _STEP)

    return by_solving_again
