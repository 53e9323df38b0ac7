"""A line of the user's source, for messages that point at it."""

import linecache
from collections.abc import Callable
from typing import Any, NamedTuple


class Line(NamedTuple):
    """A line's place, and its text as it was when the line ran."""

    file: str
    number: int
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}" + (f"\n    {self.text}" if self.text else "")


def read_line(file: str, number: int) -> Line:
    """Look up a line's text, which is empty if the source cannot be found."""
    linecache.checkcache(file)
    return Line(file, number, linecache.getline(file, number).strip())


def line_of_definition(function: Callable[..., Any]) -> Line:
    return read_line(function.__code__.co_filename, function.__code__.co_firstlineno)
