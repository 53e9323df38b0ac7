"""The pairings that search among some of the groups: `hungarian`, `greedy` and `swap`.

They choose as if the subchannels were alike, and had equal shares of a shared budget. Their groups
then get their subchannels by one assignment, and their powers as any given groups do.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices
from solvers.cell import fused
from solvers.cell.candidates import Layout, Slots, all_groups, group_numbers, padded
from solvers.cell.fast import dispatch
from solvers.cell.given import assigned, plan_for_pairs
from solvers.cell.layouts import (
    MAX_CANDIDATES,
    MAX_PAIR_CANDIDATES,
    divides_budget,
    is_exact,
    needs_search,
    uncoupled,
)
from solvers.cell.optimum import best_plan, warn_if_open, without_proof
from solvers.cell.pairings.contract import Pairing
from solvers.cell.pairings.rules import Places, layered_seats, nested, places_of, seats_of
from solvers.cell.selection.contract import Chosen, Selection, picked
from solvers.cell.selection.pairs import (
    Assignment,
    all_pairs,
    between_halves,
    edge_indices,
    symmetric,
)
from solvers.evaluation.batches import in_flat_parts
from solvers.results import Plan
from solvers.subchannel.backend import Backend, Unsupported

# From the places to fill: the slots' seats, (C, layers), and the selection among them.
Search = Callable[[Places], tuple[Indices, Selection]]

# An exchange must gain this share of the values involved, so that rounding cannot undo it again.
_LEAST_GAIN = 1e-12


def by_search(
    name: str,
    search: Search,
    candidates: Callable[[int, int], int],
    fast: Callable[[Cell], Plan | None] | None = None,
    only_pairs: bool = False,
    **declared: Any,
) -> Pairing:
    """Make a pairing of a search.

    Args:
        candidates: How many slots `search` makes, from N and M.
        fast: A kernel that does the same for the cells that `fused` accepts.
        only_pairs: Whether it has no meaning for larger groups.
        declared: Further fields of the `Pairing`.
    """

    def by_kernel(cells: Cell, backend: Backend) -> Plan | None:
        """Give the plan of `fast`, or None if it does not take the cells."""
        return fast(cells) if fast and fused.accepts(cells, backend) else None

    def plan_alike(cells: Cell, backend: Backend) -> Plan:
        """Search a flat batch whose subchannels are alike, and have equal powers."""
        places = places_of(cells)
        # A lone user still needs two seats, since the searches are among pairs.
        places = places._replace(layers=max(places.layers, min(cells.group_size, 2)))
        members, selection = search(places)
        seats = places.rows * places.layers
        slots = Slots(seats, padded(members, cells.group_size), None, places.rows)
        layout = Layout(cells, seats_of(cells, slots.seats), slots, selection, by_rank=True)
        plan = best_plan(layout, backend)
        if is_exact(cells, backend) and not selection.is_heuristic:
            warn_if_open(cells, plan, backend)
        return without_proof(plan)

    def plan_flat(cells: Cell, backend: Backend) -> Plan:
        """Choose the groups as if the cells were not coupled, and then place them in the cells."""
        if not cells.is_coupled:
            return plan_alike(cells, backend)
        alike = uncoupled(cells)
        found = by_kernel(alike, backend)
        if not (found or cells.subchannels_differ or divides_budget(cells, backend)):
            # Equal shares are final, so a slow back-end need not solve the chosen groups again.
            return plan_alike(cells, backend)
        pairs = (found or plan_alike(alike, backend)).pairs
        return plan_for_pairs(cells, assigned(cells, pairs), backend)

    def plan(cells: Cell, backend: Backend, seed: int) -> Plan:
        return by_kernel(cells, backend) or in_flat_parts(
            cells, lambda some, _: plan_flat(some, backend)
        )

    return Pairing(
        name, plan, partial(_check, name, candidates, only_pairs), candidates, **declared
    )


def _check(
    name: str,
    candidates: Callable[[int, int], int],
    only_pairs: bool,
    cells: Cell,
    backend: Backend,
) -> None:
    """Refuse groups that the search does not take, or more of them than can be searched."""
    if cells.model is None and not needs_search(uncoupled(cells), backend):
        return
    if only_pairs and cells.group_size != 2:
        raise Unsupported(
            f"the pairing {name} is for groups of 2, and the model has {cells.group_size} users on "
            "a subchannel; use optimal, greedy, swap or a rule such as nested"
        )
    rows, layers, _ = places_of(cells)
    limit = MAX_CANDIDATES if cells.model else MAX_PAIR_CANDIDATES
    if (count := candidates(rows * layers, layers)) > limit:
        most_rows = max(
            fewer for fewer in range(1, rows) if candidates(fewer * layers, layers) <= limit
        )
        raise Unsupported(
            f"for {cells.users} users, the pairing {name} would search {count:,} groups of "
            f"{layers}, but the limit is {limit:,}; take at most {most_rows * layers} users, or a "
            "rule such as nested or adjacent"
        )


def one_of_each_layer(users: int, size: int) -> int:
    """Count the groups that have one user of each layer."""
    return int(math.ceil(users / size) ** size)


def hungarian(places: Places) -> tuple[Indices, Selection]:
    """Assign the upper half of the ranks to the lower: the paper's Algorithm 1."""
    high, low = between_halves(places.rows)
    empty_seats = 2 * places.rows - places.users
    return np.column_stack([high, low]), Assignment(places.rows, sizes=2 - (low < empty_seats))


