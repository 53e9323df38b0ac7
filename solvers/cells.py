"""A cell's plan, from any inner back-end under any pairing."""

from problems.cell import Cell
from problems.checks import BadInput, check_count
from solvers.pairing.registry import PairingChoice, pairing_for
from solvers.registry import Solver, backend_for
from solvers.results import Plan


def solve_cell(cell: Cell, solver: Solver = "exact", pairing: PairingChoice = "hungarian", *, seed: int = 0) -> Plan:
    """Pair the users of a cell, or of each cell in a batch, and choose each pair's α and relay power.

    Args:
        cell: A `Cell` of any shape, with N users.
        solver: What chooses a pair's powers: "exact", "paper", "paper-printed", "slsqp", "sca", "ipopt", "scip" or
            "fixed", with any options in brackets, or your own function from a pair to `(alpha, p_relay)` or None.
        pairing: "blossom" or "exhaustive", which give the optimum; "hungarian", the best match of the upper half
            with the lower; the baselines "nested", "shifted", "random", "greedy" and "swap"; or "joint", with the
            solver "scip". Or your own function, or its name as in "mine.py:pair", from a cell to ⌈N/2⌉ rows of two
            users, counted from 0, with −1 beside the odd one out.
        seed: For the pairing "random".

    Returns:
        A `Plan` with the cell's leading axes, powers as ratios to the noise, and rates in bit/s/Hz.

    Example:
        >>> from problems import Cell
        >>> links = [[0, 2, 1], [2, 0, 5], [1, 5, 0]]
        >>> cell = Cell(gain=[9, 0.5, 4], gain_d2d=links, gain_si=[1, 1, 1], p_bs=15.85, p_relay_max=1, r_min=1)
        >>> plan = solve_cell(cell, pairing="blossom")
        >>> plan.pairs.tolist(), plan.users_served
        ([[2, 1], [0, -1]], 3)
    """
    if not isinstance(cell, Cell):
        raise BadInput(f"cell must be a Cell, not {type(cell).__name__}")
    rule, backend = pairing_for(pairing), backend_for(solver)
    check_count("seed", seed, least=0)
    rule.check(backend.name, cell.users)
    return rule.plan(cell, backend, seed)
