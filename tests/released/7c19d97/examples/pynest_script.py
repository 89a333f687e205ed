"""Create and connect nestcov's models yourself, and get their covariances in a few lines."""

import nest

import nestcov

nest.ResetKernel()
nestcov.install()

neurons = nest.Create("ginzburg_neuron_nestml", 1000, {"theta": -1.0, "c_3": 0.5})
populations = {"E": neurons[:800], "I": neurons[800:]}
for name, weight in (("E", 0.05), ("I", -0.3)):
    sources = populations[name]
    rule = {"rule": "fixed_indegree", "indegree": len(sources) // 10, "allow_multapses": False}
    synapse = {"synapse_model": "nestcov_synapse", "weight": weight, "delay": 1.0}
    nest.Connect(sources, neurons, rule, synapse)

# The recorder takes NEST's built-in neurons just as well.
recorder = nestcov.Recorder(populations, bin_width=1.0, start=200.0)
nest.Simulate(20_200.0)

result = nestcov.analyze(recorder.activity(), max_lag=50.0)
result.plot("pynest_script.png")
if nestcov.is_root():
    print("mean activity:", result.estimate.mean.round(3))
