"""Compile your own NESTML models into the module. They get the fast delivery with no C++."""

from pathlib import Path

import nest

import nestcov

MODELS = [Path(__file__).with_name(name) for name in ("erfc_binary.nestml", "tanh_rate.nestml")]


def inhibitory_network(model: str, parameters: dict[str, float], synapse: str) -> nestcov.Result:
    nest.ResetKernel()
    nestcov.install(MODELS)
    neurons = nest.Create(model, 300, parameters)
    rule = {"rule": "fixed_indegree", "indegree": 30, "allow_multapses": False}
    nest.Connect(neurons, neurons, rule, {"synapse_model": synapse, "weight": -0.1, "delay": 2.0})
    recorder = nestcov.Recorder({"I": neurons}, start=200.0)
    nest.Simulate(20_200.0)
    return nestcov.analyze(recorder.activity(), max_lag=40.0)


gain = {"theta": -1.0, "sigma": 0.7}
results = {
    "erfc": inhibitory_network("erfc_binary_nestml", gain, "nestcov_synapse"),
    "erfc_builtin": inhibitory_network("erfc_neuron", gain, "static_synapse"),
    "tanh": inhibitory_network("tanh_rate_nestml", {"rho": 4.0}, "nestcov_rate_synapse"),
}
for name, result in results.items():
    result.save(f"{name}.nc", overwrite=True)
    if nestcov.is_root():
        found = result.estimate
        print(f"{name}: mean {found.mean[0]:.3f}, covariance {found.cross_covariance.min():.2e}")
