"""The best sum rate under one budget for a given number of users, by branch and bound on a price.

A node is a set of plans, and a share is a pair's part of the budget. For any price λ, λ plus the
highest sum of value − λ·share in a node bounds its plans, and that is convex in λ. A level is 1/λ.

Each round takes every open node of every cell one step towards its lowest bound, and gives the
whole budget to the plan that was chosen. Mostly, that plan meets the bound. If the bound instead
bottoms out between a plan that spends too much and one that spends too little, the node is split so
as to part those two.
"""

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.pair_budget.branching import halves, root_nodes
from solvers.cell.pair_budget.pieces import PIECES
from solvers.cell.pair_budget.pool import PairPool, with_pieces
from solvers.cell.pair_budget.powers import ROUNDING, Points, filled, points, priced
from solvers.cell.selection import highs
from solvers.cell.selection.contract import NOBODY, TOLERANCE, Resources
from solvers.cell.selection.pairs import Wanted

# A cell's limit, in steps of its nodes. It is counted, so that no answer depends on the load.
MOST_STEPS = 1000
MOST_CUTS = 12
_MOST_CANDIDATES_PRICED = 20_000_000
_UNENDED_SEARCHES = 3  # so many selections that reach their own limit use up a cell's
_STEPS_OF_A_NODE = 40
_OPEN = 1e-7  # a bound that is above the value by this share of it goes to HiGHS
_CANDIDATES_AT_ONCE = 1_000_000
_LOWEST_LEVEL = 1e-100  # so that a price stays finite
# A plan may pass the budget by a few roundings, which count at the price. Past this many
# times the users' weight, a price says only that the budget just fits.
_ROUNDINGS = 8
_HIGHEST_PRICE = 1e6
_HIGHS_ROUNDING = 1e-6  # as a share of the value


