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
    """Make a private array with these last axes. One number fills them."""
    array = real_array(name, value)
    if array.ndim == 0:
        return np.full(last_axes, array)
    check_last_axes(name, array.shape, last_axes)
    return array


def repeated(name: str, value: Numbers, users: int) -> Floats:
    """Give each user an entry. One number gets a stride of 0, by which `shared` knows it."""
    if isinstance(value, float):
        return np.ndarray(users, np.float64, np.float64(value).tobytes(), strides=(0,))
    check_last_axes(name, value.shape, (users,))
    return value


def shared(value: Numbers) -> Numbers:
    """Give the one number behind a field that only repeats it for each user, or else the field.

    So `dataclasses.replace` can change the number of users of a cell whose users all have the same.
    """
    if isinstance(value, np.ndarray) and value.strides == (0,) and value.size:
        return float(value[0])
    return value


def link_gains(links: Floats, users: int) -> Floats:
    """Check a private array as `gain_d2d`, set its diagonal to 0, and make it read-only."""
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
    """Make read-only arrays of finite numbers, whose last axes are those that the model declares.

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
                + _in_words(model.data_shape(name), shape_of(name))
            )
    checked = {}
    for name, given in data.items():
        label = f"data[{name!r}]"
        array = real_array(label, given)
        shape = shape_of(name)
        if array.ndim == 0:
            array = np.full(shape, array)
        if array.shape[max(array.ndim - len(shape), 0) :] != shape:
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
    """Gather one name of some cells' data for G groups of m users.

    Args:
        model, name: Whose data it is.
        values: (B, ...), that name in a flat batch of cells.
        cell, subchannel: (G,), where each group is.
        members: (G, m), its users in order.
    """
    stated = model.data_shape(name)
    ones = (1,) * len(stated.axes)
    index = [cell.reshape(-1, *ones)]
    if stated.by_subchannel:
        index.append(subchannel.reshape(-1, *ones))
    for place, axis in enumerate(stated.axes):
        along = members if isinstance(axis, str) else np.arange(axis)[None]
        index.append(along.reshape(len(along), *ones[:place], along.shape[1], *ones[place + 1 :]))
    return values[tuple(index)]


def _in_words(stated: DataShape, shape: tuple[int, ...]) -> str:
    if stated == DataShape():
        return "with a number for each user"
    return f"with the shape {shape}" if shape else "as one number"


def read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
