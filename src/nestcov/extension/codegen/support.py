"""Reads a model's signal and ports, and refuses by name what the templates do not support."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pynestml.meta_model.ast_declaration import ASTDeclaration
from pynestml.meta_model.ast_function_call import ASTFunctionCall
from pynestml.meta_model.ast_kernel import ASTKernel

from nestcov.errors import BuildError

PORTS = ("synaptic", "inhibitory", "current")
_DIRECTIVE = re.compile(r"^\s*#\s*nestcov:(.*)$", re.MULTILINE)
_UNSUPPORTED_CALLS = ("convolve", "delta", "print", "println", "info", "warning")


@dataclass
class Interface:
    """How a model meets the network."""

    label: str
    signal: str = "spikes"
    output: str = ""
    """The state variable that a binary or rate neuron sends."""
    ports: dict[str, str] = field(default_factory=dict)
    """For each input of the model, one of PORTS."""

    def error(self, message: str, node: Any = None) -> BuildError:
        position = node.get_source_position() if node else None
        has_line = position is not None and not position.is_added_source_position()
        line = f", line {position.get_start_line()}" if position and has_line else ""
        return BuildError(f"{self.label}{line}: {message}")

    def unsupported(self, construct: str, node: Any = None, advice: str = "") -> BuildError:
        return self.error(f"nestcov's templates do not support {construct}.{advice}", node)


def descendants(node: Any) -> Iterator[Any]:
    yield node
    for child in node.get_children():
        yield from descendants(child)


def read_interface(model: Any, label: str, text: str) -> Interface:
    interface = Interface(label)
    _read_signal(model, text, interface)
    for block in model.get_input_blocks():
        for port in block.get_input_ports():
            _read_port(port, interface)
    ports = interface.ports.values()
    if "inhibitory" in ports and "synaptic" not in ports:
        raise interface.unsupported("an inhibitory spike port without an excitatory one")
    for node in descendants(model):
        _check_construct(node, interface)
    return interface


def _read_signal(model: Any, text: str, interface: Interface) -> None:
    outputs = model.get_output_blocks()
    is_continuous = any(block.is_continuous() for block in outputs)
    if directive := _DIRECTIVE.search(text):
        words = directive[1].split()
        if len(words) != 2 or words[0] not in ("binary", "rate"):
            raise interface.error("write `# nestcov: binary NAME` or `# nestcov: rate NAME`.")
        interface.signal, interface.output = words
        if interface.output not in [symbol.name for symbol in model.get_state_symbols()]:
            raise interface.error(f"the output {interface.output} is not a state variable.")
    if not outputs or is_continuous != (interface.signal == "rate"):
        raise interface.error(
            "a rate neuron needs `output: continuous` and a comment `# nestcov: rate NAME` that "
            "names the variable to send. Any other neuron needs `output: spike`."
        )


def _read_port(port: Any, interface: Interface) -> None:
    if port.has_size_parameter():
        raise interface.unsupported(f"the vector input port {port.get_name()}", port)
    if port.is_continuous():
        is_rate = interface.signal == "rate" and port.get_datatype().is_real
        kind = "synaptic" if is_rate else "current"
    elif interface.signal == "rate":
        raise interface.unsupported(f"the spike port {port.get_name()} in a rate neuron", port)
    else:
        qualifiers = port.get_input_qualifiers()
        if qualifiers and interface.signal == "binary":
            raise interface.unsupported("excitatory or inhibitory ports in a binary neuron", port)
        kind = "inhibitory" if len(qualifiers) == 1 and port.is_inhibitory() else "synaptic"
    if kind in interface.ports.values():
        raise interface.unsupported(f"a second input port of its kind, {port.get_name()}", port)
    interface.ports[port.get_name()] = kind


def _check_construct(node: Any, interface: Interface) -> None:
    if isinstance(node, ASTKernel):
        advice = " Write it as a differential equation, and add the spikes in onReceive."
        raise interface.unsupported("a kernel with convolve()", node, advice)
    if isinstance(node, ASTDeclaration):
        name = node.get_variables()[0].get_name()
        if any(variable.has_vector_parameter() for variable in node.get_variables()):
            raise interface.unsupported(f"the vector {name}", node)
        if node.get_data_type().is_string:
            raise interface.unsupported(f"the string {name}", node)
    if isinstance(node, ASTFunctionCall):
        name = node.get_name()
        if name in _UNSUPPORTED_CALLS:
            raise interface.unsupported(f"{name}()", node)
        if name == "emit_spike" and interface.signal == "binary":
            advice = f" Changes of {interface.output} are sent without it."
            raise interface.unsupported("emit_spike() in a binary neuron", node, advice)
