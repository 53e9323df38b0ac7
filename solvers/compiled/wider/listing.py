"""All pairs of some cells, as the inputs of a pairs' kernel. They are listed by rank: (1, 0), (2, 0), (2, 1), …"""

from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell, shared
from problems.checks import Floats, Numbers
from problems.models.cooperative.pair import ALL_NUMBERS
from problems.objectives import OBJECTIVES
from solvers.compiled.cells.inputs import CELLS, PAIRS, Cells, one_cell, rank, rank_space, start_of
from solvers.compiled.jit import GIVEN_REALS, RANGE, REALS, called, entry
from solvers.compiled.lanes import WIDTH, gather, item, load, padded, spread, store


class Demands(NamedTuple):
    """What the wider problem adds to `Cells`. The arrays are flat, and hold one cell or all."""

    r_min_user: Any
    weight: Any
    residual: Any
    sense: int
    bottleneck: bool
    falls_back: bool


class Listed(NamedTuple):
    """The numbers of the listed pairs, and δ of `r_min` in each mode. One that all of them share is not written."""

    gain_strong: Any
    gain_weak: Any
    gain_d2d: Any
    gain_si: Any
    p_bs: Any
    p_relay_max: Any
    r_min: Any
    r_min_strong: Any
    r_min_weak: Any
    weight_strong: Any
    weight_weak: Any
    sic_residual: Any
    delta_fd: Any
    delta_hd: Any


DEMANDS = Demands(GIVEN_REALS, GIVEN_REALS, GIVEN_REALS, 1, False, False)


@called
def _list_by_rank(values: Any, start: int, ranks: Any, of_strong: Any, of_weak: Any, out: int) -> None:
    """`ranks` holds the number of users, each rank's user, and scratch. A vector runs on into the next row."""
    users, user_in, in_order = ranks
    if of_strong.size == 1:
        return
    for at in range(0, users, WIDTH):
        store(in_order, at, gather(values, start, user_in, at))
    for strong in range(1, users):
        for at in range(0, strong, WIDTH):
            store(of_strong, out + at, spread(item(in_order, strong)))
            if of_weak.size > 1:
                store(of_weak, out + at, load(in_order, at))
        out += strong


@called
def _repeat(value: float, line: Any, out: int, count: int) -> None:
    for at in range(0, count if line.size > 1 else 0, WIDTH):
        store(line, out + at, spread(value))


@entry(CELLS, DEMANDS, PAIRS, Listed._make([REALS] * len(Listed._fields)), *RANGE)
def list_pairs(cells: Cells, demands: Demands, ranked: Any, listed: Listed, first: int, last: int) -> None:
    """Each row of `ranked` gets a cell's user at each rank."""
    users, odd, ranks = cells.users, cells.users % 2, rank_space(cells.users)
    each, user_in, unused = users * (users - 1) // 2, np.empty(padded(users), np.intp), np.empty(1)
    by_rank = users, user_in, np.empty(padded(users))
    for number in range(first, last):
        cell, out = one_cell(cells, number), (number - first) * each
        rank(cells.gain, cell.gain, ranks)
        for at in range(users + odd):
            ranked[number - first, at] = ranks[0][at]
        for at in range(len(user_in)):
            user_in[at] = ranks[0][odd + min(at, users - 1)]
        own, weight = start_of(demands.r_min_user, number, users), start_of(demands.weight, number, users)
        _list_by_rank(cells.gain, cell.gain, by_rank, listed.gain_strong, listed.gain_weak, out)
        _list_by_rank(cells.gain_si, cell.gain_si, by_rank, listed.gain_si, unused, out)
        _list_by_rank(demands.r_min_user, own, by_rank, listed.r_min_strong, listed.r_min_weak, out)
        _list_by_rank(demands.weight, weight, by_rank, listed.weight_strong, listed.weight_weak, out)
        _repeat(cell.p_bs, listed.p_bs, out, each)
        _repeat(cell.budget, listed.p_relay_max, out, each)
        _repeat(cell.r_min, listed.r_min, out, each)
        _repeat(cell.delta_fd, listed.delta_fd, out, each)
        _repeat(cell.delta_hd, listed.delta_hd, out, each)
        _repeat(demands.residual[start_of(demands.residual, number, 1)], listed.sic_residual, out, each)
        for strong in range(1, users):
            links = cell.gain_d2d + user_in[strong] * users
            for at in range(0, strong, WIDTH):
                store(listed.gain_d2d, out + at, gather(cells.gain_d2d, links, user_in, at))
            out += strong


def demands_of(cell: Cell) -> Demands:
    objective, shape, each_user = OBJECTIVES[cell.objective], cell.shape, (cell.users,)
    own = _flat(cell.r_min_user, shape, each_user), _flat(cell.weight, shape, each_user)
    residual = _flat(cell.sic_residual, shape, ())
    return Demands(*own, residual, objective.sense, objective.bottleneck, cell.fallback == "alone")


def _flat(values: Numbers, shape: tuple[int, ...], own_axes: tuple[int, ...]) -> Floats:
    """For one cell, or for each."""
    return np.broadcast_to(values, own_axes if np.shape(values) == own_axes else shape + own_axes).ravel()


def room_to_list(cell: Cell, cells: Cells, room: int) -> Listed:
    """Ones, not what memory held before, which could be slow to compute with past the last pair."""

    def line(values: Numbers) -> Floats:
        return np.array(values, ndmin=1).ravel() if np.size(values) == 1 else np.ones(room)

    p_bs, budget, r_min, delta_fd, delta_hd = map(line, cells.budgets.T)
    own = (line(shared(values)) for values in (cell.r_min_user, cell.r_min_user, cell.weight, cell.weight))
    budget = line(0.0) if cell.mode == "noma" else budget
    return Listed._make((*np.ones((4, room)), p_bs, budget, r_min, *own, line(cell.sic_residual), delta_fd, delta_hd))


def inputs_in(mode: str, listed: Listed) -> tuple[Floats, ...]:
    if mode == "hd":
        return (*listed._replace(gain_si=np.zeros(1))[: len(ALL_NUMBERS)], listed.delta_hd)
    return (*listed[: len(ALL_NUMBERS)], listed.delta_fd)
