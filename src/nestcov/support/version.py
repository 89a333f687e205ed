"""The installed version of nestcov."""

import platform
from importlib import metadata

__version__ = metadata.version("nestcov")


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    found = {name: metadata.version(name) for name in ("nestcov", "numpy", "scipy")}
    return found | {"python": platform.python_version()}
