"""One cell's vectors and matrices, out of a file of arrays."""

import math
from collections.abc import Callable

import numpy as np

from bench.files.axes import squeezed
from bench.files.containers.container import Container
from bench.files.gains import power_gains
from problems.checks import MAX_USERS, BadInput, Floats, reject


def vector(file: Container, name: str, length: int | None = None) -> np.ndarray:
    shape = _shape(file, name)
    if len(squeezed(shape)) > 1 or length not in (None, math.prod(shape)):
        entries = f" of {length} entries" if length else "; a file holds one cell"
        raise BadInput(f"{file.path}: {name} has the shape {shape}, but it must be a row or a column{entries}")
    return _doubles(file, name).ravel()


def square(file: Container, name: str, side: int, who: str) -> np.ndarray:
    if squeezed(shape := _shape(file, name)) != squeezed((side, side)):
        raise BadInput(f"{file.path}: {name} has the shape {shape}, but {who} need ({side}, {side})")
    return _doubles(file, name).reshape(side, side)


def labels(file: Container, name: str, length: int, unique: bool) -> list[str]:
    """Whole numbers or words, as text."""
    if file.has_numbers(name):
        values = vector(file, name, length)
        whole = np.isfinite(values) & (values == np.floor(values.real))
        checker(file, name, values)(~whole, "it must hold whole numbers, or words")
        words = np.array([str(int(value)) for value in values.real])
    else:
        words = np.array(file.words(name, length))
    check = checker(file, name, words)
    check(words == "", "it must not be empty")
    if unique:
        repeated = np.ones(length, dtype=bool)
        repeated[np.unique(words, return_index=True)[1]] = False
        check(repeated, "each user needs a name of its own")
    return words.tolist()


def checker(file: Container, name: str, values: np.ndarray) -> Callable[[np.ndarray, str], None]:
    """Raises for the first of the values that a mask marks, with the rule that it breaks."""

    def check(bad: np.ndarray, rule: str) -> None:
        if bad.any():
            reject(f"{file.path}: {name}", values, bad, rule)

    return check


def array_gains(
    file: Container, name: str, values: np.ndarray, unit: str, flag: str | None, used: np.ndarray | bool = True
) -> Floats:
    """Linear, and 0 where they are not `used`. `flag` is the one that gives their unit, if there is one."""
    check = checker(file, name, values)
    if unit != "amplitude":
        remedy = f"pass the power gain |h|², or {flag or '--gain-unit'} amplitude"
        check((values.imag != 0) & used, f"it must be real, not complex: {remedy}")
    gains = np.where(used, power_gains(values, unit), 0.0)
    check(gains < 0, "a negative gain suggests dB; save 10^(dB/10)" + f", or pass {flag} db" * bool(flag))
    check(~np.isfinite(gains), "a gain must be finite")
    return gains


def _shape(file: Container, name: str) -> tuple[int, ...]:
    shape = file.shape(name)
    if 0 in shape:
        raise BadInput(f"{file.path}: {name} is empty")
    if max(shape, default=0) > MAX_USERS:
        raise BadInput(f"{file.path}: {name} has the shape {shape}, but the limit is {MAX_USERS} users")
    return shape


def _doubles(file: Container, name: str) -> np.ndarray:
    values = file.numbers(name)
    return values.astype(complex if np.iscomplexobj(values) else float, copy=False)
