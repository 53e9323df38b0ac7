"""The arrays of a `Cell` or a `Group` whose last axes run over the users, and their checks."""

from collections.abc import Iterable, Mapping

import numpy as np

from problems.checks import (
    BadInput,
    Floats,
    Indices,
    Numbers,
    check_snr,
    real_array,
    reject,
    sealed,
)
from problems.models.layout import DataShape
from problems.models.user_model import UserModel


def check_last_axes(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    """Refuse a field whose `shape` does not end with the `wanted` axes, the last of which is N."""
    if shape[-len(wanted) :] != wanted:
        axes = ", ".join(map(str, wanted))
        raise BadInput(f"{name} has the shape {shape}, but {wanted[-1]} users need (..., {axes})")


def advice_on_lone_user(users: int, group_size: int, counted_from: int = 0) -> str:
    """Give the words to add to a refusal, if a pairing of so many users leaves one alone."""
    if users % group_size == 0:
        return ""
    return f"; of {users} users one is alone, in a row with the partner {counted_from - 1}"


def check_snrs(
    p_bs: Numbers, p_relay_max: Numbers, gain: Floats, gain_d2d: Floats, gain_si: Floats
) -> None:
    """Refuse a power that would give an SNR past the limit."""
    check_snr("p_bs", np.expand_dims(p_bs, -1), "gain", gain)
    check_snr("p_relay_max", np.expand_dims(p_relay_max, -1), "gain_si", gain_si)
    check_snr("p_relay_max", np.expand_dims(p_relay_max, (-1, -2)), "gain_d2d", gain_d2d)


def filled(name: str, value: object, last_axes: tuple[int, ...]) -> Floats:
    """Copy a field, and check that it ends with these axes. One number is repeated to fill them."""
    array = real_array(name, value)
    if array.ndim == 0:
        return np.full(last_axes, array)
    check_last_axes(name, array.shape, last_axes)
    return array


def repeated(name: str, value: Numbers, users: int) -> Floats:
    """Give a field an entry for each user, as (..., N).

    One number is repeated with a stride of 0. That is the mark by which `shared` recovers it.
    """
    if isinstance(value, float):
        return np.ndarray(users, np.float64, np.float64(value).tobytes(), strides=(0,))
    check_last_axes(name, value.shape, (users,))
    return value


def shared(value: Numbers) -> Numbers:
    """Undo `repeated`: give the one number that it repeated, or any other field as it is.

    Thanks to this, `dataclasses.replace` can change a cell's number of users if they all have the
    same threshold and the same weight.
    """
    if isinstance(value, np.ndarray) and value.strides == (0,) and value.size:
        return float(value[0])
    return value


def link_gains(links: Floats, users: int) -> Floats:
    """Check our copy of `gain_d2d`. In place, set its diagonal to 0 and make it read-only."""
    check_last_axes("gain_d2d", links.shape, (users, users))
    links[..., np.arange(users), np.arange(users)] = 0.0
    return sealed("gain_d2d", links)


def checked_data(
    model: UserModel,
    data: object,
    users: int,
    subchannels: int | None = None,
    needed: Iterable[str] | None = None,
) -> dict[str, Floats]:
    """Check a model's `data`, and copy it into read-only arrays. One number fills its array.

    Each must be finite, and end with the axes that the model declares for its name.

    Args:
        model, data: As the user gave them.
        users: M for a group, or N for a cell.
        subchannels: K for a cell, which then has that many rows where the model declares them.
        needed: The names that must be there; by default, all that the model reads or sorts by.
    """
    data = {} if data is None else data
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise BadInput(f"data must be a dictionary from names to arrays, not {data!r:.60}")

    def shape_of(name: str) -> tuple[int, ...]:
        stated = model.data_shape(name)
        return stated.in_group(users) if subchannels is None else stated.in_cell(users, subchannels)

    for name in model.data_names if needed is None else needed:
        if name not in data:
            raise BadInput(
                f"the model {model.name} reads data[{name!r}]; give that, "
                + _shape_in_words(model.data_shape(name), shape_of(name))
            )
    checked = {}
    for name, given in data.items():
        label = f"data[{name!r}]"
        array = real_array(label, given)
        shape = shape_of(name)
        if array.ndim == 0:
            array = np.full(shape, array)
        batch_axes = max(array.ndim - len(shape), 0)
        if array.shape[batch_axes:] != shape:
            raise BadInput(
                f"{label} has the shape {array.shape}, but {users} users need "
                f"(..., {', '.join(map(str, shape))}). For another shape, tell @model, as in "
                f'data={{{name!r}: ("users", 1000)}}, or data={{{name!r}: ()}} for one number'
            )
        if not np.isfinite(array).all():
            reject(label, array, ~np.isfinite(array), "it must be finite")
        checked[name] = read_only(array)
    return checked


def data_of_members(
    model: UserModel,
    name: str,
    values: Floats,
    cell: Indices,
    members: Indices,
    subchannel: Indices,
) -> Floats:
    """Cut the cells' array `data[name]` down to what each of G groups of m users sees.

    Args:
        model: It declares the axes of `data[name]`.
        values: (B, ...), that array for a flat batch of B cells.
        cell, subchannel: (G,), the cell of each group, and the subchannel that it is on.
        members: (G, m), its users in order.

    Returns:
        (G, *axes). An axis over the users keeps the m members, and any other is kept whole. So
        ("users", "users") gives (G, m, m), and ("users", 1000) gives (G, m, 1000).
    """
    declared = model.data_shape(name)
    axis_count = len(declared.axes)
    # One index array for each axis of `values`. They broadcast to the result, as with `np.ix_`.
    one_for_each_group = (-1,) + (1,) * axis_count
    index = [cell.reshape(one_for_each_group)]
    if declared.by_subchannel:
        index.append(subchannel.reshape(one_for_each_group))
    for number, axis in enumerate(declared.axes):
        is_over_users = isinstance(axis, str)
        kept = members if is_over_users else np.arange(int(axis))[None]
        lengths = [1] * axis_count
        lengths[number] = kept.shape[1]
        index.append(kept.reshape(len(kept), *lengths))
    return values[tuple(index)]


def _shape_in_words(stated: DataShape, shape: tuple[int, ...]) -> str:
    """Describe the shape that a missing entry of `data` needs, for a message."""
    if stated == DataShape():
        return "with a number for each user"
    return f"with the shape {shape}" if shape else "as one number"


def read_only(array: Floats) -> Floats:
    """Make an array read-only in place, and return it."""
    array.flags.writeable = False
    return array
