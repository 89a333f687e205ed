"""Puts pydantic's findings into the scenario's own terms."""

import difflib
import re
import reprlib
from collections.abc import Iterable, Sequence

from pydantic_core import ErrorDetails


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A "did you mean", or else the list of choices."""
    choices = list(choices)
    by_end = {choice.rpartition(".")[2].lower(): choice for choice in reversed(choices)}
    if close := difflib.get_close_matches(word.lower(), by_end, n=1, cutoff=0.55):
        return f"did you mean {by_end[close[0]]!r}?"
    return f"expected one of {', '.join(choice for choice in choices if '.' not in choice)}"


def describe_problem(problem: ErrorDetails, path: Sequence[str | int], keys: Iterable[str]) -> str:
    """``keys`` are those allowed beside the last part of ``path``."""
    key, kind = ".".join(map(str, path)), problem["type"]
    context = problem.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key {key!r}; {suggestion(str(path[-1]), keys)}"
    if kind == "missing":
        return f"{key} is missing"
    if kind == "unknown_model":
        advice = suggestion(context["name"], context["known"])
        return f"unknown {key}.model {context['name']!r}; {advice}"
    if kind == "no_model":
        return f"{key}.model is missing"
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    given = reprlib.repr(problem["input"])
    if kind == "model_type":
        return f"{key} must be a table, not {given}"
    if kind == "string_pattern_mismatch":
        return f"{key} must not hold control characters, as {given} does"
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"unknown {key} {given}; {suggestion(str(problem['input']), choices)}"
    rule = problem["msg"].replace("Input should", "must").partition(", unable")[0]
    return f"{key} {rule}, not {given}" if rule.startswith("must") else f"{key}: {rule}"


def line_of(path: list[str | int], text: str) -> str:
    """The line on which the key stands, if only one line sets it."""
    names = [part for part in path if isinstance(part, str)]
    if not names:
        return ""
    pattern = re.compile(rf"\s*\[*\s*{re.escape(names[-1])}\s*[=\]]")
    numbers = [n for n, line in enumerate(text.split("\n"), start=1) if pattern.match(line)]
    return f", line {numbers[0]}" if len(numbers) == 1 else ""
