"""A stationary state of a network."""

from dataclasses import dataclass

from nestcov.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class WorkingPoint:
    """A stationary state, by population, or by neuron for an explicit matrix.

    Example:
        >>> scenario = nestcov.load_scenario("binary")
        >>> theory.working_point(scenario).effective_weights(scenario.weights)[0, 0].round(3).item()
        0.009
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
