"""The problems that given users of a cell pose on a given subchannel, at a given power.

The cells may have any shape. The other arguments have one entry for each of C groups: `cell` is
its cell's number in C order, `members` (C, m) its users, and `subchannel` the one that it is on.
"""

import numpy as np

from problems.cell import Cell, data_axes
from problems.checks import Floats, Indices, Numbers, unravelled
from problems.group import Group, unchecked_group
from problems.models.cooperative.pair import InnerProblem, unchecked
from problems.objectives import DEFAULT_OBJECTIVE, PAIR_OBJECTIVES
from problems.user_arrays import data_of_members, shared

NOBODY = -1  # fills a row that has fewer than M users


def strength(cells: Cell) -> Floats:
    """Give what ranks the users of a cell, as (..., N): `gain`, or a model's `order_by` data.

    Data that differs by subchannel is averaged over the subchannels.
    """
    if cells.model is None or cells.model.order_by is None:
        return cells.gain
    values = cells.data[cells.model.order_by]
    by_subchannel = cells.model.data_shape(cells.model.order_by).by_subchannel
    return values.mean(axis=-2) if by_subchannel else values


def in_model_order(cells: Cell, cell: Indices, members: Indices, subchannel: Indices) -> Indices:
    """Sort each group's members, with the strongest on its subchannel first and `NOBODY` last.

    A tie goes to the user of the higher rank in the whole cell, and then to the later user.
    """
    picker = _Picker(cells, cell, subchannel)
    # The sort keys, as `np.lexsort` takes them: an earlier one only breaks the ties of later ones.
    keys = [members, picker.of_users(strength(cells), members)]
    if cells.subchannels_differ:
        order_by = cells.model.order_by if cells.model else None
        keys.append(picker.gains(members) if order_by is None else picker.data(order_by, members))
    keys.append(members != NOBODY)
    if members.shape[1] != 2:
        falling_order = np.lexsort(keys, axis=-1)[:, ::-1]
        return np.take_along_axis(members, falling_order, axis=-1)
    # Comparing two users is far quicker than sorting them.
    second_leads = np.zeros(len(members), dtype=bool)
    for key in keys:
        second_leads = (key[:, 1] > key[:, 0]) | ((key[:, 1] == key[:, 0]) & second_leads)
    return np.where(second_leads[:, None], members[:, ::-1], members)


def groups_on(
    cells: Cell, cell: Indices, members: Indices, subchannel: Indices, power: Numbers | None = None
) -> Group:
    """Make a flat batch of a model's groups, with the members in the order given.

    No member may be `NOBODY`. `power` becomes `group.p_bs`, and is by default the cell's `p_bs`.
    """
    assert cells.model is not None
    picker = _Picker(cells, cell, subchannel)
    p_bs = picker.of_cells(cells.p_bs) if power is None else power
    return unchecked_group(
        cells.model.of_size(members.shape[1]),
        {name: picker.data(name, members) for name in cells.data},
        gain=picker.gains(members),
        gain_d2d=picker.of_links(members[:, :, None], members[:, None, :]),
        gain_si=picker.of_users(cells.gain_si, members),
        p_bs=np.full(len(members), p_bs, dtype=float),
        p_relay_max=np.full(len(members), picker.of_cells(cells.p_relay_max)),
        r_min=picker.of_users(cells.thresholds, members),
        weight=picker.of_users(cells.weight, members),
    )


def pairs_on(
    cells: Cell, cell: Indices, members: Indices, subchannel: Indices, power: Numbers | None = None
) -> InnerProblem:
    """Make a flat batch of cooperative pairs, in which the first member relays.

    Beside a lone user, the numbers of `NOBODY` are placeholders. `power` becomes `p_bs`, and is by
    default the cell's. Under an objective that only a whole cell has, a pair poses the sum rate.
    """
    picker = _Picker(cells, cell, subchannel)
    strong, weak = members.T
    gains = picker.gains(members)
    by_role: dict[str, Numbers] = {"gain_strong": gains[:, 0], "gain_weak": gains[:, 1]}
    for name, values in (("r_min", shared(cells.r_min_user)), ("weight", shared(cells.weight))):
        for role, users in (("strong", strong), ("weak", weak)):
            is_common = isinstance(values, float)
            by_role[f"{name}_{role}"] = values if is_common else picker.of_users(values, users)
    return unchecked(
        **by_role,
        gain_d2d=picker.of_links(strong, weak),
        gain_si=picker.of_users(cells.gain_si, strong),
        p_bs=picker.of_cells(cells.p_bs) if power is None else power,
        p_relay_max=picker.of_cells(cells.p_relay_max),
        r_min=picker.of_cells(cells.r_min),
        sic_residual=picker.of_cells(cells.sic_residual),
        mode=cells.mode,
        relay=cells.relay,
        objective=cells.objective if cells.objective in PAIR_OBJECTIVES else DEFAULT_OBJECTIVE,
        shape=strong.shape,
    )


class _Picker:
    """Picks the numbers of C groups out of a batch of cells."""

    def __init__(self, cells: Cell, cell: Indices, subchannel: Indices) -> None:
        self._cells = cells
        self._cell = cell
        self._subchannel = subchannel
        self._batch = cells.shape or (1,)
        self._at = unravelled(cell, self._batch) if len(self._batch) > 1 else (cell,)

    def of_cells(self, values: Numbers) -> Numbers:
        """Pick each group's entry of a field of cells, as (C,). A single number stays as it is."""
        return values if isinstance(values, float) else self._pick(values)

    def of_users(self, values: Numbers, users: Indices) -> Floats:
        """Pick from a field of (..., N). The result has the shape of `users`, (C,) or (C, m)."""
        return self._pick(np.asarray(values), users)

    def of_links(self, sender: Indices, receiver: Indices) -> Floats:
        """Pick the D2D gains from `sender` to `receiver`, whose shapes broadcast together."""
        return self._pick(self._cells.gain_d2d, sender, receiver)

    def gains(self, members: Indices) -> Floats:
        """Pick the members' gains from the base station, on each group's subchannel, as (C, m)."""
        if self._cells.gain_subchannel is None:
            return self._pick(self._cells.gain, members)
        return self._pick(self._cells.gain_subchannel, self._subchannel[:, None], members)

    def data(self, name: str, members: Indices) -> Floats:
        """Pick each group's part of `cells.data[name]`, in the shape that the model declares."""
        model = self._cells.model
        assert model is not None
        values = self._cells.data[name]
        shape_in_cell = values.shape[values.ndim - data_axes(self._cells, name) :]
        flat = np.broadcast_to(values, self._batch + shape_in_cell).reshape(-1, *shape_in_cell)
        return data_of_members(model, name, flat, self._cell, members, self._subchannel)

    def _pick(self, values: Floats, *last_axes: Indices) -> Floats:
        """Index the leading axes by each group's cell, and the last ones as given."""
        full_shape = self._batch + values.shape[values.ndim - len(last_axes) :]
        # The cells' indices get axes of length 1, so that they broadcast against the users'.
        unit_axes = (1,) * (last_axes[-1].ndim - 1) if last_axes else ()
        leading = (axis.reshape(len(axis), *unit_axes) for axis in self._at)
        picked: Floats = np.broadcast_to(values, full_shape)[(*leading, *last_axes)]
        return picked
