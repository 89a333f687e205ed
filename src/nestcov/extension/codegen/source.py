"""One NESTML file, as NESTML's own grammar parses it.

Only its parse tree is used. The syntax tree that NESTML makes of it regroups expressions and
converts units, and does not always keep their meaning.
"""

import re
from typing import Any

from antlr4 import CommonTokenStream, InputStream
from antlr4.error.ErrorListener import ErrorListener
from pynestml.generated.PyNestMLLexer import PyNestMLLexer
from pynestml.generated.PyNestMLParser import PyNestMLParser

from nestcov.errors import BuildError

_LONGEST_MESSAGE = 160
_DESCRIPTION = re.compile(r'^[ \t]*r?""".*?"""', re.MULTILINE | re.DOTALL)
"""Older NESTML took a model's description in triple quotes."""


class Refusal(Exception):
    """A fault of the model. `Source` adds the file, and the line where this lacks one."""

    def __init__(self, message: str, place: Any = None) -> None:
        """``place`` is a token or a part of the parse tree."""
        super().__init__(message)
        self.line = line_of(place) if place is not None else None


def unsupported(construct: str, place: Any = None, advice: str = "") -> Refusal:
    return Refusal(f"nestcov does not support {construct}.{advice}", place)


def line_of(place: Any) -> int:
    return int(place.line if hasattr(place, "line") else place.start.line)


class Source(ErrorListener):
    def __init__(self, label: str, text: str) -> None:
        self.label, self.text = label, text
        self._warnings: set[tuple[int, str]] = set()
        code = _DESCRIPTION.sub(lambda found: "\n" * found[0].count("\n"), text)
        lexer = PyNestMLLexer(InputStream(code.rstrip() + "\n"))
        self._stream = CommonTokenStream(lexer)
        parser = PyNestMLParser(self._stream)
        for reader in (lexer, parser):
            reader.removeErrorListeners()
            reader.addErrorListener(self)
        models = parser.nestMLCompilationUnit().model()
        if len(models) != 1:
            raise BuildError(f"{label}: expected one `model NAME:`, but found {len(models)}.")
        self.name: str = models[0].NAME().getText()
        self.body: Any = models[0].modelBody()

    def syntaxError(
        self, reader: Any, symbol: Any, line: int, column: int, message: str, error: Any
    ) -> None:
        cause = message.partition(" expecting {")[0][:_LONGEST_MESSAGE]
        if symbol is not None and symbol.text in ("neuron", "synapse") and not column:
            cause = f"`{symbol.text} NAME:` is the form of NESTML 7 and older, and is `model` now"
        raise BuildError(f"{self.label}, line {line}: this is not valid NESTML: {cause}.")

    def tokens(self, tree: Any) -> list[Any]:
        span = self._stream.tokens[tree.start.tokenIndex : tree.stop.tokenIndex + 1]
        return [token for token in span if token.channel == 0]

    def text_of(self, tree: Any) -> str:
        span = self._stream.tokens[tree.start.tokenIndex : tree.stop.tokenIndex + 1]
        return " ".join("".join(token.text for token in span).replace("\\", " ").split())

    def place(self, place: Any) -> str:
        return f"{self.label}, line {line_of(place)}"

    def warn(self, place: Any, message: str) -> None:
        self._warnings.add((line_of(place), message))

    @property
    def warnings(self) -> list[str]:
        """The warnings, each once and with all of its lines."""
        lines: dict[str, list[str]] = {}
        for line, message in sorted(self._warnings):
            lines.setdefault(message, []).append(str(line))
        return [
            f"{self.label}, line{'s' * (len(found) > 1)} {', '.join(found)}: {message}"
            for message, found in lines.items()
        ]
