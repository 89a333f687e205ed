"""Have nestcov build a network, add your own devices, and analyze what they record."""

import nest

import nestcov

scenario = nestcov.load_scenario("hawkes", {"network.n_excitatory": 800, "network.weight": 0.02})
nestcov.reset_kernel(scenario)
network = nestcov.build_network(scenario)

spikes = nest.Create("spike_recorder", params={"start": 200.0})
meter = nest.Create("multimeter", params={"record_from": ["V_m"], "start": 200.0})
watched = network.populations["E"][:20]
nest.Connect(network.neurons, spikes)
nest.Connect(meter, watched)
nest.Simulate(20_200.0)

from_spikes = nestcov.analyze(nestcov.from_device(spikes, network.populations), scenario)
from_spikes.plot("own_devices.png")
potentials = nestcov.analyze(nestcov.from_device(meter, {"E": watched}), max_lag=20.0).estimate
if nestcov.is_root():
    print(f"relative error of the theory: {from_spikes.relative_error:.2f}")
    print(f"covariance of two potentials: {potentials.cross_covariance.max():.1f} mV²")
