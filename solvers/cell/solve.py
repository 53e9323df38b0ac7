"""A cell's plan, from any inner back-end under any pairing."""

from problems.cell import Cell
from problems.checks import BadInput, check_count
from solvers.cell.pairings.registry import PairingChoice, default_pairing, pairing_for
from solvers.cell.pairings.user_defined import Function, user_pairing
from solvers.evaluation.plans import check_is_cell
from solvers.results import Plan
from solvers.subchannel.registry import Solver, backend_for


def solve_cell(
    cell: Cell,
    solver: Solver = "exact",
    pairing: PairingChoice | None = None,
    *,
    seed: int = 0,
    planner: Function | None = None,
) -> Plan:
    """Group the users of a cell, or of each cell in a batch, and choose the groups' powers.

    Args:
        cell: A `Cell` of any shape, with N users and K subchannels.
        solver: What chooses a group's point: any that `solve_inner` takes. "exact" also divides a
            shared budget. Any other solver gets equal shares of it.
        pairing: "optimal" (or "blossom") and "exhaustive" give the optimum. For pairs the default
            is "hungarian", the best match of the upper half of the users with the lower, and for
            other groups it is "optimal". The baselines are "nested", "shifted", "adjacent",
            "random", "greedy", "swap", "stable" and "best-users". "joint" goes with the solver
            "scip". Or your own function, or its name as in "mine.py:pair", from a cell to K rows
            of users, counted from 0, with −1 in each empty place.
        seed: For the pairing "random".
        planner: In place of both, your own function from a cell to `(pairs, alpha, p_relay)`, or
            for a model to `(pairs, point)`. Where powers are chosen, `p_bs_used` may follow.

    Returns:
        A `Plan` with the cell's leading axes, powers as ratios to the noise, and rates in bit/s/Hz.
        If the search for the optimum reaches a limit, it warns, and `proven` is false.

    Example:
        >>> from problems import Cell
        >>> links = [[0, 2, 1], [2, 0, 5], [1, 5, 0]]
        >>> cell = Cell([9, 0.5, 4], links, gain_si=[1, 1, 1], p_bs=15.85, p_relay_max=1, r_min=1)
        >>> plan = solve_cell(cell, pairing="blossom")
        >>> plan.pairs.tolist(), plan.users_served
        ([[2, 1], [0, -1]], 3)
    """
    check_is_cell("cell", cell)
    check_count("seed", seed, least=0)
    if planner is None:
        rule = pairing_for(default_pairing(cell.group_size) if pairing is None else pairing)
    elif pairing is None and solver == "exact":
        rule = user_pairing(planner, "planner")
    else:
        raise BadInput(
            "a planner chooses both the pairs and the powers, so it goes with no solver and no "
            "pairing"
        )
    backend = backend_for(solver)
    rule.check_cells(cell, backend)
    return rule.plan(cell, backend, seed)
