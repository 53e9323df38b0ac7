"""The plain method for a model under one budget: NumPy, `branch` for each candidate, and HiGHS.

It takes the sum of the values of a model of one size. Every candidate is closed at every price,
and HiGHS gets all that the budget covers. It shares with `optimal` only the model's graph, with the
power as a variable, and the search of that graph.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from problems.group import input_matrix
from problems.subchannels import groups_on, in_model_order
from solvers.cell.models import priced_graph as priced
from solvers.subchannel.reference import search

GROUP_GAP = 1e-6
GAP = 1e-5
MOST_ROUNDS = 50


class Candidates(NamedTuple):
    """Each one's inputs of the model's graph, what it uses up, and its range of shares."""

    inputs: np.ndarray
    uses: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def at(self, index):
        return Candidates._make(part[index] for part in self)


def candidates_of(cell):
    groups = np.array(list(combinations(range(cell.users), cell.group_size)))
    subchannels = cell.subchannels if cell.subchannels_differ else 1
    subchannel = np.repeat(np.arange(subchannels), len(groups))
    first = np.zeros_like(subchannel)
    members = in_model_order(cell, first, np.tile(groups, (subchannels, 1)), subchannel)
    inputs = input_matrix(groups_on(cell, first, members, subchannel))
    uses = np.column_stack([members, cell.users + subchannel])
    return Candidates(inputs, uses, np.zeros(len(uses)), np.ones(len(uses)))


def best_shares(graph, some, price, counts_value=True):
    """Give each candidate's best share at a price, and a bound on its value − price · share."""
    terms = priced.Terms(True, counts_value, prices_power=False, prices_share=True, has_floor=False)
    searched = priced.priced_graph(graph, terms)
    offset = price + 1.0  # so that the gap is a share of a positive number
    given = dict(zip(graph.inputs, some.inputs.T, strict=True))
    given |= {priced.LOW: some.low, priced.WIDTH: some.high - some.low}
    given |= {priced.PRICE: price, priced.OFFSET: offset}
    inputs = np.column_stack(np.broadcast_arrays(*(given[each] for each in searched.inputs)))
    found = search(searched, inputs, gap=GROUP_GAP, widest_gap=10 * GROUP_GAP)
    share = np.where(found.proposed, some.low + (some.high - some.low) * found.point[:, -1], np.inf)
    return share, found.bound - offset


def values_at(graph, some, share):
    """Give each candidate's best value at a given share."""
    return best_shares(graph, some._replace(low=share, high=share), 0.0)[1]


class Divided(NamedTuple):
    price: float
    share: np.ndarray
    value: float
    shortfall: np.ndarray


def divided(graph, plan, least, price):
    """Bisect on the price, and mix the shares on both sides of it so that they add up to 1."""
    low = 0.0
    high = np.inf
    under = least
    over = None
    for _ in range(60):
        share, upper = best_shares(graph, plan, price)
        if share.sum() > 1:
            low = price
            over = share
        else:
            high = price
            under = share
        if over is not None and high < np.inf and high - low <= 1e-3 * high:
            break
        price = 2 * price if high == np.inf else (low + high) / 2
    if over is not None:
        under = under + (over - under) * (1 - under.sum()) / (over.sum() - under.sum())
    values = values_at(graph, plan, under)
    return Divided(price, under, values.sum(), upper + price * under - values)


def best_plan(cell, table, least, cuts, count):
    """Let HiGHS find the fullest plan that fits, or with `count`, that with the highest bound."""
    columns = np.repeat(np.arange(len(least)), table.uses.shape[1])
    uses = sparse.csr_array((np.ones(len(columns)), (table.uses.ravel(), columns)))
    capacity = np.ones(uses.shape[0])
    capacity[cell.users :] = 1 if cell.subchannels_differ else cell.subchannels
    whole = np.append(np.ones(len(least)), 0)  # the last variable is the bound
    rules = [
        LinearConstraint(sparse.hstack([uses, np.zeros((len(capacity), 1))]), ub=capacity),
        LinearConstraint(np.append(least, 0), ub=1),
        *(LinearConstraint(np.append(-upper, 1), ub=price) for price, upper in cuts),
    ]
    if count:
        rules.append(LinearConstraint(whole, count, count))
    found = milp(
        whole - 1 if count else -whole,
        constraints=rules,
        integrality=whole,
        bounds=Bounds(np.where(whole, 0, -np.inf), np.where(whole, 1, np.inf)),
        options={"mip_rel_gap": GAP / 10},
    )
    return np.flatnonzero(found.x[:-1] > 0.5), -found.mip_dual_bound


def solve(cell):
    """Give the most users served, and their best value."""
    graph = cell.model.of_size(cell.group_size).graph
    table = candidates_of(cell)
    least, _ = best_shares(graph, table, 1.0, counts_value=False)
    table = table.at(least <= 1)
    least = least[least <= 1]
    if not len(least):
        return 0, 0.0
    plan, _ = best_plan(cell, table, least, [], None)
    cuts = []
    best = -np.inf
    price = float(len(plan))
    for _ in range(MOST_ROUNDS):
        found = divided(graph, table.at(plan), least[plan], price)
        price = found.price
        best = max(best, found.value)
        if found.shortfall.sum() > GAP * abs(best):  # cut the worst one's range in two
            at = found.shortfall.argmax()
            copied = np.append(np.arange(len(least)), plan[at])
            table = table.at(copied)
            table.high[plan[at]] = table.low[-1] = found.share[at]
            least = np.append(least, found.share[at])
            cuts = [(earlier, upper[copied]) for earlier, upper in cuts]
        cuts.append((price, np.maximum(best_shares(graph, table, price)[1], -1e6)))
        plan, bound = best_plan(cell, table, least, cuts, len(plan))
        if bound <= best + GAP * abs(best):
            break
    return cell.group_size * len(plan), best
