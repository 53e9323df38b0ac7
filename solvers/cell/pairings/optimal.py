"""The pairing `optimal`: the best of all plans."""

import warnings
from dataclasses import replace

import numpy as np

from problems.cell import Cell, cells_at, objective_of
from solvers.cell import fused, pair_budget
from solvers.cell.candidates import all_groups
from solvers.cell.given import plan_for_pairs
from solvers.cell.layouts import (
    MAX_CANDIDATES,
    MAX_PAIR_CANDIDATES,
    any_groups,
    check_group_count,
    count_groups,
    divides_budget,
    is_exact,
    needs_search,
    one_group,
    with_equal_shares,
)
from solvers.cell.optimum import best_plan, warn_if_open, without_proof
from solvers.evaluation.batches import in_flat_parts
from solvers.results import Plan, joined
from solvers.subchannel.backend import Backend, StoppedEarly


def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
    """Find the optimum, by a fast path if one accepts the cells."""
    if fused.accepts(cells, backend) and (found := fused.plan_optimal(cells)):
        return found
    return in_flat_parts(cells, lambda some, _: _plan_flat(some, backend))


def check(name: str, cells: Cell, backend: Backend) -> None:
    """Refuse a search over too many candidates. One subchannel is never refused."""
    if cells.model is not None:
        if cells.subchannels > 1:
            check_group_count(cells, name, MAX_CANDIDATES)
    elif needs_search(cells, backend) and not pair_budget.accepts(cells, backend):
        check_group_count(cells, name, MAX_PAIR_CANDIDATES)


def as_optimum(cells: Cell, found: Plan, backend: Backend) -> Plan:
    """Finish the best of all plans: warn if it is open, or drop its bound unless it is exact.

    Another back-end's points may not be the best, so a bound on them is none on the optimum.
    """
    if is_exact(cells, backend):
        warn_if_open(cells, found, backend)
        return found
    return without_proof(found)


def _plan_flat(cells: Cell, backend: Backend) -> Plan:
    """Find the optimum of a flat batch that the fused kernels have not taken whole."""
    if pair_budget.accepts(cells, backend):
        from solvers.cell.pair_budget import plans

        return as_optimum(cells, plans.plan_optimal(cells), backend)
    if cells.budget == "shared" and not divides_budget(cells, backend):
        # At equal shares the subchannels are independent, so the fused kernels may pair them.
        at_shares = with_equal_shares(cells)
        if fused.accepts(at_shares, backend) and (found := fused.plan_optimal(at_shares)):
            return plan_for_pairs(cells, found.pairs, backend)
    tries_subsets = count_groups(cells) <= MAX_CANDIDATES
    if cells.model is None or cells.subchannels > 1:
        return as_optimum(cells, best_plan(any_groups(cells, backend), backend), backend)
    if tries_subsets and cells.subchannels_per_user > 1:  # more users are then no better
        return as_optimum(cells, best_plan(any_groups(cells, backend), backend), backend)
    return _on_one_subchannel(cells, backend, tries_subsets)


def _on_one_subchannel(cells: Cell, backend: Backend, tries_subsets: bool) -> Plan:
    """Find the best group for a cell's only subchannel, trying ever smaller sizes.

    It tries all groups of each size if `tries_subsets`, and else only that of the strongest users.
    A plan that was chosen without the other groups of its size is only the best known.
    """
    count = cells.shape[0]
    unserved = np.arange(count)
    none_larger = np.ones(count, bool)  # whether it is proven that no larger group can be served
    is_best_known = np.zeros(count, bool)
    plans = []
    numbers = []
    for size in reversed(cells.group_sizes):
        strongest = np.arange(cells.users)[None, ::-1][:, :size]
        members = all_groups(cells.users, size) if tries_subsets else strongest
        found = best_plan(one_group(cells_at(cells, unserved), members), backend)
        # Where users are not counted, even the whole group may lose to a subset.
        has_rivals = size < cells.users or cells.subchannels_per_user > 1
        is_best_known[unserved] = has_rivals and not tries_subsets
        is_final = found.served.any(axis=1) | (size == cells.group_sizes[0])
        plans.append(replace(found, proven=found.proven & none_larger[unserved])[is_final])
        numbers.append(unserved[is_final])
        none_larger[unserved] &= found.proven
        unserved = unserved[~is_final]
        if not unserved.size:
            break
    found = joined(plans, cells.shape)[np.argsort(np.concatenate(numbers))]
    # A plan that is only the best known gets the warning below, and not that of an open search.
    found = as_optimum(cells, replace(found, proven=found.proven | is_best_known), backend)
    if not (is_exact(cells, backend) and is_best_known.any()):
        return found
    message = (
        f"one subchannel cannot serve all {cells.users} users, and their subsets are too many to "
        "search, so the weakest were dropped; the plan is the best known"
    )
    warnings.warn(message, StoppedEarly, stacklevel=2)
    bound = np.where(is_best_known, objective_of(cells).sense * np.inf, found.bound)
    return replace(found, bound=bound, proven=found.proven & ~is_best_known)
