"""A set's cells and their best plans, as named arrays, a part at a time."""

import warnings
from collections.abc import Iterator

import numpy as np

from problems.cell import COOPERATIVE_DEFAULTS, USER_AXES, Cell, model_of, shared
from problems.parameters import FIELD_SETTINGS, WIDER_SETTINGS
from problems.population import Population
from problems.settings import Value
from solvers import Plan, solve_cell
from solvers.backend import StoppedEarly
from solvers.pairing import BEST_PAIRING

Arrays = dict[str, np.ndarray]

_GAINS_AT_ONCE = 400_000


def constants(drawn: Population) -> dict[str, Value]:
    """`Cell`'s arguments that all cells share. Those beyond the paper's problem are there only if they apply."""
    cells = drawn.cells(drawn.source.sample(0, 1))[0]

    def applies(name: str) -> bool:
        if name == "budget":
            return cells.is_coupled
        if name in WIDER_SETTINGS:
            return bool(getattr(cells, name) != COOPERATIVE_DEFAULTS[name])
        return cells.model is None or name not in COOPERATIVE_DEFAULTS

    fields = {name: getattr(cells, name) for name in FIELD_SETTINGS if not USER_AXES.get(name) and applies(name)}
    return fields if cells.model is None else fields | {"best_model": repr(cells.model)}


def parts(drawn: Population, count: int) -> Iterator[Arrays]:
    """Each array has a row for each cell."""
    size = max(1, _GAINS_AT_ONCE // drawn.source.users**2)
    for first in range(0, count, size):
        cells = drawn.cells(drawn.source.sample(first, min(size, count - first)))[0]
        with warnings.catch_warnings(action="ignore", category=StoppedEarly):  # best_proven says so
            plan = solve_cell(cells, pairing=BEST_PAIRING)
        yield _arrays(cells) | _labels(cells, plan)


def _arrays(cells: Cell) -> Arrays:
    names = ("gain", "gain_d2d", "gain_si", "gain_subchannel", "position")
    arrays = {name: values for name in names if (values := getattr(cells, name)) is not None}
    for name, usual in (("r_min_user", 0), ("weight", 1)):
        if np.any(shared(getattr(cells, name)) != usual):
            arrays[name] = np.broadcast_to(getattr(cells, name), cells.gain.shape)
    return arrays


def _labels(cells: Cell, plan: Plan) -> Arrays:
    names = ["pairs", "users_served", "sum_rate"]
    if cells.model is None:
        names += model_of(cells).variables
    if not cells.is_plain:
        names.append("value")
    if cells.is_coupled:
        names.append("p_bs_used")
    if cells.is_coupled or cells.model:  # their search may stop at a limit
        names += ["point", "bound", "proven"]
    return {f"best_{name}": np.asarray(getattr(plan, name)) for name in names}
