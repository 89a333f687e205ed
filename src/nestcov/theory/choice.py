"""Chooses the theory of a scenario. Every prediction and every verdict comes through here."""

import warnings

from nestcov.errors import (
    BuildError,
    DivergenceError,
    InputError,
    NestcovError,
    NestcovWarning,
    TheoryLimitError,
    WorkingPointError,
)
from nestcov.theory.interface import Method, Request, Theory
from nestcov.theory.methods import diffusion, measured, paper, self_consistent
from nestcov.theory.neuron_level.counts import require_few_pairs

METHODS = (
    self_consistent.METHOD,
    diffusion.WITHIN_ITS_RANGE,
    measured.METHOD,
    diffusion.METHOD,
    paper.METHOD,
    paper.SLOPE_AT_MEAN,
)
"""The best method comes first."""
_FAILURES = TheoryLimitError, WorkingPointError, DivergenceError, BuildError
"""After one of these the next method is tried. A mode that grows is an answer, and no failure."""


def choose_theory(request: Request, preferred: str | None = None) -> Theory:
    """The theory that the scenario names, or else the first of `METHODS` that works.

    ``preferred`` stands for a name in a scenario that has none. The theory says why it was chosen,
    and each assumption that the network violates gives a warning.
    """
    check_request(request)
    name = request.scenario.analysis.linearization or preferred
    if request.scenario.analysis.count_window:
        require_few_pairs(int(request.scenario.sizes.sum()))
    if name or request.response:
        method = _method_named(name or measured.METHOD.name, request)
        theory = request.solved_by(method)
        is_named = bool(request.scenario.analysis.linearization)
        theory.method = method.name
        theory.reason = "the scenario names it" if is_named else "the given data were made with it"
    else:
        theory = _first_that_works(request)
    for message in dict.fromkeys(each.warning for each in theory.violations if each.warning):
        warnings.warn(message, NestcovWarning, stacklevel=3)
    return theory


def check_request(request: Request) -> None:
    """Raises an `InputError` where the caller is at fault, and not the network."""
    if request.response and request.scenario.is_drawn:
        raise InputError(
            "A given response is that of the average network. A drawn one measures its own."
        )
    if name := request.scenario.analysis.linearization:
        _method_named(name, request)


def methods_for(request: Request) -> dict[str, Method]:
    """The methods that apply to the request's neurons and network, by name."""
    return {method.name: method for method in METHODS if method.applies(request)}


def _method_named(name: str, request: Request) -> Method:
    if name not in (methods := methods_for(request)):
        network = "a drawn network of " if request.scenario.is_drawn else ""
        raise InputError(
            f"analysis.linearization must be {' or '.join(map(repr, methods))} for {network}the "
            f"{request.scenario.shared_neuron.model} model, not {name!r}."
        )
    return methods[name]


def require_known(name: str) -> None:
    """Checks a method's name for a network that is not known yet."""
    if name not in (names := dict.fromkeys(method.name for method in METHODS)):
        raise InputError(
            f"analysis.linearization must be {' or '.join(map(repr, names))}, not {name!r}."
        )


def _first_that_works(request: Request) -> Theory:
    reasons: dict[str, str] = {}
    failures: dict[str, NestcovError] = {}
    for method in (each for each in METHODS if each.applies(request)):
        try:
            if objection := method.objection(request):
                reasons[method.name] = objection
                continue
            theory = request.solved_by(method)
        except _FAILURES as error:
            failures[method.name], reasons[method.name] = error, f"{method.name!r} fails"
            continue
        reasons.pop(method.name, None)
        theory.method = method.name
        theory.reason = (
            ", and ".join(reasons.values()) or "it is the first choice for these neurons"
        )
        for name, failure in failures.items():
            message = f"The theory is {method.name!r}, since {name!r} fails. {failure}"
            warnings.warn(message, NestcovWarning, stacklevel=4)
        return theory
    if failures:
        raise next(iter(failures.values()))
    raise TheoryLimitError(
        f"No theory is left for this network: {', and '.join(reasons.values())}."
    )
