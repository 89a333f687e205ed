"""Hawkes neurons with rectified intensity."""

from nestcov.models.hawkes.neuron import HawkesNeuron, calibration

__all__ = ["HawkesNeuron", "calibration"]
