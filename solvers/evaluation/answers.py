"""From whatever a user's function returns to float64 numbers."""

from collections.abc import Set
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.cell import Cell
from problems.checks import BadInput, Floats, Numbers, as_array
from problems.models.cooperative.pair import InnerProblem
from problems.objectives import OBJECTIVES
from problems.subchannels import NOBODY

# A budget may round upwards in float32, by less than this share of itself.
SINGLE_ROUNDING = 2.0**-23

_LONGEST_QUOTE = 60  # characters
_BFLOAT16_BITS = 8  # of its significand

Reals = NDArray[np.number]


class WrongAnswer(BadInput):
    """An answer of the wrong type or shape. Asking again, or for fewer cells, would not mend it."""


def real_numbers(name: str, value: object) -> Reals:
    """Read an array of real numbers, and keep its precision. A masked entry becomes NaN."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            return np.ma.filled(value.astype(float), np.nan)
        array = as_array(value)
        if array.dtype.kind in "iuf":  # integers and floats, but no booleans or objects
            return array
    except (TypeError, ValueError, RuntimeError):
        pass
    raise WrongAnswer(f"{name} must be an array of real numbers, not {described(value)}")


def rows_of_users(name: str, value: object, cells: Cell) -> Reals:
    """Read `pairs` as an array. Where a plan may leave users out, short lists are filled with −1.

    Whether the result has the shape that the cells need is for the caller to check.
    """
    if cells.model is None or cells.places_everyone:
        return real_numbers(name, value)
    lists = _as_lists(value)
    depth = max(_depth(lists), 2)  # an empty list is a plan without rows, and not a row
    rows = real_numbers(name, _padded(lists, depth, cells.subchannels, cells.group_size))
    if rows.ndim < 2:
        return rows
    # An answer that came as one array has not been padded yet.
    missing = np.maximum(np.subtract((cells.subchannels, cells.group_size), rows.shape[-2:]), 0)
    if not missing.any():
        return rows
    padding = [(0, 0)] * (rows.ndim - 2) + [(0, count) for count in missing]
    # As floats, since an unsigned type cannot hold −1.
    return np.pad(rows.astype(np.float64), padding, constant_values=NOBODY)


def _as_lists(value: Any, is_outermost: bool = True) -> Any:
    """Turn nested sequences into nested lists, whose rows can then be padded one by one.

    An answer that is one numeric array or tensor of several axes has no ragged rows, and stays as
    it is.
    """
    is_array = hasattr(value, "ndim") and hasattr(value, "tolist")
    if is_array and (not is_outermost or value.dtype == object or value.ndim == 1):
        value = value.tolist()
    if isinstance(value, list | tuple | range | Set):
        return [_as_lists(item, is_outermost=False) for item in value]
    return value


def _depth(lists: Any) -> int:
    """Count the levels of nested lists: 0 for a number, 1 for a row, 2 for a plan, and so on."""
    return 1 + max(map(_depth, lists), default=0) if isinstance(lists, list) else 0


def _padded(lists: Any, depth: int, rows: int, size: int) -> Any:
    """Pad each plan in nested lists with −1, up to `rows` rows of `size` users each.

    `depth` is 1 for a row, 2 for one plan, and more for a batch of plans.
    """
    if not isinstance(lists, list):
        return lists
    if depth == 1 and len(lists) > size:
        raise WrongAnswer(
            f"a row of pairs has {len(lists)} places, but group_size is {size}; pairs needs the "
            f"shape (..., {rows}, {size})"
        )
    if depth == 1:
        return lists + [NOBODY] * (size - len(lists))
    if depth == 2 and all(isinstance(row, list) for row in lists):
        lists = lists + [[]] * (rows - len(lists))
    return [_padded(item, depth - 1, rows, size) for item in lists]


def described(value: object) -> str:
    """Quote a short answer, and name a long one's type, so that like mistakes get one message."""
    if len(repr(value)) <= _LONGEST_QUOTE:
        return repr(value)
    is_plan = hasattr(value, "users_served")
    advice = "; return its pairs" if is_plan else ""
    return f"a value of the type {type(value).__name__}{advice}"


def widened(values: Reals, low: Numbers, high: Numbers) -> Floats:
    """Convert an answer's numbers to float64, and undo any rounding past `low` or `high`.

    A budget of 0.1 is slightly more than 0.1 in float32. So a value outside the range is put on
    the bound if it is within float32's rounding of it, or is that bound in a 16-bit float.
    """
    wide = values.astype(np.float64, copy=False)
    if values.dtype not in (np.float32, np.float16):
        return wide
    clipped = np.minimum(np.maximum(wide, low), high)
    with np.errstate(over="ignore"):
        is_float16 = values.dtype == np.float16
        clipped_in_16_bits = clipped.astype(np.float16) if is_float16 else _in_bfloat16(clipped)
    largest_bound = np.maximum(np.abs(low), np.abs(high))
    by_32_bits = abs(wide - clipped) <= SINGLE_ROUNDING * largest_bound
    by_16_bits = np.isfinite(wide) & (wide == clipped_in_16_bits)
    return np.where(by_32_bits | by_16_bits, clipped, wide)


