"""The covariance of all pairs' counts in a window T: ∫ C(ω) T² sinc²(ωT/2) dω / 2π."""

import threading

import numpy as np
import scipy.linalg

from nestcov.errors import InputError
from nestcov.support.arrays import Complexes, Floats
from nestcov.support.cores import in_parallel, worker_count
from nestcov.support.memory import require_memory
from nestcov.theory.neuron_level.frequencies import strengths
from nestcov.theory.neuron_level.model import NeuronLevelModel

MAX_NEURONS = 10_000
"""The time grows with their cube."""
_NEGLIGIBLE = 2e-3
"""What paths of two and more synapses may add at the frequencies where they are left out."""
_RESOLVED_TURNS = 200
"""Of the window's transform. Beyond them its average stands for it."""
_WORKERS = 2
_BYTES_PER_PAIR = 4 + 24 * _WORKERS


def require_few_pairs(neurons: int) -> None:
    if neurons > MAX_NEURONS:
        raise InputError(
            f"analysis.count_window takes up to {MAX_NEURONS:,} neurons, not {neurons:,}."
        )
    require_memory(
        _BYTES_PER_PAIR * float(neurons) ** 2,
        f"Predicting all pairs of {neurons:,} neurons",
        "Leave analysis.count_window out.",
    )


def _quadrature(model: NeuronLevelModel, omega: Floats, window: float) -> Floats:
    """The integral of each frequency's spline against the window's transform."""
    turn = 2 * np.pi / window
    near = np.linspace(0, min(_RESOLVED_TURNS * turn, omega[-1]), 40 * _RESOLVED_TURNS + 1)
    between = np.linspace(omega[:-1], omega[1:], 12).ravel()
    near = np.union1d(near, between[between < near[-1]])
    far = np.geomspace(near[-1], 1e4 * near[-1], 2000)
    splines = model.spline(omega, np.eye(len(omega)))
    kernels = (near, (window * np.sinc(near / turn)) ** 2), (far, 2 / far**2)
    parts = [np.trapezoid(kernel[:, None] * splines(at), at, axis=0) for at, kernel in kernels]
    return np.sum(parts, axis=0) / np.pi


def count_covariance(model: NeuronLevelModel, omega: Floats, window: float) -> Floats:
    """The count covariance by [neuron, neuron], from C at ``omega``.

    Its unit is (activity × ms)².
    """
    network, shares = model.network, _quadrature(model, omega, window)
    importance = np.abs(shares) * strengths(model, omega)
    needs_paths = np.cumsum(importance[::-1])[::-1] > _NEGLIGIBLE * importance.sum()
    noises, responses = model.noise(omega), model.response(omega).astype(np.complex64)
    total, lock = np.zeros((network.size,) * 2, np.float32), threading.Lock()
    direct = np.zeros(len(network.synapse_weights))

    def add(n: int) -> None:
        entries = model.entries(omega[n], responses[:, n])
        if needs_paths[n]:
            system = network.matrix(-entries).toarray()
            part = _real_spectrum(system, noises[n], model.shared_noise(omega[n]))
            part *= shares[n]
            with lock:
                np.add(total, part, out=total)
        else:
            with lock:
                np.add(direct, shares[n] * entries.real * noises[n][network.sources], out=direct)

    in_parallel(add, range(len(omega)), min(worker_count(1), _WORKERS))
    echo = network.matrix(direct.astype(np.float32)).toarray()
    total += echo + echo.T
    total[np.diag_indices(network.size)] += (shares * ~needs_paths) @ noises
    return total


def _real_spectrum(system: Complexes, noise: Floats, shared: Floats) -> Floats:
    """Re G (n + B Bᵀ) G†, from -A, which is overwritten."""
    system[np.diag_indices(len(system))] += 1
    # LAPACK works in place on the transpose.
    gain = scipy.linalg.inv(system.T, overwrite_a=True, check_finite=False).T
    of_shared = (gain @ shared.astype(np.complex64)).view(np.float32)
    gain *= np.sqrt(np.maximum(noise, 0)).astype(np.float32)
    parts = np.ascontiguousarray(gain).view(np.float32)
    spectrum = parts @ parts.T
    spectrum += of_shared @ of_shared.T
    return np.asarray(spectrum)
