"""A plain NEST script of Brunel's network. The lines marked with # + add a verdict to it."""

import nest

import nestcov  # +

nest.ResetKernel()
nestcov.install()  # +
neuron = {"tau_m": 20.0, "t_ref": 2.0, "E_L": 0.0, "V_m": 0.0, "V_reset": 10.0, "V_th": 20.0}
excitatory = nest.Create("iaf_psc_delta", 800, neuron)
inhibitory = nest.Create("iaf_psc_delta", 200, neuron)
neurons = excitatory + inhibitory
noise = nest.Create("poisson_generator", params={"rate": 3200.0})
nest.Connect(noise, neurons, syn_spec={"weight": 0.4, "delay": 1.5})
for sources, weight in ((excitatory, 0.1), (inhibitory, -0.5)):
    rule = {"rule": "fixed_indegree", "indegree": len(sources) // 10}
    nest.Connect(sources, neurons, rule, {"weight": weight, "delay": 1.5})

populations = {"E": excitatory, "I": inhibitory}  # +
recorder = nestcov.Recorder(populations, start=200.0)  # +
nest.Simulate(20_200.0)
print(
    nestcov.analyze(recorder.activity(), nestcov.scenario_from_kernel(populations)).comparison
)  # +
