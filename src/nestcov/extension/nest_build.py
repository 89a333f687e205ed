"""Finds out how the NEST at hand was built, without starting it.

Run as a module, it prints the same as JSON for CMake.
"""

import hashlib
import importlib.util
import json
import mmap
import re
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from nestcov.errors import BuildError

SUPPORTED_VERSION = "3.10"
_REMEDY = (
    f"Install it with: pip install 'nest-simulator=={SUPPORTED_VERSION}.*'. NEST has wheels up to "
    "Python 3.13, for x86-64 Linux and for macOS 15 or newer. Elsewhere that command compiles it, "
    "which takes 15 to 30 minutes, and Windows needs WSL. A NEST that you built is used if this "
    "Python can import it."
)
# nest::Node::get_name returns a string, so its symbol shows the ABI of NEST's own code. Other
# symbols do not: the wheel exports some of both kinds.
_NEW_ABI_SYMBOL = b"_ZNK4nest4Node8get_nameB5cxx11Ev"


@dataclass(frozen=True)
class NestBuild:
    package_dir: Path
    include_dir: Path
    version: str
    has_mpi: bool
    has_openmp: bool
    uses_gnu_openmp: bool
    has_new_string_abi: bool
    fingerprint: str


def _package_dir() -> Path:
    if loaded := getattr(sys.modules.get("nest"), "__file__", None):
        return Path(loaded).parent
    spec = importlib.util.find_spec("nest")
    if spec is None or spec.origin is None:
        raise BuildError(f"NEST is not installed for this Python. {_REMEDY}")
    return Path(spec.origin).parent


def _include_dir(package: Path) -> Path:
    # A wheel holds its headers; `make install` puts them under the prefix, a few levels up.
    for folder in (package, *package.parents[:4]):
        if (folder / "include/nest/config.h").is_file():
            return folder / "include/nest"
    raise BuildError(
        f"The NEST in {package} has no headers (include/nest/config.h) in or above its folder. "
        f"Run `make install` for a NEST built from source. Or: {_REMEDY}"
    )


@cache
def inspect_nest(package: Path | None = None) -> NestBuild:
    """Describe the NEST in ``package``, by default the one that ``import nest`` gives."""
    package = (package or _package_dir()).resolve()
    include_dir = _include_dir(package)
    config = (include_dir / "config.h").read_text(encoding="utf-8")
    found = re.search(r'#define NEST_VERSION(?:_STRING)? "([^"]*)"', config)
    version = found[1] if found else "of unknown version"
    kernel = next(package.glob("nestkernel_api*.so"), None)
    if kernel is None or not re.match(rf"{re.escape(SUPPORTED_VERSION)}(?!\d)", version):
        raise BuildError(
            f"nestcov needs NEST {SUPPORTED_VERSION}, but {package} holds NEST {version}. {_REMEDY}"
        )
    with kernel.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as binary:
        uses_gnu_openmp = binary.find(b"GOMP_parallel") >= 0
        return NestBuild(
            package_dir=package,
            include_dir=include_dir,
            version=version,
            has_mpi=re.search(r"^#define HAVE_MPI\b", config, re.MULTILINE) is not None,
            has_openmp=uses_gnu_openmp or binary.find(b"__kmpc_fork_call") >= 0,
            uses_gnu_openmp=uses_gnu_openmp,
            has_new_string_abi=binary.find(_NEW_ABI_SYMBOL) >= 0,
            fingerprint=hashlib.sha256(binary).hexdigest(),
        )


def _boost_include_dir() -> str:
    """Empty if PyPI's headers are missing; the system's are used then."""
    try:
        import boost_headers
    except ImportError:
        return ""
    return str(boost_headers.get_include())


if __name__ == "__main__":
    try:
        build = inspect_nest(Path(sys.argv[1]) if sys.argv[1:] else None)
    except BuildError as error:
        sys.exit(str(error))
    print(json.dumps(vars(build) | {"boost_include_dir": _boost_include_dir()}, default=str))
