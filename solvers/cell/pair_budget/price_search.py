"""The best sum rate under one budget, for a given number of users, by branch and bound with a price on power.

A node is a set of plans. For any price λ, λ plus its heaviest choice of priced values bounds them, and that is convex
in λ. Each round takes every open node of every cell one step towards its lowest bound, and gives the whole budget to
the plan that was chosen. Mostly, that plan meets the bound. If the bound instead bottoms out between a plan that
spends too much and one that spends too little, the node is split so as to part those two.
"""

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.pair_budget.pieces import PIECES
from solvers.cell.pair_budget.pool import PairPool, with_pieces
from solvers.cell.pair_budget.powers import ROUNDING, filled, points, priced
from solvers.cell.selection import highs
from solvers.cell.selection.contract import NOBODY, TOLERANCE, Resources
from solvers.cell.selection.pairs import Wanted

# A cell's limit, in steps of its nodes. It is counted, so that no answer depends on the load, or on the batch.
MOST_STEPS = 1000
MOST_CUTS = 12
_MOST_CANDIDATES_PRICED = 20_000_000
_UNENDED_SEARCHES = 3  # so many searches for a choice that reach their own limit use up a cell's
_STEPS_OF_A_NODE = 40
_OPEN = 1e-7  # a bound that is above the value by this share of it goes to HiGHS
_CANDIDATES_AT_ONCE = 1_000_000


