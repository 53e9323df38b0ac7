"""The pairing `exhaustive`: the optimum by trying every plan, which checks `optimal`.

It searches every candidate to the end, and uses no matching, no bisection and no HiGHS to choose
among the plans. Under one budget, it divides the budget in each plan by itself.

A slot is a group of users on a subchannel, and a plan is listed as its K slots, filled with −1.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from problems.cell import Cell, cells_at, objective_of
from problems.checks import Floats, Indices
from problems.subchannels import pairs_on
from solvers.cell import fused, pair_budget
from solvers.cell.candidates import Layout, Slots, by_rank, seated
from solvers.cell.fast import dispatch
from solvers.cell.layouts import (
    MAX_CANDIDATES,
    any_groups,
    check_group_count,
    divides_budget,
    given_rows,
    with_equal_shares,
)
from solvers.cell.optimum import best_plan, with_proof
from solvers.cell.pairings.optimal import as_optimum
from solvers.cell.selection.contract import NOBODY, Chosen, Selection
from solvers.cell.selection.pairs import Matching, edge_indices, symmetric
from solvers.evaluation.alone import lone_solution
from solvers.evaluation.batches import flat, in_flat_parts
from solvers.results import Plan, joined
from solvers.subchannel.backend import Backend, Unsupported

# The most plans that are listed, whole or in part; and the most whose budget is divided.
MOST_PLANS = 150_000
MOST_DIVIDED_PLANS = 5_000
MOST_MATCHED_USERS = 20
_MOST_EXTENSIONS = 50_000_000  # plans times slots, in one step of the listing


def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
    """Find the optimum by trying every plan."""
    return in_flat_parts(
        cells, lambda some, _: as_optimum(some, _plan_flat(some, backend), backend)
    )


def check(cells: Cell, backend: Backend) -> None:
    """Refuse a model's cells if they have too many plans."""
    if cells.model is None or not math.prod(cells.shape):
        return
    check_group_count(cells, "exhaustive", MAX_CANDIDATES)
    layout = any_groups(flat(cells, slice(1)), backend)
    if divides_budget(cells, backend):
        _check_count(cells, _every_plan(layout.slots, only_full=True), MOST_DIVIDED_PLANS)
    elif _is_perfect_matching(layout):
        if cells.users > MOST_MATCHED_USERS:
            raise Unsupported(
                f"the cell has {cells.users} users, but the limit of the pairing exhaustive is "
                f"{MOST_MATCHED_USERS}; optimal gives the same value"
            )
    else:
        _check_count(cells, _every_plan(layout.slots, only_full=False), MOST_PLANS)


def work(pair_count: int) -> float:
    """Count the visits of a cell of K pairs. Solving a pair costs about a thousand."""
    return 1000 * pair_count**2 + math.prod(range(1, 2 * pair_count, 2))


class EveryMatching(Matching):
    """It visits each of the (2K − 1)!! perfect matchings, in a kernel."""

    reads_every_candidate = True

    def fairest(self, served: Indices, values: Floats, tie: float) -> Chosen:
        """Find the highest least value by visiting all, and then the best sum above it."""
        users = symmetric(served.astype(float), self.pair_count)
        least = symmetric(np.where(served > 0, values, np.inf), self.pair_count)
        floors = np.array([best.floor for best in map(dispatch.best_matching, users, least)])
        return _best_sum_above(self, served, values, floors, tie)

    def _perfect_matching(self, weights: Floats) -> Indices:
        """Pick the heaviest pairs that use every seat, by visiting all."""
        no_floor = np.zeros((2 * self.pair_count, 2 * self.pair_count))
        matrices = symmetric(weights, self.pair_count)
        orders = [dispatch.best_matching(matrix, no_floor).order for matrix in matrices]
        return edge_indices(np.reshape(orders, (-1, self.pair_count, 2)))


