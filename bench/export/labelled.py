"""Turns cells and their best plans into named arrays, a part at a time.

A part is some of the cells. Their labels are the fields of their best plans, such as `best_pairs`.
"""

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
from problems.parameters import EXTENDED_SETTINGS, FIELD_SETTINGS, Grouping
from problems.population import Population
from problems.settings import Value
from problems.user_arrays import shared
from problems.user_code.matlab.engine import is_name
from solvers import Plan, solve_cell
from solvers.cell.pairings import BEST_PAIRING
from solvers.subchannel.backend import StoppedEarly

Arrays = dict[str, np.ndarray]
Constants = dict[str, Value | np.ndarray]

_GAINS_AT_ONCE = 400_000  # in one part, to bound its memory
_MODEL_CELLS_AT_ONCE = 100  # a user-defined model is slower to solve, and progress is shown by part


def check_data_names(model: UserModel) -> None:
    """Refuse names in a model's data that could not be read back as variables of the file."""
    arguments_of_cell = inspect.signature(Cell).parameters
    for name in model.data_names:
        if not is_name(name) or name in arguments_of_cell or name.startswith("best_"):
            raise BadInput(
                f"data[{name!r}] of the model {model.name} cannot be a variable in the file; give "
                "it a name of ASCII letters, digits and _ that is none of Cell's, and does not "
                "begin with best_"
            )


def constants(drawn: Population) -> Constants:
    """Gather the arguments of `Cell` that all cells share, and the model, if there is one."""
    cells = _true_cells(drawn, first=0, count=1)
    of_whole_cell = [name for name in FIELD_SETTINGS if not USER_AXES.get(name)]
    values: Constants = {
        name: getattr(cells, name) for name in of_whole_cell if _is_stated(name, cells)
    }
    values["p_circuit"] = cells.p_circuit
    if cells.model is None:
        return values
    defaults = asdict(Grouping())
    grouping = asdict(drawn.source.grouping)
    values |= {name: count for name, count in grouping.items() if count != defaults[name]}
    # The model is stored as its graphs for each size of group, in JSON, as an array of bytes.
    sizes = sorted({*cells.group_sizes, cells.group_size}, reverse=True)
    records = json.dumps([cells.model.of_size(size).record() for size in sizes])
    values[MODEL_NAME] = repr(cells.model)
    values[MODEL_GRAPHS] = np.frombuffer(records.encode(), np.uint8)
    return values


def _is_stated(name: str, cells: Cell) -> bool:
    """Tell whether the file should state this argument of `Cell`, which all its cells share.

    The budget is stated only for coupled cells, and a setting beyond the paper's problem only if it
    is not the default. The cooperative pair's settings are left out under a user-defined model.
    """
    if name == "budget":
        return cells.is_coupled
    if name in EXTENDED_SETTINGS:
        return bool(getattr(cells, name) != COOPERATIVE_DEFAULTS[name])
    return cells.model is None or name not in COOPERATIVE_DEFAULTS


def parts(drawn: Population, count: int) -> Iterator[Arrays]:
    """Draw and solve `count` cells, and yield their arrays, each with a row for each cell."""
    cells_per_part = _cells_at_once(_true_cells(drawn, first=0, count=1))
    for first in range(0, count, cells_per_part):
        cells = _true_cells(drawn, first, min(cells_per_part, count - first))
        # The label best_proven reports a search that stopped early.
        with warnings.catch_warnings(action="ignore", category=StoppedEarly):
            plan = solve_cell(cells, pairing=BEST_PAIRING)
        yield _cell_arrays(cells) | _labels(cells, plan)


def _true_cells(drawn: Population, first: int, count: int) -> Cell:
    """Draw `count` cells from the index `first` on, with true gains and not estimated ones."""
    true_cells, _ = drawn.cells(drawn.source.sample(first, count))
    return true_cells


def _cells_at_once(cell: Cell) -> int:
    """Count the cells of a part: few enough for the memory, and for the progress to be seen."""
    numbers_per_cell = cell.users**2 + sum(values.size for values in cell.data.values())
    count = max(1, _GAINS_AT_ONCE // numbers_per_cell)
    return min(count, _MODEL_CELLS_AT_ONCE) if cell.model else count


def _cell_arrays(cells: Cell) -> Arrays:
    """Gather what differs from cell to cell, or from user to user."""
    names = ("gain", "gain_d2d", "gain_si", "gain_subchannel", "position")
    arrays = {name: getattr(cells, name) for name in names if getattr(cells, name) is not None}
    # Thresholds and weights are saved only if some user's is not the default.
    for name, default in (("r_min_user", 0), ("weight", 1)):
        if np.any(shared(getattr(cells, name)) != default):
            arrays[name] = np.broadcast_to(getattr(cells, name), cells.gain.shape)
    return {**arrays, **cells.data}


def _labels(cells: Cell, plan: Plan) -> Arrays:
    """Gather those fields of the best plans that this problem has, as best_pairs and so on."""
    names = ["pairs", "users_served"]
    if cells.model is None or cells.model.has_rates:
        names.append("sum_rate")
    if cells.model is None:
        names += model_of(cells).variables
    if not cells.is_base:  # in the paper's problem, the value is the sum rate
        names.append("value")
    if cells.is_coupled or cells.chooses_power:
        names.append("p_bs_used")
    if cells.is_coupled or cells.model or objective_of(cells).is_ratio:
        # The search for their optimum may stop at a limit.
        names += ["point", "bound", "proven"]
    return {f"best_{name}": np.asarray(getattr(plan, name)) for name in names}
