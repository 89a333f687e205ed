"""Runs programs in a process of its own, with stock NEST or with nestcov, and tells what they saw.

As a script, it is that process. It reads pickled programs, and writes their pickled observations.
"""

import os
import pickle
import select
import subprocess
import sys

import numpy as np

CRASHED = "crashed"
_PATIENCE = 120.0
"""In seconds, after which a program counts as hung."""
_FORGETFUL = {"tau_m": 1e-5, "C_m": 1e-5, "E_L": 0.0, "V_m": 0.0, "V_th": 1e100, "V_reset": 0.0}
_MAY_DIFFER = "sizeof", "port"
_OF_KERNEL = "biological_time", "num_connections", "min_delay", "max_delay", "local_spike_counter"


class Runner:
    def __init__(self, is_fast):
        self._command, self._process = [sys.executable, __file__, str(int(is_fast))], None

    def run(self, lines, nudge=1.0):
        """The observations and nestcov's message, or CRASHED."""
        if not self._process:
            pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
            self._process = subprocess.Popen(self._command, **pipes)
            pickle.load(self._process.stdout)  # it may have to build the module first
        pickle.dump((lines, nudge), self._process.stdin)
        self._process.stdin.flush()
        try:
            if select.select([self._process.stdout], [], [], _PATIENCE)[0]:
                return pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            pass
        self.close()
        return CRASHED

    def close(self):
        if self._process:
            with self._process:
                self._process.kill()
            self._process = None


class Session:
    """The functions that a program may call."""

    def __init__(self, nest):
        self._nest, self.seen = nest, []
        self._spikes, self._meters, self._inputs, self._weights = None, [], [], []

    def see(self, value):
        self.seen.append(value)

    def give(self, nodes, values):
        """PyNEST would take a list among the values for one entry per node."""
        nodes.set([values] * len(nodes))

    def listen(self, nodes, delay):
        self._spikes = self._spikes or self._nest.Create("spike_recorder")
        self._nest.Connect(nodes, self._spikes, syn_spec={"delay": delay})

    def _meter(self, nodes, interval, delay):
        names = sorted(nodes[0].get("recordables"))
        meter = self._nest.Create("multimeter", params={"record_from": names, "interval": interval})
        self._nest.Connect(meter, nodes, syn_spec={"delay": delay})
        return meter

    def watch(self, nodes, interval, delay):
        self._meters.append(self._meter(nodes, interval, delay))

    def mirrors(self, size, kind, delay):
        """Neurons whose potential is the latest step's input from a generator of this kind."""
        nodes = self._nest.Create("iaf_psc_delta", size, _FORGETFUL)
        self._inputs.append((nodes, kind, self._meter(nodes, self._nest.resolution, delay)))
        return nodes

    def record_weights(self, synapse):
        self._weights.append(self._nest.Create("weight_recorder"))
        self._nest.SetDefaults(synapse, {"weight_recorder": self._weights[-1]})

    def rewind(self):
        self._nest.biological_time = 0.0

    def _by_thread(self, connections):
        """NEST's threads list theirs in whichever order they come."""
        if self._nest.local_num_threads == 1 or len(connections) < 2:
            return np.arange(len(connections))
        keys = connections.get(["target_thread", "synapse_id"])
        return np.lexsort((keys["target_thread"], keys["synapse_id"]))

    def assign(self, connections, key, lowest, width, seed):
        if len(connections):
            values = np.empty(len(connections))
            order = self._by_thread(connections)
            values[order] = lowest + width * np.random.default_rng(seed).random(len(order))
            connections.set({key: values.tolist() if len(order) > 1 else values[0]})

    def remove(self, connections):
        if len(connections):
            connections.disconnect()

    def see_everything(self):
        nest = self._nest
        self.see(nest.GetKernelStatus(_OF_KERNEL))
        self.see([each.events for each in [self._spikes, *self._meters, *self._weights] if each])
        random_nodes = set()
        for nodes, kind, meter in self._inputs:
            random_nodes.update(nodes.tolist())
            self.see([_steps_with_input(meter.events, node, kind) for node in nodes.tolist()])
        for node in nest.GetNodes() if nest.network_size else ():
            if node.element_type != "recorder" and node.global_id not in random_nodes:
                self.see(node.get())
        for model in nest.synapse_models:
            if nest.GetDefaults(model, "num_connections"):
                found = nest.GetConnections(synapse_model=model)
                order = self._by_thread(found)
                table = found.get() if len(found) else {}
                keys = (key for key in table if key not in _MAY_DIFFER)
                self.see({key: np.atleast_1d(table[key])[order] for key in keys})


def _steps_with_input(events, node, kind):
    """For Poisson input, the steps with a spike. For noise, those with a new value."""
    values = events["V_m"][events["senders"] == node]
    return values != 0 if "poisson" in kind else ~np.isclose(values[1:], values[:-1], 1e-12)


def observations(nest, lines, nudge):
    nest.ResetKernel()
    session = Session(nest)
    names = {name: getattr(session, name) for name in vars(Session) if not name.startswith("_")}
    names |= {"nest": nest, "NUDGE": nudge}
    for line in lines:
        try:
            exec(line, names)
        except Exception as error:
            session.see(f"{line[:60]} raises {type(error).__name__}: {error}")
    return session.seen


def serve(is_fast):
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    import nest

    from nestcov.extension import fast_path, loader

    nest.verbosity = nest.VerbosityLevel.QUIET
    if is_fast:
        fast_path.keep_loaded(loader.built_module(), fast_path=True)
    answer = "ready"
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        lines, nudge = pickle.load(sys.stdin.buffer)
        answer = observations(nest, lines, nudge), fast_path.take_message()


if __name__ == "__main__":
    serve(sys.argv[1] == "1")
