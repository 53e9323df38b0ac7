"""The baseline of many papers: some variables are the same in every group, whatever its gains."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from problems.checks import BadInput, Floats
from problems.group import Group, input_matrix
from problems.models.cooperative.pair import InnerProblem
from problems.models.graph import Graph
from problems.models.layout import Layout, shape_for
from problems.models.user_model import UserModel
from problems.settings import Setting
from solvers.evaluation.pairs import Proposal
from solvers.libraries import import_part
from solvers.subchannel.backend import Backend, GroupProposal, Unsupported, batchwise

_SHARE = Setting("a share", 0, 1)
# For the cooperative pair: α, and the share of its budget that the relay spends.
_PAIR_DEFAULTS = {"alpha": 0.8, "relay": 1.0}


def build(alpha: Any = None, relay: Any = None, **others: Any) -> Backend:
    """Make the back-end that holds the named variables, and optimises a model's others.

    The cooperative pair's two are in the signature, so that a sweep finds them as options.
    """
    of_pair = {"alpha": alpha, "relay": relay}
    held = {name: value for name, value in of_pair.items() if value is not None} | others
    numbers = {name: _checked_numbers(name, value) for name, value in held.items()}
    for_pairs = batchwise(partial(_propose_for_pairs, held))
    return replace(for_pairs, propose_groups=partial(_propose_for_groups, numbers))


def _checked_numbers(name: str, value: object) -> Floats:
    """Read an option as an array of finite numbers, or raise `BadInput`."""
    try:
        numbers = np.array(value)
    except ValueError:  # rows of different lengths
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        raise BadInput(f"{name} is {value!r:.60}, but it must be a number, or a list of numbers")
    return numbers.astype(float)


def _propose_for_pairs(held: Mapping[str, Any], pairs: InnerProblem) -> Proposal:
    """Give every pair the same α, and the same share of the relay's budget."""
    for name, value in held.items():
        if name not in _PAIR_DEFAULTS:
            raise Unsupported(
                f"solver fixed: the cooperative pair has no {name}; its options are: alpha, relay"
            )
        _SHARE.checked(name, value)
    shares = {**_PAIR_DEFAULTS, **held}
    return Proposal(shares["alpha"], shares["relay"] * pairs.p_relay_max, True)


def _propose_for_groups(held: Mapping[str, Floats], groups: Group) -> GroupProposal:
    """Hold the named variables, and search the others as the reference does.

    The search's bound is dropped, because it is no bound on the optimum of the whole model.
    """
    point = _held_point(groups.model, held)
    count = groups.shape[0]
    no_bound = np.full(count, np.nan)
    if not np.isnan(point).any():
        return GroupProposal(np.tile(point, (count, 1)), np.ones(count, dtype=bool), no_bound)
    search = import_part("solvers.subchannel.reference").search
    found = search(_pinned(groups.model.graph, point), input_matrix(groups))
    return GroupProposal(found.point, found.proposed, no_bound)


def _held_point(model: UserModel, held: Mapping[str, Floats]) -> Floats:
    """Lay the held values out as a point, with NaN for each variable that is free."""
    layout = model.layout
    names = ", ".join(layout.names) or "none"
    if not held and layout.names:
        raise Unsupported(
            "the solver fixed needs a variable of the model to hold, as in "
            f"fixed[{layout.names[0]}=…]; its variables are: {names}"
        )
    point = np.full(layout.size, np.nan)
    for name, values in held.items():
        if name not in layout.names:
            raise Unsupported(
                f"solver fixed: the model {model.name} has no {name}; its variables are: {names}"
            )
        _check_domain(layout, name, values)
        point[layout.slices[name]] = _fitted(model, name, values).ravel()
    return point


def _check_domain(layout: Layout, name: str, values: Floats) -> None:
    """Raise `BadInput` unless each value is within the variable's bounds and levels."""
    (low, high), levels, _ = layout.variables[name]
    for value in values.ravel().tolist():
        if not low <= value <= high:
            raise BadInput(f"{name} is {value:g}, but it must be from {low:g} to {high:g}")
        if levels and (int(value) if value.is_integer() else value) not in levels:
            raise BadInput(f"{name} is {value:g}, but it must be one of {levels!r:.80}")


def _fitted(model: UserModel, name: str, values: Floats) -> Floats:
    """Give a variable's values its shape. One number fills an array.

    An array for a larger group that the model takes gives a smaller one its first users' values.
    """
    shape = model.layout.shapes[name]
    if not values.ndim:
        return np.broadcast_to(values, shape)
    axes = model.layout.variables[name].axes
    if not any(
        values.shape == shape_for(axes, size) for size in model.sizes if size >= model.users
    ):
        raise BadInput(
            f"{name} has the shape {values.shape}, but for {model.users} users it must be one "
            f"number{f', or have the shape {shape}' if shape else ''}"
        )
    return values[tuple(map(slice, shape))]


def _pinned(graph: Graph, point: Floats) -> Graph:
    """Narrow each variable's range to its value in `point`, unless that is NaN."""
    bounds = list(graph.bounds)
    levels = list(graph.levels)
    for variable in np.flatnonzero(~np.isnan(point)).tolist():
        bounds[variable] = (point.item(variable),) * 2
        levels[variable] = ()
    return replace(graph, bounds=tuple(bounds), levels=tuple(levels))
