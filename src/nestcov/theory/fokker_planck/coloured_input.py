"""A spiking neuron whose input is white noise plus a weak part that is correlated in time.

The density p of a neuron with white input obeys dp/dt = L p. Further input x(t) pushes it by x B p.
Averaged over x, two pushes that are correlated by a(t) act as a memory (Bourret's approximation):

    dp/dt = L p + ∫ a(s) B exp(L s) B p(t - s) ds

That is exact to first order in a, and to all orders if x is white.

Its use for spiking neurons is ours. tests/theory/neurons/test_diffusion.py checks it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from nestcov.support.arrays import Complexes, Floats
from nestcov.theory.linear.curve import Curve

_BLOCK = 32
_SPACING = 0.3
"""Of the frequencies, as a share of the distance to the nearest pole."""


@dataclass(frozen=True, eq=False)
class ReducedNeuron:
    """Matrices in a small basis, whose first state is the stationary one for white input."""

    generator: Floats
    """L."""
    firing: Floats
    """Gives the rate of a state, per ms."""
    push: Floats
    """B: the change by an input spike of a small weight, per weight."""
    kicks: Floats
    """The change by a spike from each source, by [source, row, column]."""
    reset: Floats
    """Gives the state of those neurons that fire, right after it, times their rate."""
    step: float = 0.0
    """If the neuron runs in steps, L is their change per ms, and transforms are sums over them."""


@dataclass(frozen=True, eq=False)
class Firing:
    """Times are in ms."""

    rate: float
    jump: Floats
    """The first response to a spike from each source."""
    response: Complexes
    """Its transform, by [frequency, source]."""
    gain: Complexes
    """The same for a small weight, per weight."""
    spectrum: Floats


def frequencies(neurons: list[ReducedNeuron], highest: float) -> Floats:
    """Close enough together for a spline. The first is not quite zero."""
    poles = np.concatenate([scipy.linalg.eigvals(each.generator[1:, 1:]) for each in neurons])
    found = [1e-3 * float(np.abs(poles).min())]
    if step := neurons[0].step:
        poles, highest = np.log(1 + step * poles + 1e-30j) / step, np.pi / step
    while found[-1] < highest:
        distance = max(float(np.abs(1j * found[-1] - poles).min()), 0.02 * found[-1])
        found.append(found[-1] + _SPACING * distance)
    return np.array([*found[:-2], highest] if step else found)


def firing(neuron: ReducedNeuron, extra_rates: Floats, colour: Curve, omega: Floats) -> Firing:
    """The neuron's firing with these further Poisson rates of its sources, and with coloured input.

    The first row of ``colour`` is a(t). Each further row is what a spike of one source predicts
    of that source's other spikes, times its squared weight. A neuron that runs in steps needs a
    value for each.
    """
    generator = neuron.generator + np.tensordot(extra_rates, neuron.kicks, axes=1)
    modes, shapes = scipy.linalg.eig(generator)
    inverse = np.linalg.inv(shapes)
    before, after = inverse @ neuron.push, neuron.push @ shapes
    s = np.append(0, 1j * omega)[:, None]
    step, one = neuron.step, np.eye(len(modes))
    ahead, factors = np.exp(s * step), 1 + step * modes
    if step:
        memory, *of_sources = _summed(colour, factors / ahead)
        s = np.expm1(s * step) / step
    else:
        memory, *of_sources = _laplace(colour, s - modes)
    remembered = (after * memory[:, None]) @ (before @ (one + step * generator))
    systems = s[..., None] * one - generator - remembered
    state = np.append(1, np.linalg.solve(systems[0, 1:, 1:], -systems[0, 1:, 0]).real)
    pushed = before @ (state + step * generator @ state)

    # An event, which is an input spike or the neuron's own, may also fall between the two pushes.
    events = np.array([*neuron.kicks, neuron.push, neuron.reset])
    gaps = s[1:, None] * factors + modes - modes[:, None]
    between = factors[:, None] * (memory[0] - memory[1:, :, None]) / gaps
    inner = np.einsum("fjl,ejl->fej", between, inverse @ events @ shapes * pushed, optimize=True)
    sources = events @ state + inner @ after.T
    # An extra spike brings its correlation with the earlier and the later ones of its train.
    for index, each in enumerate(of_sources):
        sources[:, index] += (each[0] + each[1:]) * pushed @ after.T
    observed = np.linalg.solve(systems[1:].swapaxes(1, 2), neuron.firing)
    found, rate = (
        ahead[1:] * np.einsum("fej,fj->fe", sources, observed),
        float(neuron.firing @ state),
    )
    peak = -rate if step else rate  # a sum over steps holds the spike itself, on each side
    jump = neuron.kicks @ state @ neuron.firing
    return Firing(rate, jump, found[:, :-2], found[:, -2], peak + 2 * found[:, -1].real)


def _later_terms(curve: Curve, base: Complexes) -> Complexes:
    """The sum of each curve's values after the first, times the powers of ``base`` from 0."""
    base = base / np.maximum(np.abs(base), 1)
    later = np.pad(curve.values[:, 1:], ((0, 0), (0, _BLOCK)))
    powers = np.cumprod([np.ones_like(base), *[base] * _BLOCK], axis=0)
    total = np.zeros((len(later), *base.shape), dtype=complex)
    for start in reversed(range(0, later.shape[1] - _BLOCK, _BLOCK)):
        total = total * powers[-1] + np.tensordot(later[:, start : start + _BLOCK], powers[:-1], 1)
    return total


def _summed(curve: Curve, base: Complexes) -> Complexes:
    """`_laplace` for steps: ``base`` is exp(-s step), and the first value counts half."""
    return curve.step * (curve.values[:, :1, None] / 2 + base * _later_terms(curve, base))


def _laplace(curve: Curve, s: Complexes) -> Complexes:
    """∫ exp(-st) dt over each curve, by [curve, ...].

    A small basis has spurious modes that grow fast. For them the result is continued as an odd
    function, which is right to the first order in 1 / s.
    """
    sign = np.where(s.real * curve.step < -1e-9, -1, 1)
    x = sign * s * curve.step
    total = _later_terms(curve, np.exp(-x))
    is_small = np.abs(x) < 1e-3
    safe = np.where(is_small, 1, x)
    mean = np.where(is_small, 1 - x / 2 + x**2 / 6 - x**3 / 24, -np.expm1(-safe) / safe)
    first = np.where(is_small, 1 / 2 - x / 6 + x**2 / 24 - x**3 / 120, (1 - mean) / safe)
    return sign * curve.step * (np.multiply.outer(curve.values[:, 0], first) + total * mean**2)
