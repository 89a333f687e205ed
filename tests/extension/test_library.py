"""The neurons of NESTML's own library."""

import numpy as np
import pytest

import nestcov
from nestcov.support.nestml_files import library

from helpers import fresh_kernel, listen, traces, watch

pytestmark = [pytest.mark.module, pytest.mark.xdist_group("library")]
NAMES = [stem.removesuffix("_neuron") for stem in library()]
IN_NEST = {
    "refr_T": "t_ref",
    "tau_syn_exc": "tau_syn_ex",
    "tau_syn_inh": "tau_syn_in",
    "E_exc": "E_ex",
    "E_inh": "E_in",
    **{
        f"tau_syn_{k}_{kind}": f"tau_{k}_{name}"
        for k in ("rise", "decay")
        for kind, name in (("E", "ex"), ("I", "in"))
    },
}
EXACT, LOOSE = 1e-9, 5e-3
"""In mV. NEST integrates the conductance-based neurons to 1e-3 in each step."""
ORIGINALS = {
    # the original, an excitatory weight, a current, and how far the potentials may differ
    "iaf_psc_alpha": ("iaf_psc_alpha", 60, 300, EXACT),
    "iaf_psc_exp": ("iaf_psc_exp", 150, 300, EXACT),
    "iaf_psc_delta": ("iaf_psc_delta", 1.5, 300, EXACT),
    "iaf_psc_delta_fixed_timestep": ("iaf_psc_delta", 1.5, 300, EXACT),
    "iaf_cond_exp": ("iaf_cond_exp", 20, 300, LOOSE),
    "iaf_cond_alpha": ("iaf_cond_alpha", 10, 300, LOOSE),
    "iaf_cond_beta": ("iaf_cond_beta", 2, 300, LOOSE),
    "iaf_cond_exp_sfa_rr": ("iaf_cond_exp_sfa_rr", 5, 900, LOOSE),
    "iaf_chxk_2008": ("iaf_chxk_2008", 30, 1400, LOOSE),
    "mat2_psc_exp": ("mat2_psc_exp", 300, 900, EXACT),
    "hh_psc_alpha": ("hh_psc_alpha", 100, 900, 0.05),
    "hh_cond_exp_traub": ("hh_cond_exp_traub", 2, 200, 0.05),
    "aeif_cond_exp": ("aeif_cond_exp", 20, 1100, LOOSE),
    "aeif_cond_alpha": ("aeif_cond_alpha", 10, 1100, LOOSE),
    "aeif_cond_alpha_alt": ("aeif_cond_alpha", 10, 1100, LOOSE),
    "aeif_psc_exp": ("aeif_psc_exp", 300, 1100, LOOSE),
    "aeif_psc_alpha": ("aeif_psc_alpha", 100, 1100, LOOSE),
}
# Where the library's file is another model than NEST's, these settings make the two the same.
OURS = {
    "iaf_cond_exp_sfa_rr": {"refr_T": 0.0},  # its adaptation stands still while it is refractory
    "mat2_psc_exp": {
        "tau_1": 1e15,
        "tau_2": 1e15,
        "alpha_1": 3.0,
        "refr_T": 0.0,
    },  # and so do its thresholds
    "iaf_chxk_2008": {},
}
THEIRS = {name: {"V_peak": -50.4} for name in ("aeif_psc_exp", "aeif_psc_alpha")}  # fire at V_th
THEIRS["iaf_chxk_2008"] = {"g_ahp": 443.8}  # in the library, that name is the state's
THEIRS["mat2_psc_exp"] = {"omega": -51.0, "t_ref": 0.1}  # the library counts omega from rest


QUICK = "iaf_psc_alpha", "iaf_psc_delta", "iaf_cond_beta", "aeif_cond_exp", "izhikevich"


def each_of(names):
    """Compiling all of them takes two minutes."""
    cases = [
        name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in names
    ]
    return pytest.mark.parametrize("name", cases)


@pytest.fixture
def installed(nest, name):
    fresh_kernel(models=[name])
    return nest


def receptors_of(neuron):
    return sorted(set(neuron.get().get("receptor_types", {"only": 0}).values()))


def test_library_has_thirty():
    assert len(NAMES) == 30


@each_of(NAMES)
def test_fast_synapses_and_recorder(installed, name):
    nest, found = installed, {}
    source = nest.Create("spike_train_injector", params={"spike_times": [1.0, 1.5, 4.0]})
    groups = {synapse: nest.Create(f"{name}_neuron_nestml", 5) for synapse in ("nestcov", "static")}
    for synapse, neurons in groups.items():
        if "sigma_noise_exc" in neurons[0].get():
            neurons.set(sigma_noise_exc=0.0, sigma_noise_inh=0.0)
        for receptor in receptors_of(neurons[0]):
            for weight in (3.0, -1.0) if receptor == 0 else (3.0,):
                spec = {"synapse_model": f"{synapse}_synapse", "receptor_type": receptor}
                nest.Connect(source, neurons[:4], syn_spec=spec | {"weight": weight})
    recorder, spikes = nestcov.Recorder(groups), listen(groups["nestcov"])
    nest.Simulate(60.0)
    for synapse, neurons in groups.items():
        found[synapse] = neurons.get("phase_steps" if name == "ignore_and_fire" else "V_m")
    np.testing.assert_allclose(found["nestcov"], found["static"], rtol=1e-9)
    assert name == "ignore_and_fire" or found["nestcov"][0] != found["nestcov"][4]
    assert recorder.activity().population_means[0].sum() * 5 / 1000 == pytest.approx(
        spikes.n_events
    )


