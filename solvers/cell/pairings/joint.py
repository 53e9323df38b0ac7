"""The pairing `joint`, whose formulations lie with SCIP's others, and load at its first use."""

from problems.cell import Cell, objective_of
from solvers.libraries import import_part
from solvers.results import Plan
from solvers.subchannel.backend import Backend

_MODULE = "solvers.subchannel.scip.joint"


def check(cells: Cell, backend: Backend) -> None:
    """Raise `Unsupported`, with no work, if the cells are too large."""
    import_part(_MODULE).check(cells)


def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
    """Let SCIP choose each cell's groups and their points together."""
    found: Plan = import_part(_MODULE).plan(cells, backend.options)
    return found


def searches_all_plans(cells: Cell) -> bool:
    """Say whether it solves the problem of `optimal`. Otherwise it solves that of `hungarian`."""
    return cells.model is not None or cells.is_coupled or objective_of(cells).is_ratio
