"""The neuron models. Each file or folder here holds all that Python knows of one."""

import importlib
import pkgutil

from nestcov.models.base import MODELS, Currents, Drive, NestNeurons, Neuron, Purpose, Signal
from nestcov.models.status import Status

__all__ = ["MODELS", "Currents", "Drive", "NestNeurons", "Neuron", "Purpose", "Signal", "Status"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
