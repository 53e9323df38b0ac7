"""The pairing `joint`: a whole cell as one mixed-integer non-linear programme in SCIP.

It shares no code with the search of `optimal`, so that each checks the other. `search` takes any
model in any cell. `pair` is a special formulation for our pair, which holds at any scale of gains.
"""

from collections.abc import Mapping
from typing import Any

from problems.cell import Cell
from solvers.evaluation.batches import in_flat_parts
from solvers.evaluation.group_plans import check_model_on_plan
from solvers.results import Plan, joined
from solvers.subchannel.scip.joint import candidates, pair, search
from solvers.subchannel.scip.spatial import Limits

# These stand for the options of `scip` that are not given.
_DEFAULT_LIMITS: dict[str, Any] = {"gap": 2e-5, "node_limit": 100_000, "time_limit": 120.0}


def check(cells: Cell) -> None:
    """Raise `Unsupported`, with no work, if the cells are too large."""
    (pair.check_size if pair.accepts(cells) else candidates.check_size)(cells)


def plan(cells: Cell, options: Mapping[str, Any]) -> Plan:
    """Plan cells of any shape, one at a time. At a limit it warns, and keeps its best plan."""
    check(cells)
    limits = Limits(**(_DEFAULT_LIMITS | dict(options)))
    plan_one = pair.best_plan if pair.accepts(cells) else search.best_plan

    def plan_flat(some: Cell, _: slice) -> Plan:
        plans = [plan_one(some[at : at + 1], limits) for at in range(some.shape[0])]
        found = joined(plans, some.shape)
        check_model_on_plan(some, found)
        return found

    return in_flat_parts(cells, plan_flat)
