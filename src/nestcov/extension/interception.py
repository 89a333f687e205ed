"""Steps in between PyNEST and its kernel.

Every PyNEST function ends in a call of `nestkernel_api`, which it looks up each time. So a script
passes here however it has imported NEST.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

from nestcov.extension.pynest import nest

_depth = 0


def is_suspended() -> bool:
    """Whether nestcov is using the kernel for its own work."""
    return _depth > 0


@contextlib.contextmanager
def suspended() -> Iterator[None]:
    """Suspends the interception, so that all calls within the block go straight to the kernel."""
    global _depth
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1


def intercept(name: str, handler: Callable[..., Any]) -> None:
    """Replaces ``llapi_NAME(*arguments)`` by ``handler(call, *arguments)``.

    ``call()`` makes the original call.
    """
    api = nest.ll_api.nestkernel
    original = getattr(api, f"llapi_{name}")

    def intercepted(*arguments: Any, **options: Any) -> Any:
        call = functools.partial(original, *arguments, **options)
        return call() if is_suspended() else handler(call, *arguments)

    setattr(api, f"llapi_{name}", intercepted)
