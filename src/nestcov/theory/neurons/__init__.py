"""One module per neuron model, each with `working_points` and `linearize`."""

from types import ModuleType

from nestcov.theory.neurons import binary, hawkes, lif, rate

BY_MODEL: dict[str, ModuleType] = {
    "binary": binary,
    "hawkes": hawkes,
    "lif": lif,
    "rate_input": rate,
    "rate_output": rate,
}
