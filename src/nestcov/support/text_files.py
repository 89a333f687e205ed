"""Opens text files however an editor or a spreadsheet has saved them."""

import codecs
from pathlib import Path
from typing import TextIO

from nestcov.errors import InputError

_SNIFFED_BYTES = 4096
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(path: Path, start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8-sig"
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > 0.4 * len(start) and 0 not in start[1 - offset :: 2]:
            return encoding
    raise InputError(f"{path}: this is not a text file.")


def open_text(path: Path) -> TextIO:
    """Open for reading, with any line ending. Bytes that cannot be decoded become U+FFFD."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a regular file.")
        with path.open("rb") as file:
            encoding = _encoding(path, file.read(_SNIFFED_BYTES))
        return path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def read_small_text(path: Path, limit: int = 1_000_000) -> str:
    """The text of a file written by hand. Only its comments may be in a legacy code page."""
    with open_text(path) as file:
        text = file.read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{path}: the file is longer than the limit of {limit:,} characters.")
    for number, line in enumerate(text.splitlines(), start=1):
        if "\ufffd" in line.partition("#")[0]:
            raise InputError(f"{path}, line {number}: this is not UTF-8. Save the file as UTF-8.")
    return text
