"""Leaky integrate-and-fire neurons."""

from nestcov.models.lif.neuron import LifNeuron

__all__ = ["LifNeuron"]
