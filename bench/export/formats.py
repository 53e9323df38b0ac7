"""Writing arrays that come a part at a time, as .npz or as .mat."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, NamedTuple

import numpy as np

from bench.export.labelled import Arrays
from problems.settings import Value

_LARGEST = "gain_d2d"


class Format(NamedTuple):
    """`memory` takes the bytes of each array, and gives those that writing them needs."""

    write: Callable[[IO[bytes], Iterable[Arrays], int, Mapping[str, Value]], None]
    memory: Callable[[Mapping[str, int]], int]
    most_bytes_of_array: float


def _write_npz(file: IO[bytes], parts: Iterable[Arrays], count: int, constants: Mapping[str, Value]) -> None:
    """What `np.savez` writes, but the largest array goes to the disk as it comes."""
    whole: Arrays = {}
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open(f"{_LARGEST}.npy", "w", force_zip64=True) as member:
            for number, part in enumerate(_gathered(parts, count, whole, but=_LARGEST)):
                if not number:
                    header = np.lib.format.header_data_from_array_1_0(part[_LARGEST])
                    np.lib.format.write_array_header_1_0(member, header | {"shape": (count, *header["shape"][1:])})
                member.write(part[_LARGEST].tobytes())
        for name, array in {**whole, **constants}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array))


def _write_mat(file: IO[bytes], parts: Iterable[Arrays], count: int, constants: Mapping[str, Value]) -> None:
    """Users count from 1, and every number is a double. Fading does not compress, so nothing is compressed."""
    from scipy.io import savemat

    whole: Arrays = {}
    for _ in _gathered(parts, count, whole):
        pass
    whole |= {"best_pairs": whole["best_pairs"] + 1.0, "best_users_served": whole["best_users_served"].astype(float)}
    savemat(file, {**whole, **constants}, oned_as="column")


def _gathered(parts: Iterable[Arrays], count: int, whole: Arrays, but: str = "") -> Iterator[Arrays]:
    """Pass the parts on, and copy them into `whole` on the way."""
    done = 0
    for part in parts:
        for name in (name for name in part if name != but):
            if not done:
                whole[name] = np.empty((count, *part[name].shape[1:]), part[name].dtype)
            whole[name][done : done + len(part[name])] = part[name]
        done += len(part[_LARGEST])
        yield part


FORMATS = {
    ".npz": Format(_write_npz, lambda sizes: sum(sizes.values()) - sizes[_LARGEST], np.inf),
    ".mat": Format(_write_mat, lambda sizes: sum(sizes.values()) + sizes[_LARGEST], 2**31 - 1024),
}