def best_sum_rate(pool: PairPool, plans: Indices, users: Indices) -> tuple[Indices, Floats, Floats]:
    """The best plans, their levels and their bounds, from plans that fit and serve the most `users`."""
    search = _Search(pool, plans, users)
    nodes = search.roots()
    while nodes.size:
        best = (
            search.value.copy()
        )  # as it was before the round, so that no cell's steps depend on the others' number
        parts = np.array_split(nodes, -(-nodes["allowed"].size // _CANDIDATES_AT_ONCE))
        nodes = search.following(np.concatenate([search.stepped(part, best) for part in parts]))
    for cell in np.flatnonzero(
        search.bound > search.value + _OPEN * (search.value + search.weight)
    ).tolist():
        search.hand_over(cell)
    return search.plans, search.level, np.maximum(search.bound, search.value)


def sum_rates_of(
    pool: PairPool, cell: Indices, plans: Indices, start: Floats
) -> tuple[Floats, Floats]:
    """The level at which each plan spends the budget, and its value there, which is −∞ if it does not fit."""
    level = filled(pool.pairs, cell, plans, start, bottleneck=False)
    value = points(pool.pairs, cell, plans, np.nan_to_num(level), bottleneck=False).sum_rate.sum(
        axis=1
    )
    return level, np.where(np.isnan(level), -np.inf, value)


def _price_at(level: Floats) -> Floats:
    return 1.0 / np.maximum(level, 1e-100)


class _Search:
    """For each cell: the best plan so far, and the highest bound of a node that was closed or given up."""

    def __init__(self, pool: PairPool, plans: Indices, users: Indices) -> None:
        self.pool, self.plans, self.users = pool, plans, users
        self.weight = pool.pairs["ws"].max(axis=1)
        start = 1.0 / (self.weight * pool.choices.half)
        self.level, self.value = sum_rates_of(pool, np.arange(len(plans)), plans, start)
        self.bound, self.steps = np.full(len(plans), -np.inf), np.zeros(len(plans))
        self.most_steps = min(
            MOST_STEPS, max(_MOST_CANDIDATES_PRICED // pool.allowed.shape[1], _STEPS_OF_A_NODE)
        )

    def roots(self) -> np.ndarray:
        half, cell = self.pool.choices.half, np.flatnonzero(self.users)
        # A node's last choice that spent too much, and too little: each is a tangent to the bound.
        tangent = [("price", float), ("value", float), ("power", float), ("plan", np.intp, (half,))]
        rules = [
            ("allowed", np.uint8, self.pool.allowed.shape[1:]),
            ("required", bool, (2 * half,)),
        ]
        state = [("cell", np.intp), ("price", float), ("bound", float), ("steps", np.intp)]
        nodes = np.zeros(
            len(cell), np.dtype([*state, ("over", tangent), ("under", tangent), *rules], align=True)
        )
        nodes["cell"], nodes["price"], nodes["bound"] = cell, _price_at(self.level[cell]), np.inf
        nodes["allowed"], nodes["required"] = self.pool.rules(
            cell, self.users[cell], self.pool.allowed[cell]
        )
        nodes["under"]["price"] = np.inf
        return nodes

    def tolerance(self, cell: Indices, best: Floats, price: Floats) -> Floats:
        return TOLERANCE * (best[cell] + self.weight[cell]) + 8 * ROUNDING * np.minimum(
            price, 1e6 * self.weight[cell]
        )

    def stepped(self, nodes: np.ndarray, best: Floats) -> np.ndarray:
        """Bound the nodes at their prices. Each then has, as its price, that at which its choice spends the budget."""
        pool, cell, price = self.pool, nodes["cell"].copy(), nodes["price"].copy()
        worth, piece = priced(pool.pairs, cell, nodes["allowed"].copy(), price)
        count, tolerance = (self.users[cell] + 1) // 2, self.tolerance(cell, best, price)
        chosen = pool.choices.heaviest(
            Wanted(worth, count, nodes["required"], best[cell] - price, 0.5 * tolerance)
        )
        nodes["bound"], nodes["steps"] = (
            np.minimum(nodes["bound"], price + chosen.bound),
            nodes["steps"] + 1,
        )
        np.add.at(self.steps, cell, np.where(chosen.ended, 1, self.most_steps / _UNENDED_SEARCHES))

        plans = with_pieces(chosen.picks, piece)
        found = (plans != NOBODY).any(axis=1)
        level, value = sum_rates_of(pool, cell, plans, 1.0 / price)
        self._keep_best(cell[found], plans[found], level[found], value[found])
        at_price = points(pool.pairs, cell, plans, 1.0 / price, bottleneck=False)
        power = at_price.power.sum(axis=1)
        tangent = {
            "price": price,
            "value": at_price.sum_rate.sum(axis=1),
            "power": power,
            "plan": plans,
        }
        for side, where in (("over", found & (power > 1.0)), ("under", found & (power <= 1.0))):
            for name, part in tangent.items():
                nodes[side][name][where] = part[where]
        nodes["price"] = _price_at(level)
        nodes["steps"][~found] = _STEPS_OF_A_NODE  # the same search would fail again
        return nodes

    def hand_over(self, cell: int) -> None:
        """Let HiGHS maximise the least of the bounds at the prices so far. Its plan's own price then joins them."""
        pool, one = self.pool, np.array([cell])
        allowed, required = pool.rules(one, self.users[one], pool.allowed[one])
        picks = np.flatnonzero(allowed[0, :, None] >> np.arange(PIECES) & 1)
        if len(picks) > highs.MOST_COLUMNS:
            return
        at, unit, count = picks // PIECES, self.weight[cell], (self.users[cell] + 1) // 2
        half = pool.choices.half
        resources = Resources(pool.choices.uses[at], np.ones(3 * half, np.intp), half)
        program = highs.Program(resources, np.ones(len(at)), count, np.flatnonzero(required[0]))
        program.limit(
            points(pool.pairs, one, picks[None], np.zeros(1), bottleneck=False).power[0], 1.0
        )
        level, seen = self.level[one], set()
        for _ in range(MOST_CUTS):
            if level[0] >= 0:
                price, found = (
                    _price_at(level)[0],
                    points(pool.pairs, one, picks[None], level, bottleneck=False),
                )
                program.cut((found.sum_rate[0] - price * found.power[0]) / unit, price / unit)
            taken, bound, ended = program.solve()
            if taken is None or bound * unit < self.value[cell] * (
                1.0 - 1e-6
            ):  # it has lost a plan to rounding
                return
            piece = np.zeros_like(allowed)
            piece[0, at[taken]] = picks[taken] % PIECES
            plan = with_pieces(pool.choices.picks_of(at[taken])[None], piece)
            level, value = sum_rates_of(pool, one, plan, self.level[one])
            self._keep_best(one, plan, level, value)
            self.bound[cell] = min(self.bound[cell], bound * unit)
            if (
                not ended
                or tuple(taken) in seen
                or self.bound[cell] <= self.value[cell] + _OPEN * unit
            ):
                return
            seen.add(tuple(taken))
            if np.isnan(level[0]):  # it lets a plan pass that is a little over the budget
                program.limit(np.isin(np.arange(len(at)), taken), len(taken) - 1)

    def _keep_best(self, cell: Indices, plans: Indices, level: Floats, value: Floats) -> None:
        order = np.lexsort((-value, cell))
        first = order[np.unique(cell[order], return_index=True)[1]]
        better = first[value[first] > self.value[cell[first]]]
        at = cell[better]
        self.plans[at], self.level[at], self.value[at] = plans[better], level[better], value[better]

    def following(self, nodes: np.ndarray) -> np.ndarray:
        """The nodes of the next round: those that go on at another price, and the halves of those that are split."""
        cell, over, under = nodes["cell"], nodes["over"], nodes["under"]
        last = np.where(under["price"] < np.inf, under["price"], over["price"])
        enough = self.value[cell] + self.tolerance(cell, self.value, last)
        two_sided = (over["price"] > 0) & (under["price"] < np.inf)
        with np.errstate(all="ignore"):
            meeting = (over["value"] - under["value"]) / (over["power"] - under["power"])
            lowest = under["value"] + meeting * (1.0 - under["power"])
            bottomed = (lowest > enough) & (nodes["bound"] - lowest < lowest - self.value[cell])
            # With no plan that fits, aim past the price at which the tangent falls to the best value.
            higher = 2.0 * np.maximum(
                over["price"], (over["value"] - self.value[cell]) / (over["power"] - 1.0)
            )
        inside = (over["price"] < nodes["price"]) & (nodes["price"] < under["price"])
        guess = np.where(
            two_sided, meeting, np.where(over["price"] > 0, higher, 0.5 * under["price"])
        )
        usable = (over["price"] < guess) & (guess < under["price"])
        stuck = (nodes["steps"] >= _STEPS_OF_A_NODE) | ~(inside | usable)
        nodes["price"] = np.where(
            inside & ~(two_sided & bottomed), nodes["price"], np.where(usable, guess, last)
        )

        going_on = (nodes["bound"] > enough) & (self.steps[cell] < self.most_steps)
        differ = (np.sort(over["plan"]) != np.sort(under["plan"])).any(axis=1)
        split = going_on & two_sided & differ & (bottomed | stuck)
        going_on &= ~split & ~stuck
        ended = ~(going_on | split)
        np.maximum.at(self.bound, cell[ended], nodes["bound"][ended])
        return (
            np.concatenate([nodes[going_on], *self._halves(nodes[split])])
            if split.any()
            else nodes[going_on]
        )

    def _halves(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In one half a vertex has a trait that it has in just one of the node's two plans, and in the other not.

        The coarsest trait that differs is taken, since pairings of the same strong and weak users often tie.
        """
        cell, rows = nodes["cell"].copy(), np.arange(len(nodes))
        (over, spent_over), (under, spent_under) = (
            self._by_vertex(cell, nodes[side]) for side in ("over", "under")
        )
        kind = (over != under).any(axis=2).argmax(axis=0)
        over, under = over[kind, rows], under[kind, rows]
        vertex = np.where(over != under, abs(spent_over - spent_under), -1.0).argmax(axis=1)
        trait = np.where(over[rows, vertex] != NOBODY, over[rows, vertex], under[rows, vertex])

        touching = self.pool.choices.touching[vertex]
        picks = touching[..., None] * PIECES + np.arange(PIECES)
        has = (
            self._traits(cell[:, None, None], picks, vertex[:, None, None])[kind, rows]
            == trait[:, None, None]
        )
        pieces = np.packbits(has, axis=-1, bitorder="little")[..., 0]
        nodes["steps"], nodes["over"]["price"], nodes["under"]["price"] = 0, 0.0, np.inf
        with_it, without = nodes.copy(), nodes
        with_it["required"][rows, vertex] = True
        with_it["allowed"][rows[:, None], touching] &= pieces
        without["allowed"][rows[:, None], touching] &= ~pieces
        return with_it, without

    def _traits(self, cell: Indices, picks: Indices, vertex: Indices) -> Indices:
        """Of a vertex in a pick, on a new first axis: that it is served, its role, piece, partner and subchannel."""
        choices, (at, piece) = self.pool.choices, np.divmod(picks, PIECES)
        partner = choices.high[at] + choices.low[at] - vertex
        strong = (vertex > partner) != self.pool.swapped[cell, at]
        return np.stack(np.broadcast_arrays(0, strong, piece, partner, choices.subchannel[at]))

    def _by_vertex(self, cell: Indices, tangent: np.ndarray) -> tuple[Indices, Floats]:
        """Each vertex's traits in a plan, and the power that is spent for its sake."""
        choices, plans = self.pool.choices, tangent["plan"].copy()
        found = points(self.pool.pairs, cell, plans, 1.0 / tangent["price"], bottleneck=False)
        used: Mask = plans != NOBODY
        rows, picks = np.nonzero(used)[0], plans[used]
        pair = self.pool.pairs[cell[rows], picks // PIECES]
        own = np.divide(
            found.x[used] * (1 + pair["weak"]),
            pair["gs"],
            out=np.zeros(len(rows)),
            where=pair["gs"] > 0,
        )
        traits, spent = (
            np.full((5, len(cell), 2 * choices.half), NOBODY),
            np.zeros((len(cell), 2 * choices.half)),
        )
        for ends in (choices.high, choices.low):
            vertex = ends[picks // PIECES]
            traits[:, rows, vertex] = self._traits(cell[rows], picks, vertex)
            spent[rows, vertex] = np.where(traits[1, rows, vertex], own, found.power[used] - own)
        return traits, spent
