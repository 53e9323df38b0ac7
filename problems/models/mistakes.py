"""The message for a model that cannot be followed: the user's line, and the remedy."""

import re
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any

from problems.models.builder import CannotFollow
from problems.models.calling import AtLine
from problems.models.lines import line_of_definition, read_line
from problems.models.tracers import (
    ALLOWED,
    IN_DATA,
    NO_MASK,
    AskedForIndex,
    AskedForNumber,
    AskedForTruth,
)
from problems.models.watched_numpy import NORMAL_METHODS, normal_class
from problems.user_code.sources import is_ours, is_users_file

_NO_BRANCH = (
    "use np.minimum, np.maximum or np.clip; np.where, if the condition holds no variable; or else "
    "return a list of Outcomes, one for each case, and put its condition in `require`"
)
_NO_INDEX = (
    "an index must be a whole number that is known beforehand, and not one from the group or a "
    "variable. Give a variable the set of the values themselves, as in {2, 4, 16}, or choose by "
    "np.where"
)
# Patterns for a line that sorts, and for one with a comparison inside an index.
_SORTING = r"sort|argm(in|ax)"
_MASK = r"\[[^\]]*(<|>|[=!]=)"
# Where Python asked whether a tracer is true: a pattern for the user's line, and the remedy. The
# first that matches counts.
_FOR_TRUTH = {
    r"(?<![\w.])(min|max)\(": (
        "Python's min and max must know which is less; use np.minimum(a, b) or np.maximum(a, b), "
        "or np.min and np.max of an array"
    ),
    _SORTING: (
        "nothing can be sorted yet. In a cell, a group has its strongest user first, or is sorted "
        "by `order_by`; for an order that depends on the point, return a list of Outcomes, one for "
        "each order"
    ),
    r"median|percentile|quantile": f"a quantile needs numbers; if it holds no variable, {IN_DATA}",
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
# The same, where it asked for a tracer's number.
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
        "np.zeros(n) with NumPy imported at the top of the file, or collect the values in a list"
    ),
}
# What NumPy's own errors say when they meet a tracer.
_INDEX_ERROR = r"valid indices|used as indices"
_OBJECT_ERROR = r"dtype\('O'\)|not supported for the input types|[Oo]bject arrays|pyobject"


def explained(error: BaseException, function: Callable[..., Any]) -> str:
    """Word an error for the user: the model's name, the remedy, and the line to blame.

    That is the last of the user's lines in the traceback, or else the function's definition.
    """
    line = line_of_definition(function)
    called = ""  # the library's function that the user's last line called
    frames = list(traceback.walk_tb(error.__traceback__))
    for frame, number in frames:
        code = frame.f_code
        if code.co_filename == function.__code__.co_filename or is_users_file(code.co_filename):
            line = read_line(code.co_filename, number)
            called = ""
        elif not called and not is_ours(code.co_filename) and code.co_name in line.text:
            called = code.co_name
    if isinstance(error, AtLine) and error.line:
        line = error.line
    kept = [frame.f_code.co_name for frame, _ in frames if _is_kept_normal_method(frame)]
    if kept and isinstance(root_of(error), AskedForNumber | AskedForTruth):
        remedy = (
            f"norm.{kept[0]} cannot be followed where it was kept in a container or as a default; "
            f"keep `lambda x: norm.{kept[0]}(x)` there instead"
        )
    else:
        remedy = _remedy(root_of(error), line.text, called)
    return f"model {function.__name__}: {remedy}\n  in {line}"


def _is_kept_normal_method(frame: FrameType) -> bool:
    """Tell whether a frame runs SciPy's version of a method of `norm`, which takes no tracers.

    That happens if the user stored the method before `numpy_watched` could replace it.
    """
    owner = type(frame.f_locals.get("self"))
    return frame.f_code.co_name in NORMAL_METHODS and owner is normal_class()


def root_of(error: BaseException) -> BaseException:
    """Take a `CannotFollow` out of the error that NumPy puts around it, if it has one."""
    return error.__cause__ if isinstance(error.__cause__, CannotFollow) else error


def _remedy(error: BaseException, text: str, called: str) -> str:
    """Choose the advice for an error. One that no tracer caused is shown as Python words it.

    Args:
        error: What the function raised.
        text: The user's line. A tracer knows only what it was asked for, so this tells why.
        called: The library's function that the line called, or "".
    """
    is_asked = isinstance(error, AskedForTruth | AskedForNumber)
    if isinstance(error, CannotFollow) and not is_asked:
        return str(error)
    is_index = isinstance(error, AskedForIndex) or re.search(_INDEX_ERROR, str(error))
    met_tracer = is_asked or is_index or re.search(_OBJECT_ERROR, str(error))
    if not met_tracer:
        return f"{type(error).__name__}: {error}"
    if called and not re.search(_SORTING, called):
        return _needs_numbers(called)
    if is_index and "range(" not in text:
        return NO_MASK if re.search(_MASK, text) else _NO_INDEX
    remedies = _FOR_TRUTH if isinstance(error, AskedForTruth) else _FOR_NUMBER
    code = text.partition("#")[0]
    fitting = (remedy for pattern, remedy in remedies.items() if re.search(pattern, code))
    return next(fitting, _needs_numbers("this"))


def _needs_numbers(what: str) -> str:
    return (
        f"{what} needs numbers, and they are not known yet. If it holds no variable, {IN_DATA}. "
        f"On variables a model may use {ALLOWED}"
    )
