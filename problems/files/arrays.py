"""A cell as named arrays: `gain`, `gain_d2d` and `gain_si`, or the paper's `g`, `D` and `s`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from problems.checks import MAX_USERS, Floats, check_range, real_array, reject
from problems.files.channels import Channels, matrix_links, numbered
from problems.files.containers.container import open_container
from problems.files.limits import ARRAYS
from problems.files.tables.grid import shown

_OURS, _PAPERS = ("gain", "gain_d2d", "gain_si"), ("g", "D", "s")


def read_arrays(path: Path) -> Channels:
    with open_container(path, ARRAYS) as file:
        names = list(file.variables)
        wanted = [name for name in (*_OURS, *_PAPERS) if name in file]
        for name in wanted:
            if max(shape := file.shape(name), default=0) > MAX_USERS:
                raise ValueError(f"{path}: {name} has the shape {shape}, but the limit is {MAX_USERS} users")
        arrays = {name: file.numbers(name) for name in wanted}
    if ("gain" in arrays) == ("g" in arrays):
        if "g" in arrays:
            raise ValueError(f"{path}: it is ambiguous, for it holds both gain and g; save only one form")
        raise ValueError(
            f"{path}: it must hold gain, gain_d2d and gain_si, or the paper's g, D and s, "
            f"but it holds {_listing(names) or 'nothing'}"
        )
    form, build = (_OURS, _full_form) if "gain" in arrays else (_PAPERS, _papers_form)
    try:
        channels = build(*(real_array(name, arrays[name]) if name in arrays else None for name in form))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    unused = _listing([name for name in names if name not in form])
    return replace(channels, notes=(f"{path}: these arrays are not used: {unused}.",) if unused else ())


def _full_form(*arrays: Floats | None) -> Channels:
    gain, d2d, si = arrays
    gain = _vector("gain", gain)
    users = len(gain)
    if d2d is not None:
        d2d = _square("gain_d2d", d2d, users, f"{users} users")
        np.fill_diagonal(d2d, 0.0)
        _check_gains("gain_d2d", d2d)
    names = numbered(users)
    si = None if si is None else _vector("gain_si", si, users)
    return Channels(names, names, gain, si, None if d2d is None else matrix_links(d2d))


def _papers_form(*arrays: Floats | None) -> Channels:
    """`g` rises, so the weak half comes first. `D` is strong by weak, and `s` is the strong half's."""
    g, D, s = arrays
    gain = _vector("g", g)
    half, odd = divmod(len(gain), 2)
    if odd:
        raise ValueError(f"g has {len(gain)} entries, but the paper's form needs an even number, 2K")
    if (falls := np.diff(gain, prepend=0.0) < 0).any():
        reject("g", gain, falls, "g must be sorted in ascending order, or the users of D and s are ambiguous")
    links = None
    if D is not None:
        D = _square("D", D, half, f"the {2 * half} users of g")
        _check_gains("D", D)
        links = matrix_links(np.pad(D, ((half, 0), (0, half))))
    si = None if s is None else np.pad(_vector("s", s, half), (half, 0))
    names = numbered(2 * half)
    return Channels(names, names, gain, si, links, halves_only=True)


def _vector(name: str, array: Floats | None, length: int | None = None) -> Floats:
    if array is None or array.size == 0:
        raise ValueError(f"{name} is empty")
    if array.size != max(array.shape, default=1) or length not in (None, array.size):
        entries = f" of {length} entries" if length else "; a file holds one cell"
        raise ValueError(f"{name} has the shape {array.shape}, but it must be a row or a column{entries}")
    _check_gains(name, array.ravel())
    return array.ravel()


def _square(name: str, array: Floats, side: int, who: str) -> Floats:
    if array.shape != (side, side) and not array.size == side == 1:
        raise ValueError(f"{name} has the shape {array.shape}, but {who} need ({side}, {side})")
    return array.reshape(side, side)


def _check_gains(name: str, array: Floats) -> None:
    if (array < 0).any():
        reject(name, array, array < 0, "a negative gain suggests dB; arrays must be linear: 10^(dB/10)")
    check_range(name, array)


def _listing(names: list[str]) -> str:
    return ", ".join(map(shown, names[:12])) + ", …" * (len(names) > 12)
