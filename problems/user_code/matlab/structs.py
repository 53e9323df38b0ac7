"""A batch of problems as the numbers from which cnoma_serve.m builds a struct for each."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from problems.cell import USER_AXES, Cell
from problems.checks import Floats, Numbers
from problems.group import Group
from problems.models.calling import GROUP_AXES
from problems.models.cooperative.pair import InnerProblem
from problems.user_code.matlab.engine import check_names

# A batch with one leading axis.
Problems = InnerProblem | Group | Cell


def flattened(problems: Problems) -> tuple[dict[str, object], Floats]:
    """How `structs` in cnoma_serve.m is to read the numbers, and those: a row for each problem."""
    user_axes: Mapping[str, int] = {}
    names = [each.name for each in fields(problems) if each.init]
    if isinstance(problems, Cell):
        user_axes = USER_AXES | {"gain_subchannel": 2, "position": 2}
        names += ["users", "subchannels", "group_size"]
    elif isinstance(problems, Group):
        user_axes = GROUP_AXES
        names += ["users", "options"]
    values = {name: getattr(problems, name) for name in names}
    if model := values.get("model"):
        values["model"] = model.name
    data = values.pop("data") if values.get("data") else {}
    check_names(data)
    arrays = {name: each for name, each in values.items() if isinstance(each, float | np.ndarray)}
    shared = {name: each for name, each in values.items() if name not in arrays}
    count = problems.shape[0]
    parts = [_by_columns(each, user_axes.get(name, 0), count) for name, each in arrays.items()]
    parts += [_by_columns(each, 1, count) for each in data.values()]
    sizes = [part[0].size for part in parts]
    layout = {
        "names": [*arrays, *(["data"] if data else []), *shared],
        "shared": list(shared.values()),
        "data": list(data),
        "sizes": sizes,
        "columns": [part.shape[1] if part.ndim == 3 else 1 for part in parts],
        "scalars": max(sizes) == 1,
    }
    return layout, np.concatenate([part.reshape(count, -1) for part in parts], axis=1)


def _by_columns(value: Numbers, axes: int, count: int) -> Floats:
    """With an entry for each problem, and with a matrix in MATLAB's order."""
    array = np.asarray(value)
    whole = (count, *array.shape[array.ndim - axes :])
    array = array if array.shape == whole else np.broadcast_to(array, whole)
    return array.swapaxes(1, 2) if axes == 2 else array
