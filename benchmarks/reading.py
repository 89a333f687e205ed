"""The time and the memory to read a network from NEST's kernel."""

import json
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import nestcov
from nestcov.simulation.from_kernel.members import Members
from nestcov.simulation.synapse_list import read_synapses

from common import in_fresh_process, median, print_table

INPUTS = 1250
TASKS = "the synapses", "a random scenario", "a scenario with the matrix"


def _bytes_of(key: str) -> int:
    found = re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found
    return 1024 * int(found[1])


def one_reading(task: str, stock: bool) -> dict[str, float]:
    """Of Brunel's network, as a script leaves it after a simulation."""
    import nest

    nestcov.install() if stock else nestcov.accelerate()
    cells = nest.Create("iaf_psc_delta", 10 * INPUTS)
    populations = {"E": cells[: 8 * INPUTS], "I": cells[8 * INPUTS :]}
    for sources, weight in zip(populations.values(), (0.1, -0.5), strict=True):
        rule = {"rule": "fixed_indegree", "indegree": len(sources) // 10}
        nest.Connect(sources, cells, rule, {"weight": weight, "delay": 1.5})
    nest.Simulate(3.0)
    members = Members(populations)
    changes = {"analysis.network": "drawn"} if task == TASKS[2] else {}
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the peak so far
    before, start = _bytes_of("VmRSS"), time.perf_counter()
    if task == TASKS[0]:
        read_synapses(members.ids, members.population_of)
    else:
        nestcov.scenario_from_kernel(populations, changes)
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "bytes": (_bytes_of("VmHWM") - before) / nest.num_connections}


def main(repeats: int) -> bool:
    def rows() -> Iterator[list[str]]:
        for task in TASKS:
            for stock in (False, True):
                runs = [
                    in_fresh_process("reading.py", task=task, stock=stock) for _ in range(repeats)
                ]
                figures = (f"{median(runs, key):.3g}" for key in ("seconds", "bytes"))
                yield [task, "stock" if stock else "fast path", *figures]

    print_table("Reading 15.6 million synapses.", ["read", "kernel", "s", "bytes each"], rows())
    return True


if __name__ == "__main__":
    print(json.dumps(one_reading(**json.loads(sys.argv[1]))))
