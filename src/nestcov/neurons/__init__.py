"""The neuron models. Each file holds one model's keys, and how NEST runs it."""

from nestcov.neurons import binary, built_in, hawkes, lif, nestml, rate  # noqa: F401 (they register)
from nestcov.neurons.base import MODELS, Currents, Drive, DrivenNeuron, NestNeurons, Neuron, Signal
from nestcov.neurons.status import Status

__all__ = [
    "MODELS",
    "Currents",
    "Drive",
    "DrivenNeuron",
    "NestNeurons",
    "Neuron",
    "Signal",
    "Status",
]
