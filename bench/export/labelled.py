"""Turns cells and their best plans into named arrays, a part at a time."""

import inspect
import json
import warnings
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from bench.files.cell_batch import MODEL_GRAPHS, MODEL_NAME
from problems.cell import USER_AXES, Cell, model_of, objective_of
from problems.checks import BadInput
from problems.combinations import COOPERATIVE_DEFAULTS
from problems.models.user_model import UserModel
from problems.parameters import FIELD_SETTINGS, WIDER_SETTINGS, Grouping
from problems.population import Population
from problems.settings import Value
from problems.user_arrays import shared
from problems.user_code.matlab.engine import is_name
from solvers import Plan, solve_cell
from solvers.cell.pairings import BEST_PAIRING
from solvers.subchannel.backend import StoppedEarly

Arrays = dict[str, np.ndarray]
Constants = dict[str, Value | np.ndarray]

_GAINS_AT_ONCE = 400_000


def check_data_names(model: UserModel) -> None:
    """Refuse names in a model's data that could not be read back as variables of the file."""
    taken = inspect.signature(Cell).parameters
    for name in model.data_names:
        if not is_name(name) or name in taken or name.startswith("best_"):
            raise BadInput(
                f"data[{name!r}] of the model {model.name} cannot be a variable in the file; give "
                "it a name of ASCII letters, digits and _ that is none of Cell's, and does not "
                "begin with best_"
            )


def constants(drawn: Population) -> Constants:
    """Gather the arguments of `Cell` that all cells share, and the model, if there is one.

    Those that go beyond the paper's problem are left out unless they apply.
    """
    cells = drawn.cells(drawn.source.sample(0, 1))[0]

    def applies(name: str) -> bool:
        if name == "budget":
            return cells.is_coupled
        if name in WIDER_SETTINGS:
            return bool(getattr(cells, name) != COOPERATIVE_DEFAULTS[name])
        return cells.model is None or name not in COOPERATIVE_DEFAULTS

    names = [name for name in FIELD_SETTINGS if not USER_AXES.get(name) and applies(name)]
    values: Constants = {name: getattr(cells, name) for name in (*names, "p_circuit")}
    if cells.model is None:
        return values
    usual = asdict(Grouping())
    values |= {name: n for name, n in asdict(drawn.source.grouping).items() if n != usual[name]}
    sizes = sorted({*cells.group_sizes, cells.group_size}, reverse=True)
    records = json.dumps([cells.model.of_size(size).record() for size in sizes])
    values[MODEL_NAME] = repr(cells.model)
    values[MODEL_GRAPHS] = np.frombuffer(records.encode(), np.uint8)
    return values


def parts(drawn: Population, count: int) -> Iterator[Arrays]:
    """Draw and solve `count` cells, and yield their arrays, each with a row for each cell."""
    size = max(1, _GAINS_AT_ONCE // drawn.source.users**2)
    for first in range(0, count, size):
        cells = drawn.cells(drawn.source.sample(first, min(size, count - first)))[0]
        with warnings.catch_warnings(action="ignore", category=StoppedEarly):  # best_proven says so
            plan = solve_cell(cells, pairing=BEST_PAIRING)
        yield _arrays(cells) | _labels(cells, plan)


def _arrays(cells: Cell) -> Arrays:
    """Gather what differs from cell to cell, or from user to user."""
    names = ("gain", "gain_d2d", "gain_si", "gain_subchannel", "position")
    arrays = {name: getattr(cells, name) for name in names if getattr(cells, name) is not None}
    for name, usual in (("r_min_user", 0), ("weight", 1)):
        if np.any(shared(getattr(cells, name)) != usual):
            arrays[name] = np.broadcast_to(getattr(cells, name), cells.gain.shape)
    return {**arrays, **cells.data}


def _labels(cells: Cell, plan: Plan) -> Arrays:
    """Gather the fields of the best plans that say something under this problem."""
    names = ["pairs", "users_served", "sum_rate"]
    if cells.model is None:
        names += model_of(cells).variables
    if not cells.is_base:
        names.append("value")
    if cells.is_coupled or cells.chooses_power:
        names.append("p_bs_used")
    if cells.is_coupled or cells.model or objective_of(cells).is_ratio:
        # Their search may stop at a limit.
        names += ["point", "bound", "proven"]
    return {f"best_{name}": np.asarray(getattr(plan, name)) for name in names}
