"""A digest of the code, for the keys of what is kept on disk."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from nestcov.extension.nest_build import inspect_nest
from nestcov.extension.recipe import sources_digest

_PACKAGE = Path(__file__).parents[1]
_WITHOUT_EFFECT = ("cli", "plotting.py", "recordings")


@cache
def code_version() -> str:
    """Changes with any code that can change a result. Plotting cannot."""
    versions = f"{own_code_version()} {inspect_nest().version} {metadata.version('nestml')}"
    return hashlib.sha256(versions.encode()).hexdigest()


@cache
def own_code_version() -> str:
    """Of nestcov alone, and so needs no NEST."""
    digest = hashlib.sha256(sources_digest().encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        if path.relative_to(_PACKAGE).parts[0] not in _WITHOUT_EFFECT:
            digest.update(path.read_bytes())
    return digest.hexdigest()