def _in_bfloat16(values: Floats) -> Floats:
    """Round as bfloat16 does. NumPy has no such type, so an answer in it arrives as float32."""
    fraction, exponent = np.frexp(values)
    steps = 2**_BFLOAT16_BITS
    return np.ldexp(np.rint(fraction * steps) / steps, exponent)


def widened_points(
    parts: list[Reals], p_relay_max: Numbers, p_bs: Numbers, relay: str
) -> tuple[Floats, Floats, Floats | None]:
    """Convert the pair's variables to float64, each as `widened` does within its range.

    `parts` has α, the relay's power and perhaps the base station's. If not, that one is None.
    """
    least_relay_power = p_relay_max * (relay == "fixed")
    alpha = widened(parts[0], 0.0, 1.0)
    p_relay = widened(parts[1], least_relay_power, p_relay_max)
    p_bs_used = widened(parts[2], 0.0, p_bs) if len(parts) > 2 else None
    return alpha, p_relay, p_bs_used


def one_point(pair: InnerProblem, answer: object) -> tuple[float, float, float]:
    """Read α, the relay's power and the base station's from a solver's answer to one pair.

    The last may be left out, and may differ from `p_bs` only if the objective chooses it. Each
    fault becomes the same `WrongAnswer`.
    """
    try:
        if isinstance(answer, (tuple, list, np.ndarray)):
            parts: list[Any] = list(answer)
        else:
            parts = list(real_numbers("the answer", answer))
        if len(parts) not in (2, 3):
            raise TypeError
        if not all(isinstance(part, float) or type(part) is int for part in parts):
            scalars = [point_numbers(part).reshape(()) for part in parts]
            wide = widened_points(scalars, pair.p_relay_max, pair.p_bs, pair.relay)
            parts = list(wide[: len(parts)])
        p_bs = float(parts[2] if len(parts) == 3 else pair.p_bs)
        if p_bs != pair.p_bs and not OBJECTIVES[pair.objective].chooses_p_bs:
            raise TypeError
        return float(parts[0]), float(parts[1]), p_bs
    except (TypeError, ValueError, OverflowError):
        raise WrongAnswer(
            f"the solver returned {answer!r:.100}, not {_point_in_words(pair)} or None"
        ) from None


def batch_points(pairs: InnerProblem, answer: object) -> tuple[Floats, Floats, Floats | None]:
    """Read the points from a batched solver's answer to a flat batch. One number may stand for all.

    The base station's power is None unless the solver chose it.
    """
    variable_count = 3 if OBJECTIVES[pairs.objective].chooses_p_bs else 2
    if not isinstance(answer, tuple | list) or len(answer) not in (2, 3):
        raise WrongAnswer(
            f"the solver returned {answer!r:.100}, not a tuple of arrays: {_point_in_words(pairs)}"
        )
    names = ("alpha", "p_relay", "p_bs_used")
    parts = [
        real_numbers(f"the solver's {name}", part)
        for name, part in zip(names, answer, strict=False)
    ]
    for name, part in zip(names, parts, strict=False):
        if part.shape not in (pairs.shape, ()):
            raise WrongAnswer(
                f"the solver's {name} has the shape {part.shape}, but it needs {pairs.shape}"
            )
    if len(parts) > variable_count:
        check_budget_kept(parts.pop(), pairs.p_bs, pairs.objective)
    return widened_points(parts, pairs.p_relay_max, pairs.p_bs, pairs.relay)


def check_budget_kept(p_bs_used: Reals, p_bs: Numbers, objective: str) -> None:
    """Refuse a `p_bs_used` that is not `p_bs`, rounding aside, where the power is no variable."""
    if np.any(np.abs(widened(p_bs_used, p_bs, p_bs) - p_bs) > SINGLE_ROUNDING * p_bs):
        raise WrongAnswer(
            f"p_bs_used differs from p_bs, at which the objective {objective} keeps it"
        )


def point_numbers(value: object) -> Reals:
    """Read a variable of a point, which may also be a Fraction or a number of SymPy or mpmath."""
    if as_array(value).dtype == object:
        value = float(np.asarray(value).item())
    return real_numbers("a point", value)


def _point_in_words(pair: InnerProblem) -> str:
    """Say what a solver returns, for a message."""
    if OBJECTIVES[pair.objective].chooses_p_bs:
        return "two or three real numbers (alpha, p_relay, p_bs_used)"
    return "two real numbers (alpha, p_relay)"