class EveryPlan(Selection):
    """It looks up each plan of a list, (L, K)."""

    reads_every_candidate = True

    def __init__(self, plans: Indices, counts_users: bool) -> None:
        self.rows = plans.shape[1]
        self.counts_users = counts_users
        self._plans = plans

    def fullest(self, served: Indices, weights: Floats) -> Chosen:
        return self._fullest(served, np.where(served > 0, weights, 0.0))

    def fairest(self, served: Indices, values: Floats, tie: float) -> Chosen:
        """Find the highest least value among the fullest plans, and then the best sum above it."""
        floors = np.empty(len(served))
        for cell in range(len(served)):
            # An empty row, which is the last entry, and a row that serves nobody lower no floor.
            counted = np.append(np.where(served[cell] > 0, values[cell], np.inf), np.inf)
            floors[cell] = counted[self._serving_most(served[cell])].min(axis=1).max()
        return _best_sum_above(self, served, values, floors, tie)

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Add up the weights of each of the fullest plans, and take the highest."""
        picks = np.empty((len(served), self.rows), np.intp)
        bound = np.empty(len(served))
        for cell in range(len(served)):
            plans = self._serving_most(served[cell])
            totals = np.append(weights[cell], 0.0)[plans].sum(axis=1)
            picks[cell] = plans[totals.argmax()]
            bound[cell] = totals.max()
        return Chosen(picks, bound, np.ones(len(served), bool))

    def _serving_most(self, served: Indices) -> Indices:
        """List the plans that serve the most users of one cell."""
        users = np.append(served, 0)[self._plans].sum(axis=1) * self.counts_users
        return self._plans[users == users.max()]


def _best_sum_above(
    selection: Selection, served: Indices, values: Floats, floors: Floats, tie: float
) -> Chosen:
    """Select the best sum among the candidates that reach each cell's floor, which is the bound."""
    floors = np.where(floors < np.inf, floors, 0.0)  # a plan that serves nobody has the value 0
    above = served * (values >= floors[:, None] - tie)
    return selection.fullest(above, values)._replace(bound=floors)


def _plan_flat(cells: Cell, backend: Backend) -> Plan:
    """Try every plan of a flat batch, in the quickest way that takes its cells."""
    if backend.fused and dispatch.accepts_given(cells) and (found := _by_kernels(cells, backend)):
        return found
    if pair_budget.accepts(cells, backend):
        from solvers.cell.pair_budget.plans import plan_optimal

        return plan_optimal(cells, tries_all=True)
    if divides_budget(cells, backend):
        plans = [_with_divided_budget(cells, cell, backend) for cell in range(cells.shape[0])]
        return joined(plans, cells.shape)
    layout = any_groups(cells, backend)
    if _is_perfect_matching(layout):
        selection: Selection = EveryMatching(layout.slots.rows, is_odd=cells.users % 2 == 1)
    else:
        listed = _every_plan(layout.slots, only_full=False)
        assert listed is not None  # `check` has refused the others
        selection = EveryPlan(listed, layout.selection.counts_users)
    return best_plan(replace(layout, selection=selection), backend)


def _by_kernels(cells: Cell, backend: Backend) -> Plan | None:
    """Solve the paper's problem without the loops, whose fixed cost would show in a small cell.

    Gives None if no kernel can be built.
    """
    matchings = EveryMatching(cells.subchannels, is_odd=cells.users % 2 == 1)
    users = seated(by_rank(cells), 2 * cells.subchannels)
    pairs = np.stack([users[:, matchings.high], users[:, matchings.low]], axis=-1)
    cell = np.repeat(np.arange(len(pairs)), pairs.shape[1])
    members = pairs.reshape(-1, 2)
    problems = pairs_on(cells, cell, members, np.zeros_like(cell))
    solved = backend.solve(problems)
    is_lone = members[:, 1] == NOBODY
    if is_lone.any():
        solved = solved.replaced(is_lone, lone_solution(problems))
    served = (solved.feasible * (2 - is_lone)).reshape(pairs.shape[:2])
    picks = matchings.fullest(served, solved.value.reshape(served.shape)).picks
    return fused.plan_given(cells, pairs[np.arange(len(pairs))[:, None], picks], is_optimum=True)


