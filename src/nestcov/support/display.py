"""Objects that show themselves as a short table, as text and in a notebook."""

import html
from collections.abc import Sequence
from typing import NamedTuple


class Summary(NamedTuple):
    """A table with notes, for a terminal or a notebook.

    It is plain text, since some is the user's.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()
    has_numbers: bool = True
    """They stand flush right, after the first column."""

    def table(self, form: str = "simple") -> str:
        """The rows alone, in one of tabulate's formats."""
        from tabulate import tabulate

        sides = ["left", *["right" if self.has_numbers else "left"] * (len(self.header) - 1)]
        align = sides if self.rows else None
        return tabulate(self.rows, self.header, form, disable_numparse=True, colalign=align)

    def as_text(self) -> str:
        return "\n".join([self.title, self.table(), *self.remarks])

    def as_html(self) -> str:
        # The classes keep a notebook from typesetting what stands between two dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(self.title)}</b>'
            f"{self.table('html')}{'<br>'.join(map(html.escape, self.remarks))}</div>"
        )


class Shown:
    """A dataclass needs ``repr=False`` to keep this."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().as_text()

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return self._summary().as_html()
