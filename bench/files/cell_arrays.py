"""Loads the variables of a file of many cells, in the shapes and units that `Cell` takes."""

import math
from dataclasses import dataclass

import numpy as np

from bench.files.containers.container import Container, Shape, reordering, squeezed, wrong_shape
from bench.files.containers.forms import TABLE
from bench.files.gains import (
    NO_GAIN,
    UNIT_FLAGS,
    is_linked,
    load_gains,
    power_gains,
    triangle_notes,
    unit_notes,
    zero_notes,
)
from bench.files.reading import Reading
from problems.checks import BadInput, Floats, Numbers
from problems.combinations import whole_number
from problems.models.layout import DataShape
from problems.models.user_model import UserModel

# The arguments of `Cell`, by what each holds: gains, a number for each user, a number for each
# cell, and a word or a whole number for the whole file.
GAINS = ("gain", "gain_subchannel", "gain_d2d", "gain_si")
OF_A_USER = ("r_min_user", "weight")
OF_A_CELL = ("p_bs", "p_relay_max", "r_min", "sic_residual", "p_circuit")
WORDS = ("mode", "relay", "objective", "fallback", "budget")
COUNTS = ("group_size", "subchannels", "subchannels_per_user")


@dataclass(frozen=True)
class CellArrays:
    """An open file that holds so many `cells` of so many `users`.

    In its methods, `name` is a variable of the file, and `role` is the argument of `Cell` that the
    variable stands for. What the user should know is added to `notes`.
    """

    file: Container
    cells: int
    users: int
    reading: Reading
    notes: list[str]
    model: UserModel | None = None

    def argument(self, name: str, role: str) -> Numbers | str | int | None:
        """Load the variable `name` as the argument `role` of `Cell`, in the shape that it takes."""
        if role in WORDS:
            return self.file.words(name, 1)[0].lower()
        if role in COUNTS:
            return self._load_count(name, role)
        if role in OF_A_CELL:
            return self._load_number_per_cell(name, role)
        if role == "gain_d2d":
            return self.links(name)
        if role == "gain":
            return self._load_checked(name, role, (self.cells, self.users))
        if role == "gain_subchannel":
            return self._load_checked(name, role, self._shape_by_subchannel(name))
        shape = self._shape_for(name, (self.users,))
        values = self._load_checked(name, role, shape)
        if role in OF_A_USER:
            return np.broadcast_to(values, shape or (self.users,))
        # Only gain_si is left. A shape of fewer than two axes has none for the cells.
        if len(shape) < 2 and self.cells > 1:
            self._note_shared(name)
        return np.broadcast_to(values, (self.cells, self.users))

    def data(self, name: str, stated: DataShape, subchannels: int) -> Floats:
        """Load one array of a user-defined model's data, for all the cells or for each.

        `stated` is the shape that the model declares for it. A single number is spread over one
        cell's array.
        """
        one_cell = stated.in_cell(self.users, subchannels)
        found = self.file.find([name, f"data/{name}"])
        if found is None:
            whole = (self.cells, *one_cell)
            raise self.file.lacks(f"{name}, {whole}, which the model reads in its data")
        shape = self._shape_for(found, one_cell)
        values = self._to_linear(found, "data", self.file.numbers(found).reshape(shape), "linear")
        return np.broadcast_to(values, shape or one_cell)

    def links(self, name: str) -> Floats:
        """Load the D2D gains as (cells, users, users), with a diagonal of 0.

        One matrix for all the cells stays (users, users), since a copy for each might not fit in
        memory.
        """
        file = self.file
        users = self.users
        wanted = (self.cells, users, users)
        found = squeezed(file.shape(name))
        file.check_order(name)
        if found not in (squeezed(wanted), squeezed(wanted[1:])):
            # With the cells last, `gain` is misread too, so that our two counts are exchanged.
            if found == (self.cells, self.cells, users):
                raise self._cells_last_error(name)
            raise wrong_shape(file, name, wanted, "(cells, users, users)")
        values, unit = load_gains(file, name, "gain_d2d", self.reading)
        values = values.reshape(wanted if found == squeezed(wanted) else wanted[1:])
        linked = is_linked(values, unit)
        every_user = np.arange(users)
        # With as many cells as users, only the place of the empty diagonal shows the axes' order.
        is_cube = values.shape == (users, users, users)
        if is_cube:
            diagonal_if_cells_first = linked[:, every_user, every_user]
            diagonal_if_cells_last = linked[every_user, every_user]
            if diagonal_if_cells_first.any() and not diagonal_if_cells_last.any():
                raise self._cells_last_error(name)
        if values.ndim == 2:
            self._note_shared(name)
        place = file.at(name)
        off_diagonal = ~np.eye(users, dtype=bool)
        linked_in_any_cell = np.asarray(linked.reshape(-1, users, users).any(axis=0))
        self.notes.extend(triangle_notes(place, linked_in_any_cell, off_diagonal))
        if unit in NO_GAIN:  # the units in dB
            self.notes.extend(
                unit_notes(place, name, values[..., off_diagonal], unit, "--d2d-unit", matrix=True)
            )
        links = self._to_linear(name, "gain_d2d", values, unit)
        links[..., every_user, every_user] = 0.0
        return self._checked(name, "gain_d2d", links)

    def position(self) -> Floats | None:
        """Load the users' positions, if the file has them in the right shape."""
        file = self.file
        shape = (self.cells, self.users, 2)
        if file.has_numbers("position") and squeezed(file.shape("position")) == squeezed(shape):
            values = file.numbers("position").reshape(shape)
            return self._to_linear("position", "position", values, "linear")
        if "position" in file:
            self.notes.append(
                f"{file.path}: position is not used, because it is no array of the shape {shape}."
            )
        return None

    def _load_count(self, name: str, role: str) -> int | None:
        """Load a whole number that holds for all cells. A table repeats it in each row."""
        values = np.unique(self.file.numbers(name))
        try:
            return whole_number(role, values if values.size == 1 else values.tolist())
        except BadInput as error:
            raise BadInput(f"{self.file.path}: {error}") from None

    def _load_number_per_cell(self, name: str, role: str) -> Numbers:
        """Load one number for all cells, or one for each."""
        found = squeezed(self.file.shape(name))
        if found not in ((), (self.cells,)):
            advice = ""
            if role == "r_min" and self.users in found:
                advice = "; a threshold for each user goes in r_min_user"
            meaning = "one number, or one for each cell"
            raise wrong_shape(self.file, name, (self.cells,), meaning, advice)
        values = self._load_checked(name, role, found)
        return values if found else float(values)

    def _shape_by_subchannel(self, name: str) -> Shape:
        """Check and return the shape of `gain_subchannel`: (cells, subchannels, users).

        N users in cooperative pairs need ⌈N/2⌉ subchannels. A user-defined model takes any number.
        """
        found = self.file.shape(name)
        subchannels = (self.users + 1) // 2
        if self.model:
            subchannels = max(1, math.prod(found) // (self.cells * self.users))
        wanted = (self.cells, subchannels, self.users)
        if squeezed(found) != squeezed(wanted):
            raise wrong_shape(self.file, name, wanted, "(cells, subchannels, users)")
        return wanted

    def _shape_for(self, name: str, one_cell: Shape) -> Shape:
        """Find whether a variable is one number, one cell's array, or such an array for each cell.

        The result is (), `one_cell` or (cells, *one_cell). Any other shape is refused, but axes of
        length 1 do not count.
        """
        whole = (self.cells, *one_cell)
        # A table has a row for each cell, so one column is never a value for each user.
        allowed = [whole] if self.file.form is TABLE else [(), one_cell, whole]
        for shape in allowed:
            if squeezed(self.file.shape(name)) == squeezed(shape):
                return shape
        meaning = f"{one_cell} for all the cells, or with a first axis for the cells"
        raise wrong_shape(self.file, name, whole, meaning)

    def _load_checked(self, name: str, role: str, shape: Shape) -> Floats:
        """Load a variable as checked, linear numbers of this shape."""
        if role in GAINS:
            values, unit = load_gains(self.file, name, role, self.reading)
        else:
            values = self.file.numbers(name)
            unit = "linear"
        place = self.file.at(name)
        if role in UNIT_FLAGS:
            self.notes.extend(unit_notes(place, name, values, unit, UNIT_FLAGS[role]))
        else:
            self.notes.extend(zero_notes(place, values, unit))
        return self._checked(name, role, self._to_linear(name, role, values.reshape(shape), unit))

    def _to_linear(self, name: str, role: str, values: np.ndarray, unit: str) -> Floats:
        """Convert values from their unit to a writable array of floats."""
        if np.iscomplexobj(values) and unit != "amplitude":
            flag = UNIT_FLAGS.get(role, "--gain-unit")
            fault = f"{self.file.path}: {name} is complex, but it must be real"
            advice = f"; save the power gain |h|², or pass {flag} amplitude"
            raise BadInput(fault + advice if role in GAINS else fault)
        linear = values if unit == "linear" else power_gains(values, unit)
        return np.require(linear, np.float64, requirements=["WRITEABLE"])

    def _checked(self, name: str, role: str, values: Floats) -> Floats:
        """Pass the values on, unless one is negative or not finite."""
        # A negative gain or power is likely to be in dB, so it gets that advice.
        if role.startswith(("gain", "p_")):
            advice = f", or pass {UNIT_FLAGS[role]} db" if role in UNIT_FLAGS else ""
            rule = f"a negative value suggests dB; save 10^(dB/10){advice}"
            self.file.check(name, values, values < 0, rule)
        is_allowed = (values >= 0) & (values < np.inf)
        self.file.check(name, values, ~is_allowed, "it must be finite and not negative")
        return values

    def _note_shared(self, name: str) -> None:
        """Add the note that all the cells share this variable."""
        self.notes.append(
            f"{self.file.path}: it has one {name}, which all {self.cells:,} cells share."
        )

    def _cells_last_error(self, name: str) -> BadInput:
        """Make the error for D2D gains that were saved as (users, users, cells)."""
        return BadInput(
            f"{self.file.path}: the cells lie along the last axis, but they must lie along the "
            f"first; {reordering(name, (2, 0, 1))}, and give gain and gain_si a row for each cell"
        )
