"""D2D gains as an array: in the users' own file, or in another."""

from dataclasses import replace

import numpy as np

from bench.files.array_values import array_gains, square
from bench.files.channels import Channels, matrix_links
from bench.files.containers.container import Container
from bench.files.gains import sign_notes, unit_beside, unit_of
from bench.files.reading import Reading


def link_variable(file: Container, reading: Reading) -> str:
    """In a file that is given for its links."""
    names = [reading.d2d_column] if reading.d2d_column else ["gain_d2d", "gain_d2d_db", "D"]
    if len(file.variables) == 1 and not reading.d2d_column:
        names += file.variables
    for name in names:
        if name in file:
            return name
    raise file.lacks(names[0], "; pick the matrix with --d2d-column")


def with_array_links(channels: Channels, file: Container, name: str, reading: Reading, halves: bool) -> Channels:
    """With `halves` the matrix is the paper's, strong by weak. Otherwise it spans every listed user."""
    users, place = len(channels.listed), f"{file.path}, variable {name}"
    if halves:
        values = square(file, name, users // 2, f"the {users} users of g")
        used = np.ones(values.shape, dtype=bool)
    else:
        values = square(file, name, users, f"{users} users")
        kept = channels.kept()
        sector = np.full(users, -1)
        sector[kept] = channels.sector_numbers()
        used = (sector[:, None] == sector) & (sector >= 0)
        np.fill_diagonal(used, False)
    unit = unit_beside(values, unit_of(place, name, reading.d2d_unit, "--d2d-unit", linear=True), reading)
    notes = sign_notes(place, name, values[used], unit, "--d2d-unit")
    gains = array_gains(file, name, values, unit, "--d2d-unit", used)
    matrix = np.pad(gains, ((users // 2, 0), (0, users // 2))) if halves else gains[np.ix_(kept, kept)]
    return replace(channels, links=matrix_links(matrix), halves_only=halves, notes=(*channels.notes, *notes))