def greedy(places: Places) -> tuple[Indices, Selection]:
    """Take the best group that is left, again and again, with one user of each layer."""
    rows, layers, _ = places
    in_layers = np.array(list(itertools.product(range(rows), repeat=layers)))
    members = in_layers + rows * np.arange(layers)[::-1]
    return members, _Greedy(rows, members)


def swap(places: Places) -> tuple[Indices, Selection]:
    """From `nested`, let two groups exchange users while that improves the plan."""
    rows, layers, _ = places
    members = np.column_stack(all_pairs(rows)) if layers == 2 else all_groups(rows * layers, layers)
    return members, _Swap(rows, layers)


class _Heuristic(Selection):
    """A selection that proves nothing, and so needs every candidate's true value."""

    reads_every_candidate = True
    is_heuristic = True

    def fullest(self, served: Indices, weights: Floats) -> Chosen:
        return self._fullest(served, np.where(served > 0, weights, 0.0))

    def _chosen(self, picks: Indices, weights: Floats) -> Chosen:
        return Chosen(picks, picked(weights, picks, 0.0).sum(axis=1), np.ones(len(picks), bool))


class _Greedy(_Heuristic):
    """The selection of `greedy`. A kernel takes pairs, and NumPy larger groups."""

    def __init__(self, rows: int, members: Indices) -> None:
        self.rows = rows
        self._members = members

    def fairest(self, served: Indices, values: Floats, tie: float) -> Chosen:
        """Select as for the sum: the best group that is left is also the fairest."""
        return self.fullest(served, values)

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        """Go through the candidates, the best first, and take each whose seats are all free."""
        order = np.lexsort((-weights, -served), axis=1)
        if self._members.shape[1] == 2:
            return self._chosen(dispatch.take_in_order(order, self.rows), weights)
        cells = np.arange(len(order))
        seats = self._members[order]
        is_free = np.ones(order.shape, bool)
        picks = np.empty((len(order), self.rows), np.intp)
        for row in range(self.rows):
            first = is_free.argmax(axis=1)
            picks[:, row] = order[cells, first]
            is_free &= (seats != seats[cells, first][:, None]).all(axis=2)
        return self._chosen(picks, weights)


class _Swap(_Heuristic):
    """The selection of `swap`. A kernel takes pairs, and NumPy larger groups."""

    def __init__(self, rows: int, layers: int) -> None:
        self.rows = rows
        self._layers = layers

    def fairest(self, served: Indices, values: Floats, tie: float) -> Chosen:
        """Exchange users while that raises the least value, or else the sum."""
        # Floors are rounded, not compared with a tolerance, so that exchanges cannot cycle.
        floors = np.where(served > 0, np.rint(values / tie) if tie else values, np.inf)
        return self._exchanged(served, floors, np.where(served > 0, values, 0.0))

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        return self._exchanged(served, np.full(served.shape, np.inf), weights)

    def _exchanged(self, served: Indices, floors: Floats, weights: Floats) -> Chosen:
        """Exchange users while that serves more, or raises the least of `floors`, or the sum."""
        if self._layers == 2:
            tables = (
                symmetric(each, self.rows) for each in (served.astype(float), floors, weights)
            )
            return self._chosen(edge_indices(dispatch.exchange(*tables)), weights)
        return self._chosen(np.array(list(map(self._of_cell, served, floors, weights))), weights)

    def _of_cell(self, served: Indices, floors: Floats, weights: Floats) -> Indices:
        """In one cell, make the best exchange of two users until none helps. Gives the picks."""
        plan = layered_seats(nested, np.empty(0), self.rows, self._layers, 0).ravel()
        one, other = np.triu_indices(len(plan))  # the first exchange changes nothing
        while True:
            plans = np.tile(plan, (len(one), 1))
            plans[np.arange(len(one)), one] = plan[other]
            plans[np.arange(len(one)), other] = plan[one]
            picks = group_numbers(plans.reshape(len(one), self.rows, self._layers))
            totals = weights[picks].sum(axis=1)
            # The plan as it is gets a head start, so that only a real gain replaces it.
            totals[0] += _LEAST_GAIN * np.abs(weights[picks[0]]).sum()
            keys = -totals, -floors[picks].min(axis=1), -served[picks].sum(axis=1)
            best = np.lexsort(keys)[0]
            if best == 0:
                return picks[0]
            plan = plans[best]