@each_of(ORIGINALS)
def test_nests_own_model_has_the_same_trace_and_spikes(installed, name):
    nest, (original, weight, current, tolerance) = installed, ORIGINALS[name]
    ours = nest.Create(f"{name}_neuron_nestml", params=OURS.get(name, {"refr_T": 1.0}))
    theirs, same = (
        nest.Create(original),
        {IN_NEST.get(key, key): value for key, value in ours.get().items()},
    )
    shared = set(theirs.get()) & set(same) - set(nest.GetDefaults("parrot_neuron")) - {
        "recordables"
    }
    theirs.set({key: same[key] for key in shared} | THEIRS.get(name, {}))
    random = np.random.default_rng(1)
    for each in (weight, -weight / 4):
        times = np.sort(random.integers(1, 1000, 60)) / 10
        source = nest.Create("spike_generator", params={"spike_times": times})
        nest.Connect(source, ours + theirs, syn_spec={"weight": float(each)})
    nest.Connect(nest.Create("dc_generator", params={"amplitude": float(current)}), ours + theirs)
    meters, recorders = (
        [work(each) for each in (ours, theirs)] for work in (lambda n: watch(n, "V_m"), listen)
    )
    nest.Simulate(100.0)
    found, expected = (traces(meter, "V_m")[0] for meter in meters)
    assert recorders[1].n_events >= 3
    # NEST's iaf_chxk_2008 gives the time within the step.
    times = [np.ceil(10 * each.events["times"] - 1e-6) / 10 for each in recorders]
    is_calm = np.abs(np.gradient(expected)) < 0.5  # on an upswing, a nanosecond is worth microvolts
    if name.startswith("aeif"):  # NEST resets within the step, and the library at its end
        np.testing.assert_allclose(*times, rtol=0, atol=0.11)
        is_calm[round(10 * times[1][0]) - 1 :] = False
    elif name == "iaf_chxk_2008":  # the library starts its afterhyperpolarization more steeply
        assert times[0][0] == times[1][0]
        is_calm[round(10 * times[1][0]) - 1 :] = False
    else:
        np.testing.assert_array_equal(*times)
    np.testing.assert_allclose(found[is_calm], expected[is_calm], rtol=0, atol=tolerance)


@each_of(["izhikevich"])
def test_izhikevich_is_the_limit_of_nests_euler_steps(installed, name):
    def spike_times(model, resolution):
        nest = fresh_kernel(models=[name], resolution=resolution)
        recorder = listen(nest.Create(model, params={"I_e": 10.0}))
        nest.Simulate(150.0)
        return recorder.events["times"]

    ours = spike_times("izhikevich_neuron_nestml", 0.002)
    misses = [np.abs(spike_times("izhikevich", step) - ours).max() for step in (0.02, 0.002)]
    assert len(ours) > 3
    assert misses[1] < min(0.03, misses[0] / 5)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if name != "ignore_and_fire"])
def test_interpreter_has_the_same_trace_and_spikes(installed, name):
    from extension.interpreter import Interpreter

    nest, model = installed, f"{name}_neuron_nestml"
    quiet = {key: 0.0 for key in nest.GetDefaults(model) if key.startswith("sigma_noise")}
    interpreter, neuron = (
        Interpreter(library()[f"{name}_neuron"], dict(quiet)),
        nest.Create(model, params=quiet),
    )
    current = {"izhikevich": 15, "hill_tononi": 40, "terub_gpe": 20, "terub_stn": 20}.get(
        name, 2500
    )
    arrivals = {}
    for number, port in enumerate(interpreter.model.get_spike_input_ports()):
        arrivals[20 + 13 * number] = {port.name: 2.0}
        source = nest.Create("spike_generator", params={"spike_times": [1.1 + 1.3 * number]})
        receptor = neuron.get().get("receptor_types", {}).get(port.name.upper(), 0)
        weight = -2.0 if "inh" in port.name else 2.0
        nest.Connect(source, neuron, syn_spec={"weight": weight, "receptor_type": receptor})
    nest.Connect(nest.Create("dc_generator", params={"amplitude": float(current)}), neuron)
    meter, recorder, expected = watch(neuron, "V_m"), listen(neuron), []
    nest.Simulate(21.0)
    for step in range(200):
        interpreter.step(arrivals.get(step, {}), current * (step > 10))
        expected.append(interpreter.values["V_m"])
    assert np.ptp(expected) > 5
    np.testing.assert_allclose(traces(meter, "V_m")[0], expected, rtol=1e-3, atol=0.01)
    times = recorder.events["times"]
    np.testing.assert_allclose([time for time in times if time < 20.05], interpreter.fired)


@pytest.mark.parametrize("name", ["ignore_and_fire"])
def test_ignore_and_fire_keeps_its_period(installed):
    recorder = listen(
        installed.Create("ignore_and_fire_neuron_nestml", params={"firing_rate": 40.0})
    )
    installed.Simulate(100.0)
    np.testing.assert_allclose(np.diff(recorder.events["times"]), [25.0] * 3)
