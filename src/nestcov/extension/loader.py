"""Loads the module into the running NEST kernel."""

import ctypes
import os
from collections.abc import Iterable
from pathlib import Path

from nestcov.errors import BuildError
from nestcov.extension.cache import ensure_module
from nestcov.extension.compile import MODULE_FILE
from nestcov.extension.pynest import nest
from nestcov.extension.recipe import make_recipe
from nestcov.support import ranks

ModelFiles = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def loaded_modules() -> list[str]:
    """The path of our module if the kernel has it, as a list."""
    modules = nest.GetKernelStatus("modules")
    return [name for name in modules if Path(name).name == MODULE_FILE]


def install(models: ModelFiles = ()) -> None:
    """Load nestcov's neurons, synapses and recorder into the NEST kernel.

    The first call for a NEST, compiler and CPU builds the module, and later ones take it from a
    cache. Call it before creating nodes, and again after ``nest.ResetKernel()``. A call that finds
    the module loaded does nothing.

    ``models`` names NESTML files to compile into the module as well. Each becomes the NEST model
    ``<name>_nestml``, and replaces a model of ours with the same name.
    """
    files = [models] if isinstance(models, str | os.PathLike) else list(models)
    loaded = loaded_modules()
    if loaded and not files:
        return
    if not loaded and nest.network_size > 0:
        raise BuildError(
            "NEST loads modules only into an empty kernel. Call nestcov.install() before "
            "nest.Create, or after nest.ResetKernel()."
        )
    with ranks.in_unison():
        module = ensure_module(make_recipe(Path(file) for file in files))
    if loaded == [str(module)]:
        return
    if loaded:
        raise BuildError(
            "The nestcov module is already loaded with other models. Call nest.ResetKernel() first."
        )
    try:
        # NEST reports any failure to load as "file not found", so the real loader is asked first.
        ctypes.CDLL(str(module), mode=os.RTLD_NOW)
    except OSError as error:
        raise BuildError(
            f"The module does not fit this NEST: {error}. Set CXX to the compiler that built NEST."
        ) from None
    nest.Install(str(module))
