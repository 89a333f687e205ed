"""`nodes.get(key)` gives PyNEST's own answer, although the module reads it."""

from helpers import command, python

SCRIPT = """
import nest
nest.verbosity = nest.VerbosityLevel.ERROR
stale = nest.Create("iaf_psc_exp", 30)
nest.ResetKernel()
nest.local_num_threads = 2
cells = nest.Create("izhikevich", 3, {"I_e": [1.0, 2.0, 4.0]}) + nest.Create("iaf_psc_exp", 4)
cells += nest.Create("glif_psc", 2) + nest.Create("erfc_neuron", 2, {"theta": 99.0})
everything = cells + nest.Create("spike_recorder") + nest.Create("dc_generator")
for _ in range(2):
    cells[3:7].V_m = [-60.0, -61.0, -62.0, -63.0]
    for nodes in stale, everything, cells, cells[:3], cells[3:9], cells[9:], *everything:
        for key in "V_m local S n_events model I_held tau_syn global_id frozen no_such".split():
            try:
                value = nodes.get(key)
                values = value if isinstance(value, tuple) else [value]
                shown = [round(each, 9) if isinstance(each, float) else each for each in values]
                print(key, type(value), shown)
            except Exception as error:
                print(key, type(error))
    nest.Simulate(5.0)
"""


def test_values_types_and_errors_are_those_of_pynest(nest, tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT)
    theirs = python("mine.py", cwd=tmp_path)
    ours = command("script", "--no-analysis", "mine.py", cwd=tmp_path)
    assert "V_m <class 'tuple'> [-60.0, -61.0, -62.0, -63.0" in theirs.stdout
    assert (ours.returncode, ours.stdout) == (0, theirs.stdout), ours.stderr
