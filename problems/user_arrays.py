"""The arrays of a `Cell` or a `Group` whose last axes run over the users, and their checks."""

from collections.abc import Mapping

import numpy as np

from problems.checks import BadInput, Floats, Numbers, check_snr, real_array, reject, sealed
from problems.models.user_model import UserModel


def check_last_axes(name: str, shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if shape[-len(wanted) :] != wanted:
        axes = ", ".join(map(str, wanted))
        raise BadInput(f"{name} has the shape {shape}, but {wanted[-1]} users need (..., {axes})")


def advice_on_lone_user(users: int, group_size: int, counted_from: int = 0) -> str:
    """If a pairing of so many users leaves one alone, the words to add to the message that refuses it."""
    if users % group_size == 0:
        return ""
    return f"; of {users} users one is alone, in a row with the partner {counted_from - 1}"


def check_snrs(
    p_bs: Numbers, p_relay_max: Numbers, gain: Floats, gain_d2d: Floats, gain_si: Floats
) -> None:
    check_snr("p_bs", np.expand_dims(p_bs, -1), "gain", gain)
    check_snr("p_relay_max", np.expand_dims(p_relay_max, -1), "gain_si", gain_si)
    check_snr("p_relay_max", np.expand_dims(p_relay_max, (-1, -2)), "gain_d2d", gain_d2d)


def filled(name: str, value: object, last_axes: tuple[int, ...]) -> Floats:
    """A private array with these last axes. One number fills them."""
    array = real_array(name, value)
    if array.ndim == 0:
        return np.full(last_axes, array)
    check_last_axes(name, array.shape, last_axes)
    return array


def repeated(name: str, value: Numbers, users: int) -> Floats:
    """An entry for each user. One number is not copied, but gets a stride of 0, by which `shared` knows it."""
    if isinstance(value, float):
        return np.ndarray(users, np.float64, np.float64(value).tobytes(), strides=(0,))
    check_last_axes(name, value.shape, (users,))
    return value


def shared(value: Numbers) -> Numbers:
    """The one number behind a field that only repeats it for each user, or else the field.

    So `dataclasses.replace` can change the number of users of a cell that has no values of its users' own.
    """
    return (
        float(value[0])
        if isinstance(value, np.ndarray) and value.strides == (0,) and value.size
        else value
    )


def link_gains(links: Floats, users: int) -> Floats:
    """A private array as `gain_d2d`: checked, read-only, and with a diagonal of 0, whatever that held."""
    check_last_axes("gain_d2d", links.shape, (users, users))
    links[..., np.arange(users), np.arange(users)] = 0.0
    return sealed("gain_d2d", links)


def checked_data(model: UserModel, data: object, users: int) -> dict[str, Floats]:
    """Read-only arrays of finite numbers, (..., users), among them all that the model reads."""
    data = {} if data is None else data
    if not isinstance(data, Mapping) or not all(isinstance(name, str) for name in data):
        raise BadInput(f"data must be a dictionary from names to arrays, not {data!r:.60}")
    if missing := [name for name in model.data_names if name not in data]:
        raise BadInput(
            f"the model {model.name} reads data[{missing[0]!r}]; give that, with a number for each user"
        )
    checked = {}
    for name, given in data.items():
        label = f"data[{name!r}]"
        array = filled(label, given, (users,))
        if not np.isfinite(array).all():
            reject(label, array, ~np.isfinite(array), "it must be finite")
        checked[name] = read_only(array)
    return checked


def read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
