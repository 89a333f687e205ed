import numpy as np
import scipy.sparse

import nestcov

HAWKES = {"model": "hawkes", "tau": 5.0, "base_rate": 30.0}
BINARY = {"model": "binary", "tau": 10.0, "theta": -1.0, "beta": 0.5}
LIF = {
    "model": "lif",
    "tau_m": 20,
    "tau_s": 2,
    "t_ref": 2,
    "v_threshold": 15,
    "v_reset": 0,
    "drive": [{"rate": 8500, "weight": 0.25}, {"rate": 2600, "weight": -0.5}],
}


def excitatory_and_inhibitory(size, weight, chance=0.2, g=5.0, seed=1):
    """``chance`` is one number, or goes by [target, source]."""
    is_linked = np.random.default_rng(seed).random((size, size)) < chance
    np.fill_diagonal(is_linked, False)
    return scipy.sparse.csr_array(
        is_linked * np.where(np.arange(size) < 0.8 * size, weight, -g * weight)
    )


def scenario_of(matrix, neuron, changes=None, delay=1.5):
    size = matrix.shape[0]
    tables = {
        "network": {"matrix": matrix, "delay": delay},
        "neuron": neuron,
        "populations": [{"name": "E", "size": size * 4 // 5}, {"name": "I", "size": size // 5}],
        "analysis": {"max_lag": 30.0},
    }
    return nestcov.load_scenario(tables, changes)


def on_ring(size):
    """The places of both populations, and their distances."""
    places = np.concatenate([np.arange(n) / n for n in (size * 4 // 5, size // 5)])
    return places, np.abs((np.subtract.outer(places, places) + 0.5) % 1 - 0.5)


def miss(found, expected):
    return np.linalg.norm(np.nan_to_num(found - expected)) / np.linalg.norm(np.nan_to_num(expected))
