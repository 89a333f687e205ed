"""Runs a file in this process as `python FILE` would."""

import atexit
import builtins
import contextlib
import gc
import importlib.abc
import importlib.machinery
import io
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from nestcov.errors import InputError

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_SHUTDOWNS = ("nest.ll_api", "shutdown"), ("h5py._conv", "unregister_converters")
"""The exit handlers that shut down a library which the analysis still needs."""


def read_script(file: str) -> bytes:
    try:
        return Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the script {file}: {error.strerror}.") from None


def run_as_main(file: str, source: bytes, arguments: Sequence[str]) -> None:
    """Returns if the script ends well. Any other ending goes on to end Python in its own way.

    runpy gives ``sys.argv[0]`` and ``__file__`` one value, where Python keeps the first as it was
    typed and makes the second absolute. Scripts that change their folder rely on that.
    """
    path = str(Path.cwd() / file)
    main = types.ModuleType("__main__")
    if sys.version_info < (3, 14):
        main.__annotations__ = {}
    main.__dict__.update(
        __file__=path,
        __cached__=None,
        __builtins__=builtins,
        __loader__=importlib.machinery.SourceFileLoader("__main__", path),
    )
    sys.modules["__main__"], sys.argv = main, [file, *arguments]
    search_path = sys.path.copy()
    if not sys.flags.safe_path:
        sys.path[0] = str(Path(path).resolve().parent)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), main.__dict__)
    except SystemExit as end:
        if end.code not in (None, 0):
            raise
    except BaseException:
        sys.excepthook = _without_our_frames(sys.excepthook)
        raise
    # The script's own modules must not take the place of those that nestcov still imports.
    sys.path[:] = dict.fromkeys([*search_path[1:], *sys.path])


def end_script() -> None:
    """Do now what Python does as it ends, so that the script's work is safe during a long analysis.

    While the script has threads, its exit handlers are left for the real end.
    """
    if all(each.daemon or each is threading.current_thread() for each in threading.enumerate()):
        kept = [getattr(sys.modules[name], key) for name, key in _SHUTDOWNS if name in sys.modules]
        for handler in kept:
            atexit.unregister(handler)
        atexit._run_exitfuncs()
        for handler in kept:
            atexit.register(handler)
    for each in gc.get_objects():
        if type(each) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with contextlib.suppress(OSError, ValueError):  # a closed one has nothing to write
                each.flush()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0)


def _without_our_frames(hook: Callable[..., Any]) -> Callable[..., Any]:
    def show(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        entries = []
        while trace:
            entries.append(trace)
            trace = trace.tb_next
        files = [each.tb_frame.f_code.co_filename for each in entries]
        kept = None
        for entry, file in reversed(list(zip(entries, files, strict=True))):
            if file == __file__:
                break
            if not file.startswith(_PACKAGE):
                kept = types.TracebackType(kept, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
        hook(kind, error.with_traceback(kept), kept)

    return show


class AfterImport(importlib.abc.MetaPathFinder):
    """Calls ``then`` as soon as the module has been imported, by whoever and whenever."""

    def __init__(self, name: str, then: Callable[[], None]) -> None:
        self._name, self._then = name, then
        if name in sys.modules:
            then()
        else:
            sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name != self._name:
            return None
        others = (each.find_spec(name, path, target) for each in sys.meta_path if each is not self)
        spec = next(filter(None, others), None)
        if spec is None or spec.loader is None:
            return spec
        loader: Any = spec.loader
        execute = loader.exec_module

        def execute_and_tell(module: types.ModuleType) -> None:
            del loader.exec_module
            execute(module)
            if self in sys.meta_path:
                sys.meta_path.remove(self)
                self._then()

        loader.exec_module = execute_and_tell
        return spec
