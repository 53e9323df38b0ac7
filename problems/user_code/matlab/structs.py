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
    arrays = {
        name: value for name, value in values.items() if isinstance(value, float | np.ndarray)
    }
    shared = {name: value for name, value in values.items() if name not in arrays}
    count = problems.shape[0]
    axes = _axes(problems)
    batched_arrays = [
        _for_each_problem(value, axes.get(name, 0), count) for name, value in arrays.items()
    ]
    batched_arrays += [
        _for_each_problem(value, _data_axes(problems, name), count) for name, value in data.items()
    ]
    sizes = [array[0].size for array in batched_arrays]
    layout = {
        "names": [*arrays, *(["data"] if data else []), *shared],  # the struct's fields
        "shared": list(shared.values()),
        "data": list(data),  # the fields of the struct within it, data
        "sizes": sizes,  # how many numbers of a problem's row each array takes
        "shapes": {
            f"field{number}": array.shape[1:] for number, array in enumerate(batched_arrays, 1)
        },
        "scalars": max(sizes) == 1,
        # Whether the groups that come back may differ in size, and so be a cell array.
        "ragged_rows": isinstance(problems, Cell) and not problems.places_everyone,
    }
    # MATLAB stores an array with its first axis running fastest.
    flat_arrays = [array.reshape(count, -1, order="F") for array in batched_arrays]
    return layout, np.concatenate(flat_arrays, axis=1)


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
    """Tell whether a dataclass's field is one of the arguments that its users see."""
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


def _for_each_problem(value: Numbers, axes: int, count: int) -> Floats:
    """Broadcast a field to (count, ...), where its last `axes` axes are those of one problem."""
    array = np.asarray(value)
    return np.broadcast_to(array, (count, *array.shape[array.ndim - axes :]))
