"""A script that knows nothing of nestcov. Its argument is the number of threads."""

import sys

import nest

nest.ResetKernel()
nest.local_num_threads = int(sys.argv[1])
cells = nest.Create("iaf_psc_delta", 500, {"E_L": 0.0, "V_m": 0.0, "V_reset": 10.0, "V_th": 20.0})
noise = nest.Create("poisson_generator", params={"rate": 4000.0})
nest.Connect(noise, cells, syn_spec={"weight": 0.5})
for sources, weight in ((cells[:400], 0.125), (cells[400:], -0.75)):
    rule = {"rule": "fixed_indegree", "indegree": len(sources) // 10}
    nest.Connect(sources, cells, rule, {"weight": weight})
nest.Connect(cells[:20], nest.Create("spike_recorder"))
nest.Simulate(100.0)
print("has run")
