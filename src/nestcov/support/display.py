"""Objects that show themselves as a short table, as text and in a notebook."""

import html
import io
from collections.abc import Sequence
from typing import Any, NamedTuple

_WIDTH = 200
"""So that long names do not break."""


class Summary(NamedTuple):
    """All of it is plain text, since some is the user's."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()
    has_numbers: bool = True
    """They stand flush right, after the first column."""

    def as_rich(self) -> Any:
        """For a console that takes no markup."""
        from rich import box
        from rich.table import Column, Table

        side: Any = "right" if self.has_numbers else "left"
        columns = [
            Column(self.header[0]),
            *(Column(each, justify=side) for each in self.header[1:]),
        ]
        table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
        for row in self.rows:
            table.add_row(*row)
        return table

    def as_text(self) -> str:
        from rich.console import Console

        file = io.StringIO()
        plain: dict[str, Any] = dict.fromkeys(("markup", "emoji", "force_jupyter"), False)
        Console(file=file, width=_WIDTH, color_system=None, **plain).print(self.as_rich())
        lines = [self.title, *file.getvalue().splitlines(), *self.remarks]
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ["left"] + ["right" if self.has_numbers else "left"] * (len(cells) - 1)
            inner = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{''.join(inner)}</tr>"

        body = "".join(row(each, "td") for each in self.rows)
        # The classes keep a notebook from typesetting what stands between two dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(self.title)}</b><table>'
            f"<thead>{row(self.header, 'th')}</thead><tbody>{body}</tbody></table>"
            f"{'<br>'.join(map(html.escape, self.remarks))}</div>"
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
