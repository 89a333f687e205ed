"""Drives NESTML: its parser, its checks, its ODE solver, and its generator with our templates."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pynestml.cocos.co_cos_manager import CoCosManager
from pynestml.codegeneration.nest_code_generator import NESTCodeGenerator
from pynestml.frontend import pynestml_frontend as frontend
from pynestml.utils.logger import Logger, LoggingLevel
from pynestml.utils.model_parser import ModelParser

from nestcov.errors import BuildError
from nestcov.extension.codegen.model_code import translate
from nestcov.extension.codegen.support import Interface, read_interface
from nestcov.support.text_files import read_small_text

_SUFFIX = "_nestml"


class _Generator(NESTCodeGenerator):
    """NESTML's generator for NEST, with the translated model among the templates' variables."""

    def __init__(self, templates: Path, interfaces: dict[str, Interface]) -> None:
        super().__init__(
            {
                "nest_version": "v3.10.0",  # given, because detecting it would start NEST
                "templates": {
                    "path": str(templates),
                    "model_templates": {"neuron": ["@NEURON_NAME@.h.jinja2"]},
                    "module_templates": ["models.cpp.jinja2"],
                },
            }
        )
        self._interfaces = interfaces

    def _get_neuron_model_namespace(self, neuron: Any, metadata: Any) -> dict[str, Any]:
        namespace: dict[str, Any] = super()._get_neuron_model_namespace(neuron, metadata)
        interface = self._interfaces[neuron.get_name()]
        if namespace["uses_numeric_solver"] or namespace.get("propagators_are_state_dependent"):
            raise interface.unsupported("a nonlinear differential equation")
        solution = namespace.get("update_expressions", {})
        index = list(self._interfaces).index(neuron.get_name())
        return namespace | {"model": translate(neuron, interface, solution), "pool_index": index}


def generate(files: Sequence[Path], templates: Path, output: Path) -> None:
    """Write a header for each model, and models.cpp. Of two with one name, the later counts."""
    output.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)  # the ODE solver's remarks on singular parameters
    # The user's files come last and are the likeliest to be at fault, so they are read first.
    sources: dict[str, tuple[Path, str]] = {}
    for file in reversed(files):
        text = read_small_text(file)
        names = re.findall(r"^model\s+(\w+)", text, re.MULTILINE)
        if len(names) != 1:
            raise BuildError(f"{file.name}: expected one `model NAME:`, but found {len(names)}.")
        sources.setdefault(names[0], (file, text))

    copies = {name: output / f"{name}.nestml" for name in sources}
    for name, copy in copies.items():
        copy.write_text(sources[name][1].rstrip() + "\n", encoding="utf-8")
    frontend.configure_front_end(
        [str(copy) for copy in copies.values()],
        "NEST",
        str(output),
        module_name="nestcovmodule",
        suffix=_SUFFIX,
    )
    frontend.init_predefined()

    models, interfaces = [], {}
    metadata: dict[str, Any] = {}
    for name, (file, text) in sources.items():
        model, interfaces[name + _SUFFIX] = _analyze(copies[name], file.name, text, metadata)
        models.append(model)
    _Generator(templates, interfaces).generate_code(models, metadata)


def _analyze(path: Path, label: str, text: str, metadata: dict[str, Any]) -> tuple[Any, Interface]:
    try:
        parsed = ModelParser.parse_file(str(path))
        _raise_logged_errors(label)
        model = parsed.get_model_list()[0]
        interface = read_interface(model, label, text)
        CoCosManager.check_cocos(model)
        _raise_logged_errors(label)
        transformers, _ = frontend.transformers_from_target_name("NEST", {})
        (model,), model_metadata = frontend.transform_models(transformers, [model])
        _raise_logged_errors(label)
    except BuildError:
        raise
    except Exception as error:  # NESTML fails on a faulty model with exceptions of any type
        _raise_logged_errors(label)
        raise BuildError(f"{label}: NESTML cannot process this model: {error!r}") from None
    metadata.update(model_metadata)
    return model, interface


def _raise_logged_errors(label: str) -> None:
    """NESTML logs a model's errors and carries on."""
    lines = [
        f"{label}{f', line {position.get_start_line()}' if position else ''}: {message}"
        for _, _, level, _, position, message in Logger.log.values()
        if level == LoggingLevel.ERROR
    ]
    if lines:
        raise BuildError("\n".join(dict.fromkeys(lines)))
