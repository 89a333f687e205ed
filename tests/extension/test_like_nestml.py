"""Files mean here what they mean to NESTML itself, or else the user is told."""

import re

import pytest
from extension.nestml_itself import checked, declared_numbers

import nestcov
from nestcov import BuildError, InputError, NestcovWarning
from nestcov.extension.codegen.generator import translated
from nestcov.support.nestml_files import library, neurons_in

from helpers import fresh_kernel

MODEL = """model mine:
    parameters:
        tau ms = 10 ms
        I pA = 1 pA
        {parameter}
    state:
        U mV = 0 mV
        x real = 0
        n integer = 0
        {state}
    equations:
        {equation}
    input:
        spikes <- {qualifier} spike
    function {name}(a real) real:
        {function}
        return a
    update:
        {integration}
        {update}
"""
PLAIN = {
    "parameter": "q real = 0",
    "state": "y real = 0",
    "equation": "x' = -x / tau",
    "qualifier": "",
    "name": "same",
    "function": "z real = 0",
    "integration": "integrate_odes()",
    "update": "n += 1",
}
VARIANTS = {
    "parameter": ["q integer = 1 mV", "q real = timestep()", "q real = 1 mV", "q boolean = 1"],
    "state": ["y real", "y [0] real = 0", "y real = 0\n    state:\n        w real = 0"],
    "equation": [
        *("U' = I", "U' = -U", "x' = -x", "U' = 0", "U' = -U / tau + 1", "U' = spikes * 1 mV"),
        *("inline z mV = I", "inline z real = I", "inline z ms = resolution()"),
        *("kernel K = t * exp(-t / tau)", "kernel K = t / tau", "kernel y' = -y * I / tau"),
    ],
    "qualifier": ["inhibitory", "inhibitory inhibitory"],
    "name": ["handle"],
    "function": ["z real = random_uniform(0, 1)", "z real = resolution()"],
    "integration": ["n += 2"],
    "update": ["inline half real = x / 2", "z real = 0\n        z real = 1", "n = x > 0"],
}


def is_refused(text):
    try:
        translated("mine.nestml", text)
    except BuildError as error:
        assert re.match(r"mine.nestml, line \d+: ", str(error))
        return True
    return False


@pytest.mark.parametrize(("slot", "line"), [(k, line) for k in VARIANTS for line in VARIANTS[k]])
def test_refused_where_nestml_refuses(slot, line):
    text = MODEL.format(**PLAIN | {slot: line})
    assert is_refused(text) == bool(checked(text)[1])


RIGHT_NUMBERS = {
    "a real = 40 Hz * 1 ms": 0.04,
    "a real = 1 s / 1 ms": 1000,
    "a real = exp(40 Hz * 1 ms)": 1.0408107741923882,
    "a ms = 1 s": 1000,
    "a s = 1 s": 1000,
    "a s = 10 ms": 10,
    "a Hz = 1 / (1 ms)": 1000,
    "a 1/ms = 40 Hz": 0.04,
    "a mV = 1 nA * 1 MOhm": 1,
    "a mV = 1 pA * 1 MOhm": 0.001,
    "a mV = 1 mV + 1 V": 1001,
    "a mV = max(1 mV, 2 mV)": 2,
    "a real = 7 / 2": 3.5,
}


@pytest.mark.parametrize("line", RIGHT_NUMBERS)
def test_warned_where_nestml_computes_something_else(line):
    text = f"model mine:\n    parameters:\n        {line}\n"
    ratio = declared_numbers(text)["a"] / RIGHT_NUMBERS[line]
    warnings = translated("mine.nestml", text).warnings
    assert bool(warnings) == (ratio != pytest.approx(1))
    assert all(each.startswith("mine.nestml, line 3: NESTML's own code") for each in warnings)


def test_what_older_nestml_took_is_taken():
    def warnings(line):
        return translated("mine.nestml", MODEL.format(**PLAIN | {"update": line})).warnings

    assert warnings("U += I / nS + spikes * mV * s") == []
    assert "line 20: a plain number counts in mV" in warnings("U = -70")[0]
    assert "line 20: g is not declared" in warnings("x = g")[0]
    described = '"""\nIts description.\n"""\n' + MODEL.format(**PLAIN | {"update": "U = 0"})
    assert "line 23: a plain" in translated("mine.nestml", described).warnings[0]


def test_form_of_nestml_7_is_named():
    with pytest.raises(BuildError, match="NESTML 7 and older"):
        translated("mine.nestml", MODEL.format(**PLAIN).replace("model", "neuron"))


SEVERAL = """model first:
    state:
        x real = 2 * pA / nA
    update:
        x += 1
# nestcov: binary S
model second:
    state:
        S real = 0
        chance real = 40 Hz * resolution()
    output:
        spike
model own_synapse:
    state:
        w real = 1
"""


@pytest.mark.module
def test_file_of_several_models_warns_also_from_the_cache(nest, tmp_path):
    (file := tmp_path / "several.nestml").write_text(SEVERAL)
    for _ in range(2):
        with pytest.warns(NestcovWarning) as said:
            kernel = fresh_kernel(models=file)
        synapse, units = (str(each.message) for each in said)
        assert "not the synapse own_synapse" in synapse
        assert units.startswith("several.nestml, line 10: NESTML's own code gets 1000 times")
    assert kernel.Create("first_nestml").x == 0.002
    assert kernel.Create("second_nestml").chance == pytest.approx(0.004)


def test_comment_belongs_to_the_model_below():
    first, second = neurons_in("two.nestml", SEVERAL.partition("model own")[0])
    signals = [translated(each.label, each.text).ports.signal for each in (first, second)]
    assert signals == ["spikes", "binary"]
    with pytest.raises(BuildError, match="two models are called first"):
        neurons_in("two.nestml", SEVERAL.replace("second", "first"))


def test_scenario_chooses_a_neuron_by_name(tmp_path):
    texts = [library()[f"{name}_neuron"].read_text() for name in ("iaf_psc_exp", "iaf_cond_exp")]
    (tmp_path / "two.nestml").write_text("\n".join(texts))
    scenario = "[network]\nn_excitatory = 80\ngamma = 0.25\np = 0.1\n"
    scenario += "weight = 0.1\ng = 5.0\ndelay = 1.0\n"
    scenario += '[neuron]\nmodel = "nestml"\nfile = "two.nestml"\n'
    (file := tmp_path / "scenario.toml").write_text(scenario)
    with pytest.raises(InputError, match="holds iaf_psc_exp_neuron, iaf_cond_exp_neuron"):
        nestcov.load_scenario(file)
    file.write_text(scenario + 'name = "iaf_cond_exp_neuron"\n')
    assert nestcov.load_scenario(file).neuron.nest_name == "iaf_cond_exp_neuron_nestml"