def best_sum_rate(pool: PairPool, plans: Indices, users: Indices) -> tuple[Indices, Floats, Floats]:
    """Give the best plans, their levels and their bounds, from plans that fit and serve `users`."""
    search = _Search(pool, plans, users)
    cell = np.flatnonzero(users)
    nodes = root_nodes(pool, cell, users[cell], _price_at(search.level[cell]))
    while nodes.size:
        # As it was before the round, so that no cell's steps depend on the size of the batch.
        best = search.value.copy()
        parts = np.array_split(nodes, -(-nodes["allowed"].size // _CANDIDATES_AT_ONCE))
        nodes = search.following(np.concatenate([search.stepped(part, best) for part in parts]))
    is_open = search.bound > search.value + _OPEN * (search.value + search.weight)
    for open_cell in np.flatnonzero(is_open).tolist():
        search.by_highs(open_cell)
    return search.plans, search.level, np.maximum(search.bound, search.value)


def sum_rates_of(
    pool: PairPool, cell: Indices, plans: Indices, start: Floats
) -> tuple[Floats, Floats]:
    """Give the level at which each plan spends the budget, and its value there.

    That value is −∞ if the plan does not fit.
    """
    level = filled(pool.pairs, cell, plans, start, bottleneck=False)
    found = points(pool.pairs, cell, plans, np.nan_to_num(level), bottleneck=False)
    return level, np.where(np.isnan(level), -np.inf, found.sum_rate.sum(axis=1))


def _price_at(level: Floats) -> Floats:
    return 1.0 / np.maximum(level, _LOWEST_LEVEL)


class _Search:
    """The state of each cell's search.

    Attributes:
        plans, level, value: The best plan so far.
        bound: The highest of a node that was closed or given up.
        weight: The largest of its users', which is the unit of its tolerances.
    """

    def __init__(self, pool: PairPool, plans: Indices, users: Indices) -> None:
        self.pool = pool
        self.plans = plans
        self.users = users
        self.weight = pool.pairs["ws"].max(axis=1)
        start = 1.0 / (self.weight * pool.choices.pair_count)
        self.level, self.value = sum_rates_of(pool, np.arange(len(plans)), plans, start)
        self.bound = np.full(len(plans), -np.inf)
        self.steps = np.zeros(len(plans))
        affordable = max(_MOST_CANDIDATES_PRICED // pool.allowed.shape[1], _STEPS_OF_A_NODE)
        self.most_steps = min(MOST_STEPS, affordable)

    def stepped(self, nodes: np.ndarray, best: Floats) -> np.ndarray:
        """Bound the nodes at their prices, and try the plan that each one chooses there.

        That plan becomes the node's `over` or `under`, and its cell's best if it beats `best`. The
        node's next price is the one at which the plan spends the whole budget.
        """
        pool = self.pool
        cell = nodes["cell"].copy()
        price = nodes["price"].copy()
        merit, piece = priced(pool.pairs, cell, nodes["allowed"].copy(), price)
        wanted = Wanted(
            weights=merit,
            size=(self.users[cell] + 1) // 2,
            required=nodes["required"],
            floor=best[cell] - price,
            tolerance=0.5 * self._tolerance(cell, best, price),
        )
        chosen = pool.choices.heaviest(wanted)
        nodes["bound"] = np.minimum(nodes["bound"], price + chosen.bound)
        nodes["steps"] += 1
        np.add.at(self.steps, cell, np.where(chosen.ended, 1, self.most_steps / _UNENDED_SEARCHES))

        plans = with_pieces(chosen.picks, piece)
        found = (plans != NOBODY).any(axis=1)
        level, value = sum_rates_of(pool, cell, plans, 1.0 / price)
        self._keep_best(cell[found], plans[found], level[found], value[found])
        at_price = points(pool.pairs, cell, plans, 1.0 / price, bottleneck=False)
        share = at_price.share.sum(axis=1)
        tangent = {
            "price": price,
            "value": at_price.sum_rate.sum(axis=1),
            "share": share,
            "plan": plans,
        }
        for side, where in (("over", found & (share > 1.0)), ("under", found & (share <= 1.0))):
            for name, part in tangent.items():
                nodes[side][name][where] = part[where]
        nodes["price"] = _price_at(level)
        nodes["steps"][~found] = _STEPS_OF_A_NODE  # the same search would fail again
        return nodes

    def following(self, nodes: np.ndarray) -> np.ndarray:
        """Give the next round's nodes: those that go on at another price, and halves of others.

        A node is split if no price can close it, or if its prices make no progress. The bound of
        a node that is dropped goes into its cell's.
        """
        cell = nodes["cell"]
        over = nodes["over"]
        under = nodes["under"]
        best = self.value[cell]
        last = np.where(under["price"] < np.inf, under["price"], over["price"])
        enough = best + self._tolerance(cell, self.value, last)
        two_sided = (over["price"] > 0) & (under["price"] < np.inf)
        with np.errstate(all="ignore"):
            # No price can take the bound below the point where the two tangents meet.
            meeting = (over["value"] - under["value"]) / (over["share"] - under["share"])
            lowest = under["value"] + meeting * (1.0 - under["share"])
            bottomed = (lowest > enough) & (nodes["bound"] - lowest < lowest - best)
            # With no plan that fits, go past the price at which the tangent is down to the best.
            higher = 2.0 * np.maximum(over["price"], (over["value"] - best) / (over["share"] - 1.0))
        one_sided = np.where(over["price"] > 0, higher, 0.5 * under["price"])
        guess = np.where(two_sided, meeting, one_sided)
        guess_fits = (over["price"] < guess) & (guess < under["price"])
        price_fits = (over["price"] < nodes["price"]) & (nodes["price"] < under["price"])
        stuck = (nodes["steps"] >= _STEPS_OF_A_NODE) | ~(price_fits | guess_fits)
        keeps_price = price_fits & ~(two_sided & bottomed)
        nodes["price"] = np.where(keeps_price, nodes["price"], np.where(guess_fits, guess, last))

        going_on = (nodes["bound"] > enough) & (self.steps[cell] < self.most_steps)
        differ = (np.sort(over["plan"]) != np.sort(under["plan"])).any(axis=1)
        split = going_on & two_sided & differ & (bottomed | stuck)
        going_on &= ~split & ~stuck
        ended = ~(going_on | split)
        np.maximum.at(self.bound, cell[ended], nodes["bound"][ended])
        if not split.any():
            return nodes[going_on]
        return np.concatenate([nodes[going_on], *halves(self.pool, nodes[split])])

    def by_highs(self, cell: int) -> None:
        """Let HiGHS maximise the least of the bounds at the prices so far, again and again.

        Each time, the price at which its plan spends the budget joins them.
        """
        pool = self.pool
        one = np.array([cell])
        allowed, required = pool.rules(one, self.users[one], pool.allowed[one])
        picks = np.flatnonzero(allowed[0, :, None] >> np.arange(PIECES) & 1)
        if len(picks) > highs.MOST_COLUMNS:
            return

        def points_at(level: Floats) -> Points:
            return points(pool.pairs, one, picks[None], level, bottleneck=False)

        candidate = picks // PIECES
        unit = self.weight[cell]
        pair_count = pool.choices.pair_count
        resources = Resources(
            pool.choices.uses[candidate], np.ones(3 * pair_count, np.intp), pair_count
        )
        rows = (self.users[cell] + 1) // 2
        program = highs.Program(resources, np.ones(len(picks)), rows, np.flatnonzero(required[0]))
        program.limit(points_at(np.zeros(1)).share[0], 1.0)
        level = self.level[one]
        seen = set()
        for _ in range(MOST_CUTS):
            if not np.isnan(level[0]):  # the last plan fits, and so has a price
                price = _price_at(level)[0]
                found = points_at(level)
                program.cut((found.sum_rate[0] - price * found.share[0]) / unit, price / unit)
            taken, bound, ended = program.solve()
            if taken is None or bound * unit < self.value[cell] * (1.0 - _HIGHS_ROUNDING):
                return  # it has lost a plan to rounding
            piece = np.zeros_like(allowed)
            piece[0, candidate[taken]] = picks[taken] % PIECES
            plan = with_pieces(pool.choices.picks_of(candidate[taken])[None], piece)
            level, value = sum_rates_of(pool, one, plan, self.level[one])
            self._keep_best(one, plan, level, value)
            self.bound[cell] = min(self.bound[cell], bound * unit)
            is_closed = self.bound[cell] <= self.value[cell] + _OPEN * unit
            if is_closed or not ended or tuple(taken) in seen:
                return
            seen.add(tuple(taken))
            if np.isnan(level[0]):  # it lets a plan pass that is a little over the budget
                program.limit(np.isin(np.arange(len(picks)), taken), len(taken) - 1)

    def _tolerance(self, cell: Indices, best: Floats, price: Floats) -> Floats:
        """Give the gap that counts as none. The budget's rounding counts at its price."""
        of_rounding = _ROUNDINGS * ROUNDING * np.minimum(price, _HIGHEST_PRICE * self.weight[cell])
        return TOLERANCE * (best[cell] + self.weight[cell]) + of_rounding

    def _keep_best(self, cell: Indices, plans: Indices, level: Floats, value: Floats) -> None:
        """Keep each cell's best of these plans, if it beats the best so far."""
        order = np.lexsort((-value, cell))
        first = order[np.unique(cell[order], return_index=True)[1]]
        better = first[value[first] > self.value[cell[first]]]
        at = cell[better]
        self.plans[at] = plans[better]
        self.level[at] = level[better]
        self.value[at] = value[better]
