"""Reads TOML, from a file's text or from the option --set."""

import tomllib
from typing import Any

from nestcov.errors import InputError


def parse_change(assignment: str) -> tuple[str, Any]:
    """Split ``key=value`` as given to --set. The value is TOML, or else plain text."""
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set needs KEY=VALUE, such as network.delay=3, not {assignment!r}.")
    try:
        return key, parse_toml(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key, text


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError):
        raise InputError("The scenario holds a value too long or too deeply nested.") from None
