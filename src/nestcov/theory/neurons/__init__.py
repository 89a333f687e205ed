"""What the theory knows of each neuron model by formula."""

from nestcov.theory.neurons.binary import BinaryFormulas
from nestcov.theory.neurons.formulas import Formulas, GainFormulas, formulas_for
from nestcov.theory.neurons.hawkes import HawkesFormulas
from nestcov.theory.neurons.lif import LifFormulas
from nestcov.theory.neurons.rate import RateFormulas

__all__ = [
    "BinaryFormulas",
    "Formulas",
    "GainFormulas",
    "HawkesFormulas",
    "LifFormulas",
    "RateFormulas",
    "formulas_for",
]
