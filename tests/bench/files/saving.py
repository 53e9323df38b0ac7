"""Writing the files that the tests read."""

import struct
import subprocess
from pathlib import Path

import h5py
import numpy as np
from openpyxl import Workbook
from scipy.sparse import issparse

CASES = Path(__file__).parents[2] / "cases" / "files"


def text_file(folder, text, encoding="utf-8", name="users.csv"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path


def workbook(folder, name="users.xlsx", **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / name)
    return folder / name


def matlab_v73(path, arrays):
    """Save as MATLAB does: a header block, two or more axes, reversed, and complex parts apart."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            if issparse(value):
                item = file.create_group(name)
                item["data"] = value.data
                item["ir"] = np.uint64(value.indices)
                item["jc"] = np.uint64(value.indptr)
                item.attrs.update(
                    MATLAB_sparse=np.uint64(value.shape[0]), MATLAB_class=np.bytes_("double")
                )
                continue
            kind = {"float64": "double", "complex128": "double", "float32": "single"}
            if isinstance(value, str):
                value = np.uint16(list(map(ord, value)))
                kind = {"uint16": "char"}
            value = np.atleast_2d(value)
            while value.ndim > 2 and value.shape[-1] == 1:
                value = value[..., 0]
            stored = np.ascontiguousarray(value.T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            label = kind.get(value.dtype.name, value.dtype.name)
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_(label)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def octave(folder, code):
    """Without Octave this fails, and does not skip."""
    subprocess.run(
        ["octave-cli", "--norc", "--quiet", "--eval", code],
        cwd=folder,
        check=True,
        capture_output=True,
    )


def matlab_object(path, name):
    """Put a `string` first in a v5 file. Like any object, it has names in place of a shape."""

    def part(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    handle = (
        part(6, struct.pack("<II", 13, 0))
        + part(5, struct.pack("<II", 1, 1))
        + part(1, b"")
        + part(6, bytes(4))
    )
    names = b"".join(part(1, text.encode()) for text in (name, "MCOS", "string"))
    content = path.read_bytes()
    item = part(14, part(6, struct.pack("<II", 17, 0)) + names + part(14, handle))
    path.write_bytes(content[:128] + item + content[128:])
