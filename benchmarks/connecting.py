"""The time of nest.Connect for the common rules, under `python` and under `nestcov script`."""

import json
import sys
import time
from collections.abc import Iterator
from typing import Any

SIZE, DEGREE = 5000, 500
RULES: dict[str, dict[str, Any]] = {
    "fixed_indegree": {"indegree": DEGREE},
    "fixed_outdegree": {"outdegree": DEGREE},
    "fixed_total_number": {"N": SIZE * DEGREE},
    "pairwise_bernoulli": {"p": DEGREE / SIZE},
    "all_to_all": {},
}


def measure(rule: str, is_spread: bool) -> dict[str, Any]:
    import nest

    nest.verbosity = nest.VerbosityLevel.ERROR
    neurons = nest.Create("iaf_psc_exp", SIZE)
    sources = neurons[:DEGREE] if rule == "all_to_all" else neurons
    weight = nest.random.normal(10.0, 1.0) if is_spread else 10.0
    started = time.perf_counter()
    nest.Connect(sources, neurons, {"rule": rule} | RULES[rule], {"weight": weight, "delay": 1.5})
    return {"wall": time.perf_counter() - started, "synapses": nest.num_connections}


def main(repeats: int) -> bool:
    from common import in_fresh_process, median, print_table

    is_same = []

    def rows() -> Iterator[list[str]]:
        for rule in RULES:
            row = [f"`{rule}`"]
            for is_spread in False, True:
                runs = [
                    in_fresh_process("connecting.py", is_fast, rule=rule, is_spread=is_spread)
                    for _ in range(repeats)
                    for is_fast in (False, True)
                ]
                is_same.append(len({run["synapses"] for run in runs}) == 1)
                stock, ours = median(runs[::2], "wall"), median(runs[1::2], "wall")
                row += [f"{stock:.2f} / {ours:.2f}", f"{stock / ours:.1f}×"]
            yield row

    header = "rule", "one weight", "ratio", "normal weights", "ratio"
    print_table(f"{SIZE * DEGREE:,} synapses, in seconds: stock / nestcov", header, rows())
    return all(is_same)


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
