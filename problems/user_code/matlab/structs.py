"""Flattens a batch of problems to the numbers of which `cnoma_serve.m` makes a struct for each."""

from collections.abc import Mapping
from dataclasses import Field, fields
from typing import Any

import numpy as np

from problems.cell import USER_AXES, Cell, data_axes
from problems.checks import Floats, Numbers
from problems.group import Group
from problems.models.calling import GROUP_AXES
from problems.models.cooperative.pair import InnerProblem
from problems.user_code.matlab.engine import check_names

# A batch with one leading axis.
Problems = InnerProblem | Group | Cell


def flattened(problems: Problems) -> tuple[dict[str, object], Floats]:
    """Flatten a batch for `cnoma_structs` in `cnoma_serve.m`.

    Returns:
        The layout, which names the fields and gives their shapes, and a row of numbers for each
        problem. Fields that are no arrays, such as the mode, stand once in the layout.
    """
    values = _fields(problems)
    data = values.pop("data") if values.get("data") else {}
    check_names(data)
    arrays = {name: each for name, each in values.items() if isinstance(each, float | np.ndarray)}
    shared = {name: each for name, each in values.items() if name not in arrays}
    count = problems.shape[0]
    axes = _axes(problems)
    parts = [_for_each(each, axes.get(name, 0), count) for name, each in arrays.items()]
    parts += [_for_each(each, _data_axes(problems, name), count) for name, each in data.items()]
    sizes = [part[0].size for part in parts]
    layout = {
        "names": [*arrays, *(["data"] if data else []), *shared],
        "shared": list(shared.values()),
        "data": list(data),
        "sizes": sizes,
        "shapes": {f"field{number}": part.shape[1:] for number, part in enumerate(parts, 1)},
        "scalars": max(sizes) == 1,
        "ragged_rows": isinstance(problems, Cell) and not problems.places_everyone,
    }
    # MATLAB stores an array with its first axis running fastest.
    return layout, np.concatenate([part.reshape(count, -1, order="F") for part in parts], axis=1)


def _fields(problems: Problems) -> dict[str, Any]:
    """Collect what a Python method could read of a problem. A model is given by its name."""
    values = {
        each.name: getattr(problems, each.name) for each in fields(problems) if _is_public(each)
    }
    if isinstance(problems, InnerProblem):
        return values
    values["users"] = problems.users
    if isinstance(problems, Cell):
        values["subchannels"] = problems.subchannels
        values["group_size"] = problems.group_size
    values["model"] = problems.model.name if problems.model else None
    values["options"] = dict(problems.model.settings) if problems.model else {}
    return values


def _is_public(field: Field[Any]) -> bool:
    return field.init and not field.name.startswith("_")


def _axes(problems: Problems) -> Mapping[str, int]:
    """Count the axes that each field has in one problem, where it has any."""
    if isinstance(problems, Cell):
        return USER_AXES | {"gain_subchannel": 2, "position": 2}
    return GROUP_AXES if isinstance(problems, Group) else {}


def _data_axes(problems: Problems, name: str) -> int:
    """Count the axes that an entry of `data` has in one problem."""
    if isinstance(problems, Cell):
        return data_axes(problems, name)
    assert isinstance(problems, Group)
    return len(problems.model.data_shape(name).axes)


def _for_each(value: Numbers, axes: int, count: int) -> Floats:
    """Broadcast a field, so that it has an entry for each problem."""
    array = np.asarray(value)
    return np.broadcast_to(array, (count, *array.shape[array.ndim - axes :]))
