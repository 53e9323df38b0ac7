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
    """Keep the bound of the best of all plans only if their points are the best too."""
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
    """Try ever smaller groups: all of each size, or if they are too many, the strongest users."""
    left = np.arange(cells.shape[0])
    none_larger = np.ones(len(left), bool)
    is_guess = np.zeros(len(left), bool)
    plans = []
    numbers = []
    for size in reversed(cells.group_sizes):
        strongest = np.arange(cells.users)[None, ::-1][:, :size]
        members = all_groups(cells.users, size) if tries_subsets else strongest
        found = best_plan(one_group(cells_at(cells, left), members), backend)
        is_guess[left] = (not tries_subsets) & (
            (size < cells.users) | (cells.subchannels_per_user > 1)
        )
        ended = found.served.any(axis=1) | (size == cells.group_sizes[0])
        plans.append(replace(found, proven=found.proven & none_larger[left])[ended])
        numbers.append(left[ended])
        none_larger[left] &= found.proven
        if not (left := left[~ended]).size:
            break
    found = joined(plans, cells.shape)[np.argsort(np.concatenate(numbers))]
    found = as_optimum(cells, replace(found, proven=found.proven | is_guess), backend)
    if not (is_exact(cells, backend) and is_guess.any()):
        return found
    message = (
        f"one subchannel cannot serve all {cells.users} users, and their subsets are too many to "
        "search, so the weakest were dropped; the plan is the best known"
    )
    warnings.warn(message, StoppedEarly, stacklevel=2)
    bound = np.where(is_guess, objective_of(cells).sense * np.inf, found.bound)
    return replace(found, bound=bound, proven=found.proven & ~is_guess)
