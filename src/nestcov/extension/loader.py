"""Loads the module into the running NEST kernel."""

import ctypes
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from nestcov.errors import BuildError
from nestcov.extension.cache import ensure_module
from nestcov.extension.compile import MODULE_FILE
from nestcov.extension.interception import is_suspended
from nestcov.extension.pynest import errors_only, nest
from nestcov.extension.recipe import make_recipe
from nestcov.extension.user_models import ENTRY_POINT, ensure_libraries, warn_of
from nestcov.support import ranks
from nestcov.support.nestml_files import ModelText, find_model, nest_name, neurons_in
from nestcov.support.text_files import read_small_text

if TYPE_CHECKING:  # a script may set the threads of NumPy before it imports that
    from nestcov.support.arrays import Numbers

ModelFiles = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_installed: dict[str | None, ModelText] = {}
"""The user's models of the latest install, by their name in NEST."""


@dataclass
class _Options:
    """The options that tell the module what to add to the kernel."""

    fast_path: bool = False
    own_models: bool = False
    libraries: list[Path] = field(default_factory=list)
    """Of the user's models."""


options = _Options()


def installed_models() -> list[ModelText]:
    return list(_installed.values())


def loaded_modules() -> list[str]:
    """The path of our module if the kernel has it, as a list."""
    modules = nest.GetKernelStatus("modules")
    return [name for name in modules if Path(name).name == MODULE_FILE]


def install(models: ModelFiles = ()) -> None:
    """Load nestcov's neurons and synapses into the NEST kernel.

    The first call for a NEST, compiler and CPU builds the module, and later ones take it from a
    cache. Call it before creating nodes, and again after ``nest.ResetKernel()``. A call that finds
    the module loaded only adds the models that are new.

    Args:
        models: NESTML files, or neurons of NESTML's library such as "iaf_cond_exp". Each neuron
            in them becomes the NEST model ``<name>_nestml``, and replaces ours of that name.

    Example:
        >>> nestcov.install()
        >>> "hawkes_neuron_nestml" in nest.node_models
        True
    """
    given = [models] if isinstance(models, str | os.PathLike) else list(models)
    paths = [find_model(each) for each in given]
    install_texts([each for path in paths for each in neurons_in(path.name, read_small_text(path))])


def install_texts(models: Sequence[ModelText], fast_path: bool = False) -> None:
    """``fast_path`` accelerates NEST's own models in this kernel, which must then be empty."""
    loaded = loaded_modules()
    if not loaded:
        if nest.network_size > 0:
            raise BuildError(
                "NEST loads modules only into an empty kernel. Call nestcov.install() before "
                "nest.Create, or after nest.ResetKernel()."
            )
        _forget_models()
    # Of two with one name, the later counts.
    new = {nest_name(each.text): each for each in models}
    new = {
        name: each
        for name, each in new.items()
        if name not in _installed or _installed[name].text != each.text
    }
    if loaded and not new and options.own_models and not fast_path:
        return
    if taken := [name for name in new if name in nest.node_models]:
        raise BuildError(
            f"The nestcov module is already loaded with another {taken[0]}. Call "
            "nest.ResetKernel() first."
        )
    with ranks.collectively():
        module = built_module()
        libraries = ensure_libraries(module, [*_installed.values(), *new.values()])
    for library in libraries[len(_installed) :]:
        warn_of(library)
    _require_no_other(module, loaded)
    options.own_models, options.libraries = True, libraries
    _set_options(module, is_installed=bool(loaded), fast_path=fast_path)
    _installed.update(new)
    if not loaded:
        nest.Install(str(module))


def built_module() -> Path:
    """The module for this NEST and machine. It is built if the cache lacks it."""
    return ensure_module(make_recipe())


def load(module: Path) -> None:
    """Load the module without a word, and without models under names of their own."""
    loaded = loaded_modules()
    _require_no_other(module, loaded)
    if not loaded:
        _forget_models()
    _set_options(module, is_installed=bool(loaded))
    if not loaded:
        with errors_only():
            nest.Install(str(module))


def kernel_calls() -> ctypes.PyDLL:
    """The functions of python_calls.cpp. The module is installed if the kernel lacks it."""
    if not (loaded := loaded_modules()):
        install()
    return calls(Path((loaded or loaded_modules())[0]))


@cache
def reading_calls() -> ctypes.PyDLL:
    """The functions that only read NEST's kernel, and so work even if that lacks the module."""
    loaded = loaded_modules()
    module = calls(Path(loaded[0]) if loaded else built_module())
    module.nestcov_time.restype = ctypes.c_double
    module.nestcov_model_fault.restype = ctypes.c_char_p
    module.nestcov_type_name.restype = ctypes.c_char_p
    module.nestcov_synapse_models_in_use.restype = ctypes.c_char_p
    return module


def is_accelerated() -> bool:
    """Whether NEST's own models are on the fast path in this kernel."""
    return bool(loaded_modules() and reading_calls().nestcov_is_accelerated())


@cache
def calls(library: Path) -> ctypes.PyDLL:
    try:
        # NEST reports any failure to load as "file not found", so the real loader is asked first.
        return ctypes.PyDLL(str(library), os.RTLD_NOW)
    except OSError as error:
        raise BuildError(
            f"The module does not fit this NEST: {error}. Set CXX to the compiler that built NEST."
        ) from None


def pointer(array: "Numbers") -> ctypes.c_void_p:
    """The array's address, for a call.

    With `array.ctypes`, a Ctrl-C could become an ArgumentError.
    """
    return ctypes.c_void_p(array.ctypes.data)


def _forget_models() -> None:
    _installed.clear()
    options.own_models, options.libraries = False, []


def _require_no_other(module: Path, loaded: list[str]) -> None:
    if loaded and loaded != [str(module)]:
        raise BuildError("Another build of the module is loaded. Call nest.ResetKernel() first.")


def _set_options(module: Path, is_installed: bool, fast_path: bool = False) -> None:
    runtime = calls(module)
    model_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)
    pointers = [model_of((ENTRY_POINT, calls(library)))(0) for library in options.libraries]
    runtime.nestcov_set_options(
        ctypes.c_bool(options.own_models),
        ctypes.c_bool(fast_path or (options.fast_path and not is_suspended())),
        (ctypes.c_void_p * len(pointers))(*pointers),
        ctypes.c_long(len(pointers)),
        ctypes.c_bool(is_installed),
    )
