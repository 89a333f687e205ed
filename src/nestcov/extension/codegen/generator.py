"""From NESTML files to C++ files."""

from collections.abc import Sequence
from pathlib import Path

import jinja2

from nestcov.errors import BuildError
from nestcov.extension.codegen.model_code import ModelCode, translate
from nestcov.extension.codegen.source import Refusal, Source
from nestcov.extension.recipe import source_root
from nestcov.support.nestml_files import neurons_in
from nestcov.support.text_files import read_small_text


def translated(label: str, text: str) -> ModelCode:
    """``label`` names the file in messages."""
    try:
        return translate(Source(label, text))
    except Refusal as error:
        raise BuildError(
            f"{label}{f', line {error.line}' if error.line else ''}: {error}"
        ) from None
    except (RecursionError, OverflowError):
        raise BuildError(f"{label}: an expression is nested too deeply, or too large.") from None


def rendered(models: Sequence[ModelCode], entry_point: str) -> str:
    """The C++ file with all these models, and with a function of that name that lists them."""
    loader = jinja2.FileSystemLoader(source_root() / "src/nest_module/templates")
    environment = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined)
    return environment.get_template("models.cpp.jinja2").render(
        models=models, entry_point=entry_point
    )


def generate(files: Sequence[Path], output: Path) -> None:
    """Models of the module. Of two with one name, the later counts.

    The function that lists them is named after the output: nestcov_own_models for own_models.cpp.
    """
    models: dict[str, ModelCode] = {}
    for file in reversed(files):
        for each in neurons_in(file.name, read_small_text(file)):
            model = translated(each.label, each.text)
            models.setdefault(model.name, model)
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(rendered(list(models.values()), f"nestcov_{output.stem}"), encoding="utf-8")
