"""What the generator cannot translate rightly, it refuses with file, line and construct."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nestcov import BuildError
from nestcov.extension.codegen.generator import translated

MODEL = """model mine:
    parameters:
        tau ms = 10 ms
        {parameter}
    state:
        V_m mV = 0 mV
        n integer = 0
        row [3] real = 0
    equations:
        V_m' = -V_m / tau
        {equation}
    input:
        spikes <- spike
    output:
        spike
    function seen() real:
        {function}
        return n
    update:
        integrate_odes()
        {update}
"""
PLAIN = {
    "parameter": "unused real = 0",
    "equation": "inline twice mV = 2 * V_m",
    "function": "local real = 0",
    "update": "n += 1",
}
LINES = {"parameter": 4, "equation": 11, "function": 17, "update": 21}
REFUSED = {
    "parameter": {
        'label string = "a"': "the type string",
        "x real = random_normal(0, 1)": "random_normal() outside",
        "x real = x + 1": "depends on itself",
        "x furlongs = 1": "`furlongs` is not a unit",
        "tau real = 1": "tau is already in use",
        "frozen real = 1": "taken in the neuron's status",
        "x mV = 1 pA": "in pA stands where one in mV",
        "x real = spikes": "the input port spikes",
    },
    "equation": {
        "n' = 1": "n must be a real number",
        "x' = 1": "must be in the state block",
        "row[0]' = 1": "",
        "inline late mV = V_m(t - tau)": "the delayed variable V_m",
        "inline loop real = loop": "depends on itself",
        "inline shaky real = seen()": "seen() here",
        "inline drive mV = 1 pA": "in pA stands where one in mV",
    },
    "function": {"V_m = 0 mV": "state variable V_m in a function", "emit_spike()": "in a function"},
    "update": {
        'println("hello")': "strings",
        "V_m = V_missing": "V_missing is not defined",
        "V_m += 1 ms": "in ms stands where one in mV",
        "tau = 1 ms": "tau cannot be assigned to",
        "twice = 1 mV": "twice cannot be assigned to",
        "row = 1": "needs an index",
        "row[0.5] = 1": "must be an integer",
        "n = 1 < 2 < 3": "a chain of comparisons",
        "n = 1.5 & 1": "takes integers",
        "n = n ? 1 : 2": "must be true or false",
        "n = exp(1, 2)": "takes 1 arguments",
        "n = unknown(1)": "unknown is not defined",
        "n = n / 0": "division by zero",
        "integrate_odes(n)": "n has no differential equation",
        "emit_spike(1)": "with arguments",
        "n = convolve(tau, spikes)": "needs a kernel",
        "return": "return outside a function",
        "V_m = = 1": "not valid NESTML",
    },
}


@pytest.mark.parametrize(("slot", "line"), [(k, line) for k in REFUSED for line in REFUSED[k]])
def test_refusal_names_file_line_and_construct(slot, line):
    message = rf"^mine.nestml, line {LINES[slot]}: .*{re.escape(REFUSED[slot][line])}"
    with pytest.raises(BuildError, match=message):
        translated("mine.nestml", MODEL.format(**PLAIN | {slot: line}))


def test_kernel_without_a_linear_equation_is_refused():
    text = MODEL.format(**PLAIN | {"equation": "kernel K = 1 / (1 + t / tau)"})
    with pytest.raises(BuildError, match=r"line 11: .*the form of the kernel K"):
        translated("mine.nestml", text.replace("n += 1", "row[0] = convolve(K, spikes)"))


WORDS = re.findall(r"\w+|\s+|.", MODEL.format(**PLAIN))


@given(
    st.lists(st.tuples(st.integers(0, len(WORDS) - 1), st.sampled_from(["", *WORDS])), max_size=3)
)
def test_damaged_text_is_translated_or_refused_by_name(edits):
    words = list(WORDS)
    for place, word in edits:
        words[place] = word
    try:
        assert translated("mine.nestml", "".join(words)).name.endswith("_nestml")
    except BuildError as error:
        assert str(error).startswith("mine.nestml")
