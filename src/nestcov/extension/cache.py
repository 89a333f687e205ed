"""The cache of built modules. An entry is complete or absent, never half-written."""

import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock
import platformdirs

from nestcov.errors import BuildError
from nestcov.extension.compile import MODULE_FILE, compile_module
from nestcov.extension.recipe import Recipe
from nestcov.extension.toolchain import Compiler, check_compiler, find_compiler

CHECKSUM_FILE = "sha256"
_PATIENCE = 2.0
"""In seconds."""
_ROOM_TO_BUILD = 100e6
"""In bytes."""


def cache_dir() -> Path:
    chosen = os.environ.get("NESTCOV_CACHE_DIR")
    return (
        Path(chosen).expanduser().resolve() if chosen else platformdirs.user_cache_path("nestcov")
    )


def checksum(module: Path) -> str:
    return hashlib.sha256(module.read_bytes()).hexdigest()


def is_intact(entry: Path, name: str = MODULE_FILE) -> bool:
    try:
        return (entry / CHECKSUM_FILE).read_text() == checksum(entry / name)
    except (OSError, ValueError):
        return False


def cached_module(recipe: Recipe) -> Path | None:
    """The module built from this recipe, if there is one."""
    try:
        entries = [cache_dir() / recipe.entry_name(find_compiler())]
    except BuildError:
        if "CXX" in os.environ:
            raise
        # A compute node often has no compiler, and uses what the login node has built.
        entries = sorted(cache_dir().glob(f"{recipe.key}-*"))
    return next((entry / MODULE_FILE for entry in entries if is_intact(entry)), None)


def ensure_module(recipe: Recipe) -> Path:
    """The module built from this recipe. Of processes that ask at once, one builds it."""
    if module := cached_module(recipe):
        return module
    compiler = find_compiler()
    check_compiler(compiler, recipe.nest.uses_gnu_openmp)
    entry = cache_dir() / recipe.entry_name(compiler)
    with locked(entry):
        if not is_intact(entry):
            _build(recipe, compiler, entry)
    return entry / MODULE_FILE


@contextlib.contextmanager
def locked(entry: Path) -> Iterator[None]:
    """Locks an entry of the cache for a build.

    If the cache itself is at fault, the error says so.
    """
    folder, lock = entry.parent, filelock.FileLock(f"{entry}.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0):
            raise _unusable(folder, "its file system is mounted with noexec")
        try:
            lock.acquire(timeout=_PATIENCE)
        except filelock.Timeout:
            message = f"nestcov: waiting for another process, which is building in {folder}."
            print(message, file=sys.stderr, flush=True)
            lock.acquire()
        try:
            yield
        except BuildError:
            if (free := shutil.disk_usage(folder).free) < _ROOM_TO_BUILD:
                raise _unusable(folder, f"only {free / 1e6:.0f} MB are free there") from None
            raise
        finally:
            lock.release()
    except OSError as error:
        raise _unusable(folder, error.strerror or str(error)) from None


def _unusable(folder: Path, cause: str) -> BuildError:
    return BuildError(
        f"The module cannot be stored in {folder}: {cause}. "
        "Set NESTCOV_CACHE_DIR to a folder that you can write to."
    )


def _build(recipe: Recipe, compiler: Compiler, entry: Path) -> None:
    print(
        f"nestcov: building the NEST module for NEST {recipe.nest.version}. "
        "This happens once and takes about a minute.",
        file=sys.stderr,
        flush=True,
    )
    prefix = f"building-{entry.name}-"
    for leftover in (entry, *entry.parent.glob(f"{prefix}*")):  # damaged, or from a killed build
        shutil.rmtree(leftover, ignore_errors=True)
    with tempfile.TemporaryDirectory(
        prefix=prefix, dir=entry.parent, ignore_cleanup_errors=True
    ) as folder:
        module = compile_module(recipe, compiler, Path(folder), Path(f"{entry}.log"))
        finished = Path(folder, "entry")
        finished.mkdir()
        (finished / CHECKSUM_FILE).write_text(checksum(module))
        module.rename(finished / MODULE_FILE)
        Path(folder, "generated").rename(finished / "generated")  # for reading and debugging
        finished.rename(entry)
