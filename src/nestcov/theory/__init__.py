"""Linear theory of covariances, on NumPy arrays and without NEST. See docs/theory.md.

Times are in ms, angular frequencies in rad/ms, and firing rates in Hz.
"""

from nestcov.linear.linear_model import Kernel, LinearModel
from nestcov.linear.onset import Onset, oscillation_coupling, oscillation_delay
from nestcov.linear.spectra import cross_spectrum
from nestcov.linear.stability import Mode, leading_mode, poles
from nestcov.linear.time_domain import CovarianceParts, covariance, phi
from nestcov.mean_field.working_point import WorkingPoint
from nestcov.response.measured import MeasuredResponse
from nestcov.theory.linearization import linearize, spectral_radius, working_point, working_points
from nestcov.theory.prediction import predict
from nestcov.theory.tuning import equivalent_rate_scenario, tune_binary, tune_hawkes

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
