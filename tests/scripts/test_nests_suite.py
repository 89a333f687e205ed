"""NEST's own tests pass with `accelerate()`, but for those that ask for NEST's very digits."""

import json
import shutil
from pathlib import Path

import pytest

from helpers import NEST_EXAMPLES, python

SUITE = NEST_EXAMPLES.parents[2] / "share/nest/testsuite/pytests"
_SOLVER = "it needs the digits of NEST's solver, beyond that solver's own tolerance"
_SEED = "it needs the very random numbers of one seed, and fails in stock NEST with others"
MAY_FAIL = {
    "neurons/test_iaf_bw_2001.py::test_iaf_bw_2001": _SOLVER,
    "neurons/test_iaf_bw_2001_exact.py::test_iaf_bw_2001_exact": _SOLVER,
    "::test_single_multi_synapse_equivalence": _SOLVER,
    "synapses/test_hh_cond_exp_traub.py::test_recoding_device_status": _SOLVER,
    "::test_gif_exp_default_params": _SEED,
    "::test_gif_exp_defined_params": _SEED,
    "::TestSTDPNNSynapses::test_nn_symm_synapse": _SEED,
    "::TestSTDPNNSynapses::test_nn_restr_synapse": _SEED,
    "::TestBinary::test_keep_source_table": "it needs NEST's binary neurons to fail, and ours run",
    "other/test_getstatus_39_compatibility.py::test_gs": "it compares the last digit of V_m",
    "test_synapsecollection.py::TestSynapseCollection::test_get": "it compares a synapse's sizeof",
    "::TestSynapseCollection::test_getWithPandasOutput": "it compares a synapse's sizeof",
}
QUICK_FOLDERS = "neurons", "stimulating", "recording", "synapses", "structural_plasticity"
SLOW_FILES = {
    *("eprop_bsshslm_2020_plasticity", "erfc_neuron", "facetshw_stdp", "growth_curves"),
    *("iaf_ps_dc_accuracy", "iaf_singularity", "quantal_stp_synapse"),
    *("set_start_stop_origin", "siegert_neuron", "stdp_nn_synapses", "stdp_pl_synapse_hom"),
    "stdp_synapse",
}


def outcomes(folder, kind, files):
    copy, listed = shutil.copytree(SUITE, folder / kind), folder / f"{kind}.jsonl"
    runner = Path(__file__).with_name("nests_suite.py")
    names = [each.relative_to(SUITE) for each in files]
    python(runner, kind, copy, listed, *names, env={"MPLBACKEND": "Agg"}, timeout=3000)
    return {test: outcome for test, outcome, _ in map(json.loads, listed.read_text().splitlines())}


def check(folder, files):
    found = outcomes(folder, "fast", files)
    assert sum(outcome == "ended" for outcome in found.values()) == len(files)
    assert "passed" in found.values()
    failed = [
        test
        for test, outcome in found.items()
        if outcome == "failed" and not test.partition("[")[0].endswith(tuple(MAY_FAIL))
    ]
    if failed:  # some need a package, or a kind of NEST, that this machine lacks
        again = outcomes(folder, "stock", {SUITE / test.partition("::")[0] for test in failed})
        assert not [test for test in failed if again.get(test) != "failed"]


@pytest.mark.parametrize("name", QUICK_FOLDERS)
def test_quick_files(tmp_path, name):
    files = sorted((SUITE / name).glob("test_*.py"))
    check(tmp_path, [each for each in files if each.stem.removeprefix("test_") not in SLOW_FILES])


@pytest.mark.slow
def test_all_files(tmp_path):
    files = sorted(SUITE.rglob("test_*.py"))
    check(
        tmp_path,
        [
            each
            for each in files
            if not each.is_relative_to(SUITE / "mpi_direct")
            and not each.is_relative_to(SUITE / "mpi_indirect")
        ],
    )
