"""The message for a model that cannot be followed: the user's line, and the remedy."""

import re
import traceback
from collections.abc import Callable
from typing import Any

from problems.models.builder import CannotFollow
from problems.models.calling import AtLine
from problems.models.lines import line_of_definition, read_line
from problems.models.tracers import ALLOWED, AskedForIndex, AskedForNumber, AskedForTruth
from problems.user_code.sources import is_users_file

_NO_BRANCH = (
    "use np.minimum, np.maximum or np.clip; np.where, if the condition holds no variable; or else "
    "return a list of Outcomes, one for each case, and put its condition in `require`"
)
_NO_INDEX = (
    "an index must be a whole number that is known beforehand, and not one from the group or a "
    "variable. Give a variable the set of the values themselves, as in {2, 4, 16}, or choose by "
    "np.where"
)
# What a line holds, and the remedy then. The first that matches counts.
_FOR_TRUTH = {
    r"(?<![\w.])(min|max)\(": (
        "Python's min and max must know which is less; use np.minimum(a, b) or np.maximum(a, b), "
        "or np.min and np.max of an array"
    ),
    r"sort|argm(in|ax)|median|percentile|quantile": (
        "nothing can be sorted yet. In a cell, a group has its strongest user first, or is sorted "
        "by `order_by`; for an order that depends on the point, return a list of Outcomes, one for "
        "each order"
    ),
    r"\bassert\b": "`assert` cannot be followed; list the inequality in `require`",
    r"\b(if|elif|while)\b": (
        f"`if` and `while` cannot be followed, since the numbers are not known yet; {_NO_BRANCH}"
    ),
    r"\b(and|or|not|all|any)\b": (
        "`and`, `or`, `not`, `all` and `any` cannot be followed. In `require`, list each "
        "inequality apart, and for either of two, return two Outcomes; in np.where, write "
        "(a < b) & (c < d)"
    ),
    r"[<>]=?[^,<>]+[<>]": (
        "a chained comparison cannot be followed; write two, as in require=[0.1 <= x, x <= 0.9]"
    ),
    r"": f"this must know how two numbers compare, and they are not known yet; {_NO_BRANCH}",
}
_FOR_NUMBER = {
    r"\bmath\.|(?<![\w.])(log|log2|log10|log1p|exp|sqrt|sin|cos|erfc?)\(": (
        "the functions of `math` need a number; use NumPy's or SciPy's, such as np.log2 and "
        "scipy.special.erfc"
    ),
    r"\bfloat(32|64)?\b": (
        "the number is not known yet, so it cannot become a float; leave the conversion out"
    ),
    r"\b(int|round|range)\(": (
        "Python's whole numbers cannot come from the group or from a variable. Compute with the "
        "number as it is; for a count of steps, make it an option, or return a list of Outcomes, "
        "one for each of its values"
    ),
    r"\]\s*[-+*/]?=(?!=)": (
        "this array cannot hold a value that is not known yet; make it inside the function, by "
        "np.zeros(n), or collect the values in a list"
    ),
    r"": f"this needs a number, which is not known yet; a model may use {ALLOWED}",
}
# What Python's or a library's own error says when it meets a tracer, and the remedy then.
_FOR_OTHERS = {
    r"valid indices|used as indices": _NO_INDEX,
    r"dtype\('O'\)|not supported for the input types|[Oo]bject arrays|pyobject": (
        f"this function needs numbers, which are not known yet; a model may use {ALLOWED}"
    ),
}


def explained(error: BaseException, function: Callable[..., Any]) -> str:
    """Word an error for the user. One from outside their code is laid at the function's line."""
    frames = [
        (frame.f_code.co_filename, number)
        for frame, number in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename == function.__code__.co_filename
        or is_users_file(frame.f_code.co_filename)
    ]
    if isinstance(error, AtLine) and error.line:
        line = error.line
    else:
        line = read_line(*frames[-1]) if frames else line_of_definition(function)
    return f"model {function.__name__}: {_remedy(root_of(error), line.text)}\n  in {line}"


def root_of(error: BaseException) -> BaseException:
    """Take our own error out of the one that NumPy puts around it."""
    return error.__cause__ if isinstance(error.__cause__, CannotFollow) else error


def _remedy(error: BaseException, text: str) -> str:
    if isinstance(error, AskedForIndex) and "range(" not in text:
        return _NO_INDEX
    if isinstance(error, AskedForTruth | AskedForNumber):
        remedies = _FOR_TRUTH if isinstance(error, AskedForTruth) else _FOR_NUMBER
        code = text.partition("#")[0]
        return next(remedy for pattern, remedy in remedies.items() if re.search(pattern, code))
    if isinstance(error, CannotFollow):
        return str(error)
    for pattern, remedy in _FOR_OTHERS.items():
        if re.search(pattern, str(error)):
            return remedy
    return f"{type(error).__name__}: {error}"
