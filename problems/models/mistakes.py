"""The message for a model that cannot be followed: the user's line, and the remedy."""

import linecache
import re
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from problems.models.tracers import ALLOWED, AskedForNumber, AskedForTruth, CannotFollow
from problems.user_code.neighbours import is_users_file

_NO_BRANCH = (
    "use np.minimum, np.maximum or np.clip; np.where, if the condition holds no variable; or else return a list of "
    "Outcomes, one for each case, and put its condition in `require`"
)
# What a line holds, and the remedy then. The first that matches counts.
_FOR_TRUTH = {
    r"(?<![\w.])(min|max)\(": "Python's min and max must know which is less; use np.minimum(a, b) or np.maximum(a, b)",
    r"sort|argm(in|ax)": "nothing can be sorted yet. In a cell, a group has its strongest user first; for an order "
    "that depends on the point, return a list of Outcomes, one for each order",
    r"\bassert\b": "`assert` cannot be followed; list the inequality in `require`",
    r"\b(if|elif|while)\b": f"`if` and `while` cannot be followed, since the numbers are not known yet; {_NO_BRANCH}",
    r"\b(and|or|not|all|any)\b": "`and`, `or`, `not`, `all` and `any` cannot be followed. In `require`, list each "
    "inequality apart, and for either of two, return two Outcomes; in np.where, write (a < b) & (c < d)",
    r"[<>]=?[^,<>]+[<>]": "a chained comparison cannot be followed; write two, as in require=[0.1 <= x, x <= 0.9]",
    r"": f"this must know how two numbers compare, and they are not known yet; {_NO_BRANCH}",
}
_FOR_NUMBER = {
    r"\bmath\.|(?<![\w.])(log|log2|log10|log1p|exp|sqrt)\(": "the functions of `math` need a number; use NumPy's, "
    "such as np.log2 and np.sqrt",
    r"\bfloat(32|64)?\b": "the number is not known yet, so it cannot become a float; leave the conversion out",
    r"\b(int|round|range)\(": "a whole number cannot come from the group or from a variable; make it an option, or "
    "return a list of Outcomes, one for each of its values",
    r"\]\s*[-+*/]?=(?!=)": "an array of floats cannot hold a value that is not known yet; collect them in a list",
    r"": f"this needs a number, which is not known yet; a model may use {ALLOWED}",
}


class Line(NamedTuple):
    file: str
    number: int

    @property
    def text(self) -> str:
        linecache.checkcache(self.file)
        return linecache.getline(self.file, self.number).strip()

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}" + (f"\n    {self.text}" if self.text else "")


class AtLine(CannotFollow):
    """A fault of an `Outcome`, which shows only after the function has returned."""

    def __init__(self, remedy: str, line: Line) -> None:
        super().__init__(remedy)
        self.line = line


def line_of_definition(function: Callable[..., Any]) -> Line:
    return Line(function.__code__.co_filename, function.__code__.co_firstlineno)


def explained(error: BaseException, function: Callable[..., Any]) -> str:
    """An error that arose outside the user's code is laid at the function's first line."""
    otherwise = error.line if isinstance(error, AtLine) else line_of_definition(function)
    frames = [
        Line(frame.f_code.co_filename, number)
        for frame, number in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename == otherwise.file or is_users_file(frame.f_code.co_filename)
    ]
    line = frames[-1] if frames else otherwise
    if isinstance(error.__cause__, CannotFollow):  # NumPy puts an error of its own around some
        error = error.__cause__
    return f"model {function.__name__}: {_remedy(error, line.text)}\n  in {line}"


def _remedy(error: BaseException, text: str) -> str:
    if isinstance(error, AskedForTruth | AskedForNumber):
        remedies = _FOR_TRUTH if isinstance(error, AskedForTruth) else _FOR_NUMBER
        code = text.partition("#")[0]
        return next(remedy for pattern, remedy in remedies.items() if re.search(pattern, code))
    return str(error) if isinstance(error, CannotFollow) else f"{type(error).__name__}: {error}"
