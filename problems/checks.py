"""Input checks whose errors name the field, the value and its index."""

from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Words = NDArray[np.str_]
# A float, or an array of them: the same arithmetic serves both.
Numbers = float | Floats
# An argument of a formula that is compiled too: a float, an array, a mask or a vector register.
Operand = Any

MAX_SNR = 1e30
MAX_R_MIN = 15.0  # bit/s/Hz; past it, the strong user's share 1 − α keeps too few digits
MAX_USERS = 5000
MAX_WEIGHT = 1e30

# NumPy's codes for booleans, signed and unsigned integers, floats, and objects such as fractions.
_CONVERTIBLE_KINDS = "biufO"


class BadInput(ValueError):
    """What the user gave cannot be used, and the message says why. Any other error is our fault."""


def check_name(field: str, value: object, known: Collection[str]) -> None:
    """Refuse a word that is not among the known ones, and list those."""
    if not isinstance(value, str) or value not in known:
        raise BadInput(f"unknown {field} {value!r}; the known ones are {', '.join(known)}")


def check_count(option: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number of at least `least`. True and False are no numbers."""
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)) or value < least:
        raise BadInput(f"{option} is {value!r}, but it must be a whole number of at least {least}")


def check_switch(option: str, value: object) -> bool:
    """Give True or False, and refuse anything else."""
    if not isinstance(value, bool | np.bool_):
        raise BadInput(f"{option} is {value!r:.60}, but it must be True or False")
    return bool(value)


def reject(field: str, values: NDArray[np.generic], bad: Mask, rule: str) -> NoReturn:
    """Raise `BadInput` for the first of `values` that `bad` marks, with its index and `rule`."""
    index = np.unravel_index(np.argmax(bad), bad.shape)
    where = f"[{', '.join(map(str, index))}]" if index else ""
    raise BadInput(f"{field}{where} is {values.item(*index)!r}, but {rule}")


def as_array(value: object) -> np.ndarray:
    """Turn lists, arrays or tensors into a NumPy array of the same precision.

    NumPy has no bfloat16, so that type alone is converted, to float32.
    """
    if hasattr(value, "detach"):  # NumPy refuses a tensor that has a gradient or is on a GPU
        tensor = value.detach().cpu()
        if "bfloat16" in str(getattr(tensor, "dtype", "")):
            tensor = tensor.float()
        return np.asarray(tensor)
    try:
        array = np.asarray(value)
    except (TypeError, RuntimeError):
        if not isinstance(value, list | tuple):
            raise
        array = np.asarray([as_array(item) for item in value])  # the list holds such tensors
    # JAX's bfloat16 reaches NumPy as a "void" type of that name.
    is_bfloat16 = array.dtype.kind == "V" and array.dtype.name == "bfloat16"
    return array.astype(np.float32) if is_bfloat16 else array


def real_array(field: str, value: object) -> Floats:
    """Copy a field into a new float64 array, or refuse it if it holds anything but real numbers.

    It is always a copy, so that the caller's later edits cannot undo a check.
    """
    if np.ma.is_masked(value):
        raise BadInput(f"{field} has masked values; fill or remove them")
    try:
        array = as_array(value)
    except ValueError:
        raise BadInput(f"{field} has the wrong shape: its rows differ in length") from None
    except (TypeError, RuntimeError) as error:
        raise BadInput(
            f"{field} must hold real numbers, but NumPy cannot read it: {error}"
        ) from None
    if array.dtype.kind == "c" and array.size:
        reject(
            field, array, array.imag != 0, "it must be real, not complex: pass the power gain |h|²"
        )
    # None is an object too, and NumPy would turn it into NaN.
    if array.dtype.kind in _CONVERTIBLE_KINDS and value is not None:
        try:
            return np.array(array, dtype=np.float64, order="C")
        except (TypeError, ValueError, OverflowError):
            pass
    missing = "; it has no default" if value is None else ""
    raise BadInput(f"{field} must hold real numbers, not {value!r:.80}{missing}")


def check_range(field: str, array: Floats, most: float = np.inf) -> None:
    """Refuse the first number that is negative, not finite, or above `most`."""
    if array.size == 0:
        return
    highest = array.max()
    if not (array.min() >= 0 and highest < np.inf):  # NaN fails both comparisons
        is_allowed = (array >= 0) & (array < np.inf)
        reject(field, array, ~is_allowed, "it must be finite and not negative")
    if highest > most:
        reject(field, array, array > most, f"the limit is {most:g}")


def numbers(field: str, value: object, most: float = np.inf) -> Numbers:
    """Check that a field is finite and within [0, most]. Give a float, or a read-only copy."""
    if type(value) is float and 0 <= value < most:  # the usual case, without NumPy's overhead
        return value + 0.0  # −0.0 becomes 0.0, as in `sealed`
    array = sealed(field, real_array(field, value), most)
    return array if array.ndim else float(array)


def sealed(field: str, array: Floats, most: float = np.inf) -> Floats:
    """Check that an array is finite and within [0, most], and make it read-only.

    The array is changed in place, so it must be our copy and not the caller's.
    """
    check_range(field, array, most)
    array += 0.0  # −0.0 becomes 0.0, whose reciprocal has the sign that the formulas expect
    array.flags.writeable = False
    return array


def weights(field: str, value: object, objective: str, allowed: bool) -> Numbers:
    """Check that weights are positive. If the objective has not `allowed` any, all must be 1."""
    if type(value) is float and value == 1:
        return value
    array = real_array(field, value)
    is_positive = (array > 0) & (array < np.inf)
    if not is_positive.all():
        reject(field, array, ~is_positive, "a weight must be finite and above 0")
    if not allowed and (array != 1).any():
        reject(field, array, array != 1, f"the objective {objective} takes no weights")
    return numbers(field, array, MAX_WEIGHT)


def check_snr(power_field: str, power: Numbers, gain_field: str, gain: Numbers) -> None:
    """Refuse a power whose product with a gain is past `MAX_SNR`."""
    if _largest(power) * _largest(gain) <= MAX_SNR:  # then no product need be formed
        return
    with np.errstate(over="ignore"):
        snr = np.asarray(np.multiply(power, gain))
    if (snr > MAX_SNR).any():
        reject(f"{power_field} × {gain_field}", snr, snr > MAX_SNR, f"the limit is {MAX_SNR:g}")


def common_shape(shapes: dict[str, tuple[int, ...]], what: str = "shapes") -> tuple[int, ...]:
    """Broadcast the shapes of some fields, or refuse them with all their names."""
    if not any(shapes.values()):
        return ()
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{field} {shape}" for field, shape in shapes.items() if shape)
        raise BadInput(f"these {what} do not broadcast together: {listed}") from None


def unravelled(numbers: Indices, shape: tuple[int, ...]) -> tuple[Indices, ...]:
    """Do as `np.unravel_index`, which in some releases fails on a column of over 8,193 numbers."""
    if numbers.ndim < 2:
        return np.unravel_index(numbers, shape)
    return tuple(axis.reshape(numbers.shape) for axis in np.unravel_index(numbers.ravel(), shape))


def _largest(value: Numbers) -> float:
    return value if isinstance(value, float) else float(value.max(initial=0.0))
