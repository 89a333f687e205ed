"""A script cannot tell `nestcov script` from `python`."""

import signal

import pytest

from helpers import command, python, started

NETWORK = """
import nest
nest.verbosity = nest.VerbosityLevel.ERROR
cells = nest.Create("iaf_psc_alpha", 20, {"I_e": nest.random.uniform(380, 420)})
nest.Connect(cells, cells, {"rule": "fixed_indegree", "indegree": 3}, {"weight": 20.0})
spikes = nest.Create("spike_recorder")
nest.Connect(cells, spikes)
"""
SURROUNDINGS = """
import __main__, atexit, os, pickle, sys
import neighbour
class Own: pass
print(sys.argv, __file__, __name__, sys.path[0], neighbour.VALUE, __main__.Own is Own)
print(sorted(globals()), type(pickle.loads(pickle.dumps(Own()))), "nest" in sys.modules)
atexit.register(print, "at exit")
os.chdir("/")
"""
KERNEL = """
from nest import Connect, CopyModel, Create, GetConnections, GetDefaults, ResetKernel
import nest
for threads in (1, 2):
    ResetKernel()
    nest.verbosity = nest.VerbosityLevel.ERROR
    nest.local_num_threads = threads
    CopyModel("iaf_psc_exp", "mine", {"I_e": 390.0})
    CopyModel("static_synapse", "strong", {"weight": 30.0})
    sheet = Create("mine", positions=nest.spatial.grid([5, 5]))
    rule = {"rule": "pairwise_bernoulli", "p": 0.8, "mask": {"circular": {"radius": 0.3}}}
    Connect(sheet, sheet, rule, "strong")
    spikes = Create("spike_recorder")
    Connect(sheet, spikes, syn_spec="strong")
    with nest.RunManager():
        nest.Run(100.0)
        nest.Run(150.0)
    print(sheet, nest.GetNodes(), nest.network_size, nest.num_connections, nest.biological_time)
    print(nest.node_models, nest.synapse_models, sheet[3].model, sorted(sheet[0].get()))
    print(GetDefaults("strong", "num_connections"), len(GetConnections(synapse_model="strong")))
    print(sorted(zip(spikes.events["times"].round(6), spikes.events["senders"])))
    print(nest.GetPosition(sheet[7]), nest.GetTargetNodes(sheet[7], sheet)[0].tolist())
"""


def both(folder, text, *arguments, flags=()):
    """The runs under python and under nestcov."""
    (folder / "code").mkdir()
    (folder / "code/neighbour.py").write_text("VALUE = 7")
    (folder / "code/mine.py").write_text(text)
    place = {"cwd": folder, "env": {"PYNEST_QUIET": "1"}}
    return (
        python("code/mine.py", *arguments, **place),
        command("script", *flags, "code/mine.py", *arguments, **place),
    )


def test_surroundings(tmp_path):
    theirs, ours = both(tmp_path, SURROUNDINGS, "--out", "x y", "--help", "--")
    assert (ours.returncode, ours.stdout) == (0, theirs.stdout)
    assert "at exit" in ours.stdout


def test_kernel(tmp_path):
    theirs, ours = both(tmp_path, KERNEL)
    assert theirs.returncode == 0, theirs.stderr
    assert (ours.returncode, ours.stdout) == (0, theirs.stdout)
    assert "Ran fast: iaf_psc_exp, strong" in ours.stderr


@pytest.mark.parametrize(
    "ending",
    [
        "raise SystemExit(3)",
        "def fail():\n    return 1 / 0\nfail()",
        "nest.Create('iaf_psc_alpha', params={'C_m': -1.0})",
        "def (",
    ],
)
def test_failures(tmp_path, ending):
    theirs, ours = both(tmp_path, f"{NETWORK}nest.Simulate(10.0)\n{ending}\n")
    assert ours.returncode == theirs.returncode != 0
    assert ours.stderr == theirs.stderr
    assert not (tmp_path / "out").exists()


def test_message_gives_the_reason_for_stock_models(tmp_path):
    more = (
        "nest.Connect(cells, nest.Create('mat2_psc_exp'), syn_spec='stdp_synapse')\n"
        "nest.Create('iaf_psc_delta', params={'refractory_input': True})\n"
        "nest.Simulate(10.0)\n"
    )
    _, ours = both(tmp_path, NETWORK + more, flags=["--no-analysis"])
    (line,) = ours.stderr.splitlines()
    fast, stock = line.split("Ran as stock NEST")
    assert "iaf_psc_alpha" in fast
    assert all(name in stock for name in ("mat2_psc_exp", "stdp_synapse", "refractory_input"))
    assert not (tmp_path / "out").exists()


def test_ctrl_c_in_the_script_is_its_own(tmp_path):
    loop = "import sys\nprint('ready', file=sys.stderr)\nwhile True:\n    nest.Simulate(10.0)\n"
    (tmp_path / "mine.py").write_text(NETWORK + loop)
    process = started("script", "mine.py", until="ready", cwd=tmp_path)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")
    assert process.returncode == -signal.SIGINT


def test_accelerate_outlasts_a_reset_and_reports_once(tmp_path):
    again = "for _ in range(3):\n    nest.Simulate(100.0)\nprint(spikes.n_events)\n"
    start = "import nest, nestcov\nnestcov.accelerate()\nnestcov.accelerate()\nnest.ResetKernel()\n"
    ours, theirs = (
        python("-c", first + NETWORK + again, env={"PYNEST_QUIET": "1"}) for first in (start, "")
    )
    assert ours.stdout.split()[-1] == theirs.stdout.split()[-1] != "0"
    assert ours.stderr == "nestcov: Ran fast: iaf_psc_alpha, static_synapse.\n"


def test_accelerate_needs_an_empty_kernel():
    done = python("-c", f"{NETWORK}import nestcov\nnestcov.accelerate()")
    assert "needs an empty kernel" in done.stderr
