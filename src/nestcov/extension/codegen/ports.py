"""How a model meets the network: what it sends, and which input goes to which port."""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

from nestcov.extension.codegen.source import Refusal, unsupported
from nestcov.extension.codegen.symbols import SpikePort, Symbols, Variable

MAX_PORTS = 64
"""As in dynamics/model.h."""
_DIRECTIVE = re.compile(r"^[ \t]*#\s*nestcov:(?!\s*reset\b)(.*)$", re.MULTILINE)


@dataclass(frozen=True)
class Receptor:
    """The ports that a connection's receptor_type chooses. A weight goes to one by its sign."""

    names: tuple[str, ...]
    positive: int
    negative: int


@dataclass
class Ports:
    signal: str = "spikes"
    output: Variable | None = None
    """What a binary or rate neuron sends."""
    count: int = 0
    synaptic: list[Receptor] = field(default_factory=list)
    currents: list[Receptor] = field(default_factory=list)
    counters: dict[int, int] = field(default_factory=dict)
    """For some spike ports, a further one that counts their spikes."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The parameters that give a number of ports, and so cannot change."""

    def new(self, place: Any) -> int:
        if self.count == MAX_PORTS:
            raise unsupported(f"more than {MAX_PORTS} input ports", place)
        self.count += 1
        return self.count - 1


def read_ports(symbols: Symbols) -> Ports:
    ports, blocks = Ports(), symbols.source.body.inputBlock()
    _read_signal(symbols, ports)
    for block in blocks:
        if block.parameter():
            raise unsupported("attributes of input ports", block)
    _read_spike_ports(symbols, ports, [p for block in blocks for p in block.spikeInputPort()])
    continuous = [port for block in blocks for port in block.continuousInputPort()]
    # The rates must have the first port.
    for tree in sorted(continuous, key=lambda port: not port.dataType().isReal):
        _read_continuous_port(symbols, ports, tree)
    return ports


def _read_signal(symbols: Symbols, ports: Ports) -> None:
    outputs = symbols.source.body.outputBlock()
    if directive := _DIRECTIVE.search(symbols.source.text):
        words = directive[1].split()
        if len(words) != 2 or words[0] not in ("binary", "rate"):
            raise Refusal("write `# nestcov: binary NAME` or `# nestcov: rate NAME`.")
        ports.signal, ports.output = words[0], symbols.variables.get(words[1])
        if not ports.output or ports.output.role != "state" or ports.output.size:
            raise Refusal(f"the output {words[1]} is not a state variable.")
    if any(block.isContinuous for block in outputs) != (ports.signal == "rate"):
        raise Refusal(
            "a rate neuron needs `output: continuous` and a comment `# nestcov: rate NAME` that "
            "names the variable to send. Any other neuron needs `output: spike`.",
            outputs[0] if outputs else None,
        )


def _read_spike_ports(symbols: Symbols, ports: Ports, trees: list[Any]) -> None:
    """Makes the receptors.

    As in NESTML, the nth excitatory and the nth inhibitory port share one.
    """
    by_sign: dict[str, list[tuple[str, int]]] = {"any": [], "excitatory": [], "inhibitory": []}
    for tree in trees:
        name, signs = tree.name.text, [each.getText() for each in tree.inputQualifier()]
        if ports.signal == "rate":
            raise unsupported(f"the spike port {name} in a rate neuron", tree)
        if ports.signal == "binary" and (signs or ports.count or tree.sizeParameter):
            raise unsupported("more than one plain spike port in a binary neuron", tree)
        symbols.require_new(name, tree)
        sign, labels = signs[0] if len(set(signs)) == 1 else "any", [name]
        if tree.sizeParameter:
            symbols.vector_ports.add(name)
            size = min(_size_of(symbols, ports, tree.sizeParameter), MAX_PORTS + 1)
            labels = [f"{name}_{n}" for n in range(size)]
        made = [(label.upper(), ports.new(tree)) for label in labels]
        symbols.spike_ports[name] = [SpikePort(index, sign == "inhibitory") for _, index in made]
        by_sign[sign] += made
    groups = [[each] for each in by_sign["any"]] + [
        [each for each in pair if each]
        for pair in itertools.zip_longest(by_sign["excitatory"], by_sign["inhibitory"])
    ]
    for group in sorted(groups, key=lambda group: min(index for _, index in group)):
        ports.synaptic.append(Receptor(tuple(name for name, _ in group), group[0][1], group[-1][1]))


def _size_of(symbols: Symbols, ports: Ports, tree: Any) -> int:
    text = tree.getText()
    if (variable := symbols.variables.get(text)) and variable.declaration.rhs:
        text = variable.declaration.rhs.getText()
    if not text.isdigit() or not int(text):
        raise unsupported("a vector of ports whose size is not a positive number", tree)
    if variable:
        ports.sizes[variable.name] = int(text)
    return int(text)


def _read_continuous_port(symbols: Symbols, ports: Ports, tree: Any) -> None:
    name, kind = tree.name.text, symbols.type_of(tree.dataType())
    if tree.sizeParameter:
        raise unsupported(f"the vector of continuous ports {name}", tree)
    takes_rates = ports.signal == "rate" and tree.dataType().isReal
    if takes_rates and ports.synaptic:
        raise unsupported(f"a second port for rates, {name}", tree)
    index = ports.new(tree)
    (ports.synaptic if takes_rates else ports.currents).append(
        Receptor((name.upper(),), index, index)
    )
    if ports.signal == "spikes":  # NEST's spiking neurons feel a current from the next step on
        symbols.declare(name, "state", kind)
        symbols.held_inputs[name] = index
    else:
        symbols.require_new(name, tree)
        symbols.direct_inputs[name] = index, kind
