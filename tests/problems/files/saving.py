"""Writing the files that the tests read."""

import h5py
import numpy as np
from openpyxl import Workbook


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
    """As MATLAB lays it out: a header block, at least two axes, reversed, and complex numbers in parts."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", "f8"), ("imag", "f8")])
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
