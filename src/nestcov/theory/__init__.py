"""Linear theory of covariances, on NumPy arrays and without NEST. See docs/theory.md.

Times are in ms, angular frequencies in rad/ms, and firing rates in Hz.
"""

from nestcov.theory.inverse import equivalent_rate_scenario, tune_binary, tune_hawkes
from nestcov.theory.linear_model import Kernel, LinearModel
from nestcov.theory.linearization import linearize, spectral_radius, working_point, working_points
from nestcov.theory.mean_field import WorkingPoint
from nestcov.theory.measured import MeasuredResponse
from nestcov.theory.onset import Onset, oscillation_coupling, oscillation_delay
from nestcov.theory.prediction import predict
from nestcov.theory.spectra import cross_spectrum
from nestcov.theory.stability import Mode, leading_mode, poles
from nestcov.theory.time_domain import CovarianceParts, covariance, phi

__all__ = [
    "CovarianceParts",
    "Kernel",
    "LinearModel",
    "MeasuredResponse",
    "Mode",
    "Onset",
    "WorkingPoint",
    "covariance",
    "cross_spectrum",
    "equivalent_rate_scenario",
    "leading_mode",
    "linearize",
    "oscillation_coupling",
    "oscillation_delay",
    "phi",
    "poles",
    "predict",
    "spectral_radius",
    "tune_binary",
    "tune_hawkes",
    "working_point",
    "working_points",
]
