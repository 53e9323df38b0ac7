"""The judge of plans: what given users, points and powers achieve, under any model in any cell.

Solvers only propose. The rates and the value of a plan come from here, or from a compiled kernel
that is tested against it.
"""

import numpy as np

from problems.cell import Cell, objective_of
from problems.checks import Floats, Indices, Mask, Words
from solvers.evaluation.answers import Reals, widened
from solvers.evaluation.group_plans import full_model, judge_group_rows
from solvers.evaluation.pair_plans import judge_pair_rows, widened_point
from solvers.evaluation.rows import (
    JudgedRows,
    is_over_budget,
    row_order,
    row_powers,
    with_members_in_order,
)
from solvers.results import Plan


def judge_plan(
    cells: Cell,
    pairs: Indices,
    point: Reals,
    p_bs_used: Reals | None = None,
    proposed: Mask | None = None,
    mode: Words | None = None,
    exact_first: bool = False,
    is_sorted: bool = False,
) -> Plan:
    """Work out the plan that given rows make at given points.

    Args:
        cells: A flat batch of B cells.
        pairs: (B, K, M), filled with −1. Rows, and the users in a row, may come in any order. Where
            subchannels differ, row k is on subchannel k.
        point: (B, K, V), in any precision, with NaN for none. For the cooperative pair it is α and
            the relay's power. For a model it is laid out for M users, the strongest first.
        p_bs_used: (B, K), each row's power, where the cell lets a plan choose it. The default is an
            equal share.
        proposed: (B, K), whether each row has a point. By default NaN tells.
        mode: (B, K), each pair's mode under "hybrid". By default it takes the better one.
        exact_first: Whether a model's outcome that holds exactly comes before a better one that
            needs a tolerance, as it does for the reference's points.
        is_sorted: Whether the rows and their users are known to be in a plan's order already.

    Returns:
        The plan, with its rows in their order. It has no bound, and is not proven.
    """
    in_order: tuple[Indices, Indices] | slice = slice(None)  # an index that sorts the rows
    if not is_sorted:
        pairs = with_members_in_order(cells, pairs)
        in_order = (np.arange(len(pairs))[:, None], row_order(cells, pairs))
    pairs = pairs[in_order]
    point = point[in_order]
    power = row_powers(cells, p_bs_used)[in_order]
    proposed = None if proposed is None else proposed[in_order]
    if cells.model is None:
        wide = widened_point(cells, point[..., 0], point[..., 1])
        mode = None if mode is None else mode[in_order]
        rows = judge_pair_rows(cells, pairs, wide, power, proposed, mode)
    else:
        low, high = np.reshape(full_model(cells).graph.bounds, (-1, 2)).T
        wide = widened(point, low, high)
        rows = judge_group_rows(cells, pairs, wide, power, proposed, exact_first)
    return _plan_of(cells, pairs, rows)


def _plan_of(cells: Cell, pairs: Indices, rows: JudgedRows) -> Plan:
    """Make the `Plan` of judged rows, by adding them up for each user and for each cell."""
    in_use = np.asarray(rows.served.any(axis=-1))
    rates = _by_user(cells, pairs, rows.rates)
    if cells.subchannels_per_user == 1:
        served = _by_user(cells, pairs, rows.served) > 0
    else:  # no user has a threshold, so every plan within the budget serves them all
        served = np.repeat(~is_over_budget(cells, rows.p_bs_used), cells.users, axis=1)
    sum_rate = rates.sum(axis=1)
    if cells.is_base:  # the same sum, so that the two agree to the last digit
        value = sum_rate.copy()
    else:
        value = objective_of(cells).cell_value(rows.value, rows.power, in_use, cells.p_circuit)
    is_pair = cells.model is None
    return Plan(
        pairs=pairs,
        alpha=rows.point[..., 0] if is_pair else np.full(in_use.shape, np.nan),
        p_relay=rows.point[..., 1] if is_pair else np.full(in_use.shape, np.nan),
        mode=rows.mode,
        proposed=rows.proposed,
        rates=rates,
        served=served,
        users_served=served.sum(axis=1),
        sum_rate=sum_rate,
        value=value,
        p_bs_used=rows.p_bs_used,
        point=rows.point,
        bound=np.full(len(pairs), np.nan),
        proven=np.zeros(len(pairs), dtype=bool),
        in_use=in_use,
        power=np.where(in_use, rows.power, 0.0),
    )


def _by_user(cells: Cell, pairs: Indices, values: Floats | Mask) -> Floats:
    """Add up `values`, (B, K, M), over the places that each user holds, into (B, N)."""
    cell_count = len(pairs)
    # Each cell has a bin for each user, after a first one for its empty places, which hold −1.
    bins_per_cell = cells.users + 1
    bins = pairs + 1 + bins_per_cell * np.arange(cell_count)[:, None, None]
    sums = np.bincount(bins.ravel(), values.ravel(), minlength=cell_count * bins_per_cell)
    return sums.reshape(cell_count, bins_per_cell)[:, 1:].astype(np.float64)
