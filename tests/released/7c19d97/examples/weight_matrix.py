"""Simulate and predict an explicit weight matrix, with pairwise covariances of chosen neurons."""

import scipy.sparse

import nestcov

# A ring in which each neuron excites the next and inhibits the one after. Rows are targets.
ring = scipy.sparse.diags_array([0.6, -0.3, 0.6, -0.3], offsets=[-1, -2, 49, 48], shape=(50, 50))
result = nestcov.run(
    {
        "network": {"matrix": ring, "delay": 2.0},
        "neuron": {"model": "rate_input", "tau": 5.0, "rho": 1.0},
        "simulation": {"duration": 50_000.0},
        "analysis": {"max_lag": 40.0, "neurons": [0, 1, 2]},
    }
)
result.plot("weight_matrix.png")
if nestcov.is_root():
    for name, part in (("simulated", result.estimate), ("predicted", result.theory)):
        follows = part.pairwise[1, 0]
        print(f"{name}: neuron 1 follows neuron 0 most at {part.lags[follows.argmax()]:g} ms")
