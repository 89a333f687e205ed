"""What a neuron model's theory gives: a stationary state, and the linear model about it."""

from collections.abc import Callable
from dataclasses import dataclass

from nestcov.linear.curve import Curve
from nestcov.linear.linear_model import LinearModel
from nestcov.mean_field.violations import Violation
from nestcov.support.arrays import Floats

MEASURED = "measured"
"""The linearization of any model whose response is measured."""


@dataclass(frozen=True, eq=False)
class WorkingPoint:
    """A stationary state, by population, or by neuron for an explicit matrix.

    Example:
        >>> scenario = nestcov.load_scenario("binary")
        >>> theory.working_point(scenario).effective_weights(scenario.weights)[0, 0].round(4).item()
        0.0092
    """

    mean: Floats
    """The activity, as a fraction for binary neurons and in Hz for spiking ones."""
    input_mean: Floats
    """The paper's μ."""
    input_std: Floats
    """The paper's σ."""
    slope: Floats
    """A synapse of weight J has the effective weight w = slope · J + curvature · J²."""
    curvature: Floats

    def effective_weights(self, weights: Floats) -> Floats:
        """w for the weights J, both by [target, source]."""
        return self.slope[:, None] * weights + self.curvature[:, None] * weights**2


@dataclass(frozen=True, eq=False)
class Linearization:
    name: str
    model: LinearModel
    mean: Floats
    """The activity of each unit."""
    radius: float
    """Of the bulk of the eigenvalues. Zero for a matrix, whose model has all its modes."""
    private: Callable[[LinearModel, Floats], Floats] | None = None
    """Gives a neuron's autocovariance less a pair's, by [population, lag], for this model or one
    with other delays. Without it, a neuron has the autocovariance of an uncoupled one."""
    own: Callable[[Floats], Floats] | None = None
    """Gives a neuron's autocovariance, where the theory has it directly."""
    point: WorkingPoint | None = None
    """Where it differs from the model's `working_points`."""
    population: Curve | None = None
    """The populations' covariance without the δ peak, by [a, b, lag from 0], where it is not that
    of the linear model."""
    violations: tuple[Violation, ...] = ()
    """Of the theory's assumptions, by this network."""