def _with_divided_budget(cells: Cell, cell: int, backend: Backend) -> Plan:
    """Find one cell's optimum by dividing its budget in every plan, each in a copy of the cell.

    Only the plans without room for another group are tried, since the division may leave any out.
    """
    slots = any_groups(with_equal_shares(cells_at(cells, np.array([cell]))), backend).slots
    picks = _every_plan(slots, only_full=True)
    assert picks is not None  # `check` has refused the others
    copies = cells_at(cells, np.full(len(picks), cell))
    copy, place = np.nonzero(picks != NOBODY)
    taken = picks[copy, place]
    row = place if slots.subchannel is None else slots.subchannel[taken]
    slot_of_row = np.full((len(picks), cells.subchannels), NOBODY)
    slot_of_row[copy, row] = taken
    pairs = any_groups(with_equal_shares(copies), backend).pairs(slot_of_row)
    found = best_plan(given_rows(copies, pairs, backend), backend)

    sense = objective_of(cells).sense
    users = np.asarray(found.users_served)
    best = np.lexsort((sense * np.asarray(found.value), users))[-1:]
    serves_as_many = users == users[best]
    bounds = sense * np.asarray(found.bound)
    bound = bounds.max(where=serves_as_many, initial=-np.inf, keepdims=True)
    # A plan that is not proven may hide one more user, unless it serves them all.
    serves_most = np.all(found.proven | (users == cells.users), keepdims=True)
    return with_proof(cells_at(copies, best), found[best], users[best], bound, serves_most)


def _is_perfect_matching(layout: Layout) -> bool:
    """Tell whether a plan pairs all seats, on subchannels that are alike."""
    selection = layout.selection
    return isinstance(selection, Matching) and selection.rows == selection.pair_count


def _check_count(cells: Cell, plans: Indices | None, limit: int) -> None:
    """Refuse a list of plans that is too long, or was too long to make."""
    if plans is None or len(plans) > limit:
        raise Unsupported(
            f"the cell has {cells.users} users, and in groups of up to {cells.group_size} they "
            f"have more plans than the limit of the pairing exhaustive, {limit:,}; optimal gives "
            "the same value"
        )


def _every_plan(slots: Slots, only_full: bool) -> Indices | None:
    """List the plans, (L, K), the longest first. Gives None if they are too many.

    With `only_full`, those that have room for another slot are left out.
    """
    uses, capacity, rows, _ = slots.resources
    key = uses.astype(np.intp).tobytes(), uses.shape[1], tuple(capacity.tolist()), rows
    return _listed_plans(*key, only_full)


@lru_cache(maxsize=8)
def _listed_plans(
    packed_uses: bytes, width: int, capacity: tuple[int, ...], rows: int, only_full: bool
) -> Indices | None:
    """List the plans for `_every_plan`, from a hashable form of the slots' `Resources`.

    Each step extends each plan by each slot that fits and does not come before the plan's last.
    """
    uses = np.frombuffer(packed_uses, np.intp).reshape(-1, width)
    plans = np.full((1, rows), NOBODY)
    # What each plan has left of each resource. The last column is for the empty places, −1.
    capacity_left = np.array([[*capacity, np.iinfo(np.int16).max]], np.int16)
    listed = []
    count = 1
    for length in range(rows):
        if len(plans) * len(uses) > _MOST_EXTENSIONS:
            return None
        fits = np.ones((len(plans), len(uses)), bool)
        for resource in uses.T:
            fits &= capacity_left[:, resource] > 0
        listed.append(plans[~fits.any(axis=1)] if only_full else plans)
        is_in_order = np.arange(len(uses)) >= plans.max(axis=1)[:, None]
        shorter, slot = np.nonzero(fits & is_in_order)
        count += len(slot)
        if count > MOST_PLANS:
            return None
        plans = plans[shorter]
        plans[:, length] = slot
        capacity_left = capacity_left[shorter]
        capacity_left[np.arange(len(slot))[:, None], uses[slot]] -= 1
    return np.concatenate([plans, *listed[::-1]])
