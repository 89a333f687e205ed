"""Scripts that call NEST in the ways that cost the analysis most. Usage: KIND. Ends at once."""

import os
import sys

import nest


def build(size):
    nest.ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    cells, drive = nest.Create("iaf_psc_delta", size), nest.Create("poisson_generator")
    drive.rate = 16_000.0
    nest.Connect(drive, cells, syn_spec={"weight": 0.1})
    nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": size // 10}, {"weight": -0.1})
    return cells, drive


kind = sys.argv[1]
if kind == "one long run":
    build(10_000)
    nest.Simulate(2000.0)
elif kind == "one tiny run":
    build(100)
    nest.Simulate(100.0)
elif kind == "closed loop":
    _, drive = build(100)
    for step in range(20_000):
        drive.rate = 16_000.0 + step % 100
        nest.Simulate(1.0)
elif kind == "closed loop that connects":
    cells, _ = build(1000)
    for step in range(300):
        nest.Connect(cells[step], cells[step + 1])
        nest.Simulate(1.0)
elif kind == "stimuli of growing length":
    _, drive = build(1000)
    for step in range(20):
        drive.rate = 16_000.0 + 100 * step
        nest.Simulate(500.0 + 100 * step)
elif kind == "trials with ResetKernel":
    for _ in range(30):
        build(1000)
        nest.Simulate(1000.0)
elif kind == "tiny trials with ResetKernel":
    for _ in range(150):
        build(100)
        nest.Simulate(500.0)
os._exit(0)
