"""Selection among any groups: set packing with HiGHS, on the few candidates that can matter.

The linear relaxation prices each user and subchannel. Its prices bound every plan, and say how
much of that bound each candidate would lose. So the integer programme needs only the candidates
that lose less than a known plan does.

`weights` are what the candidates add to a plan's sum, and `sizes` the users that they serve.
"""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from solvers.cell.selection.contract import NOBODY, Chosen, Resources, Selection
from solvers.cell.selection.highs import Program

# A plan within this share of the bound is taken: a tenth of the gap that a group is solved to.
_GAP = 1e-6
# HiGHS's tolerances are absolute, so the largest weight is scaled to this.
_LARGEST = 1e4
_MOST_NODES = 20_000
_FIRST_COLUMNS_PER_RESOURCE = 4
_GROWTH = 4  # of the number of columns, from one integer programme to the next
# What HiGHS's rounding may do: to a bound, to a loss or an amount, and to a scaled sum.
_BOUND_ROUNDING = 1e-6
_LOSS_ROUNDING = 1e-5
_AMOUNT_DIGITS = 6
_LEAST_SCALED_GAP = 1e-7


class Relaxed(NamedTuple):
    """No plan has more weight than `bound` less the `loss` of its candidates.

    `amounts` are the shares of the candidates that the relaxation takes.
    """

    bound: float
    loss: Floats
    amounts: Floats


class _Choice(NamedTuple):
    """The candidates of one cell's plan, or None if none was found."""

    taken: Indices | None
    bound: float
    ended: bool


def among(resources: Resources, columns: Indices) -> Resources:
    """Keep only some of the candidates."""
    return resources._replace(uses=resources.uses[columns])


def relaxed(resources: Resources, sizes: Indices, weights: Floats, users: int) -> Relaxed | None:
    """Solve the relaxation for one cell. Gives None if no plan serves just `users`."""
    if not len(sizes):
        return None if users else Relaxed(0.0, np.empty(0), np.empty(0))
    unit = _unit_of(weights)
    program = Program(resources, sizes, users if resources.counts_users else None)
    program.maximise(weights / unit)
    found = program.relax()
    if found is None:
        return None
    # Any prices give a true bound, so nothing rests on the tolerances of HiGHS, or on its success.
    prices = np.append(found.prices * unit, 0.0)
    user_price = found.user_price * unit * resources.counts_users
    surplus = weights - prices[resources.uses].sum(axis=1) - user_price * sizes
    # By duality, a plan has at most the prices of all capacities, plus its candidates' surpluses.
    excess = max(surplus.max(), 0.0)
    bound = prices[:-1] @ resources.capacity + user_price * users + resources.rows * excess
    return Relaxed(bound, excess - surplus, found.amounts)


class Packing(Selection):
    """Any groups, cell by cell.

    `subchannel`, (C,), is each candidate's, or None if subchannels are alike.
    """

    def __init__(self, resources: Resources, subchannel: Indices | None) -> None:
        self.rows = resources.rows
        self.counts_users = resources.counts_users
        self._resources = resources
        self._subchannel = subchannel

    def _fullest(self, served: Indices, weights: Floats) -> Chosen:
        return self._chosen(list(map(self._fullest_of_cell, served, weights)))

    def _serving(self, users: Indices, served: Indices, weights: Floats, need: Floats) -> Chosen:
        return self._chosen(list(map(self._best_of_cell, users.tolist(), served, weights, need)))

    def _any_serving(self, users: Indices, served: Indices, values: Floats) -> Chosen:
        """Find any plan that serves `users`: with all weights 0, each has a sum above −1."""
        return self._serving(users, served, np.zeros(served.shape), need=np.full(len(users), -1.0))

    def _chosen(self, choices: list[_Choice]) -> Chosen:
        """Join the cells' choices, with each candidate in the row of its subchannel."""
        picks = np.full((len(choices), self.rows), NOBODY)
        for row, (taken, _, _) in zip(picks, choices, strict=True):
            if taken is not None:
                places = slice(len(taken)) if self._subchannel is None else self._subchannel[taken]
                row[places] = taken
        bounds = np.array([each.bound for each in choices], float)
        return Chosen(picks, bounds, np.array([each.ended for each in choices], bool))

    def _fullest_of_cell(self, served: Indices, weights: Floats) -> _Choice:
        """Find one cell's fullest plan, counting down from the users that the relaxation serves."""
        if not self.counts_users or not served.any():
            return self._best_of_cell(0, served, weights, -np.inf)
        step = int(np.gcd.reduce(served))
        users = self._most_in_relaxation(served) // step * step
        serves_most = True
        while (choice := self._best_of_cell(users, served, weights, -np.inf)).taken is None:
            serves_most &= choice.ended
            users -= step
        return choice._replace(ended=serves_most)

    def _most_in_relaxation(self, served: Indices) -> int:
        """Bound the number of users that one cell can serve."""
        at = np.flatnonzero(served)
        uncounted = among(self._resources, at)._replace(counts_users=False)
        found = relaxed(uncounted, served[at], served[at].astype(float), 0)
        assert found is not None
        return int(min(found.bound + _BOUND_ROUNDING, self.rows * int(served.max())))

    def _best_of_cell(self, users: int, served: Indices, weights: Floats, need: float) -> _Choice:
        """Find one cell's heaviest plan that serves just `users`, or any whose sum is above `need`.

        HiGHS first gets the few candidates that lose least of the relaxation's bound, and then ever
        more, until those that are left out cannot be in a better plan.
        """
        if self.counts_users and not users:
            return _Choice(np.empty(0, np.intp), 0.0, True)
        usable = np.flatnonzero(served)
        resources = among(self._resources, usable)
        sizes = served[usable]
        weights = weights[usable]
        relaxation = relaxed(resources, sizes, weights, users)
        if relaxation is None or relaxation.bound <= need:
            return _Choice(None, need, True)
        order = _by_promise(relaxation, weights)
        bound_with = relaxation.bound - relaxation.loss  # on any plan with each candidate
        taken = _greedily(resources, sizes, order, users, weights)
        bound = relaxation.bound
        width = _FIRST_COLUMNS_PER_RESOURCE * len(resources.capacity)
        ended = True
        has_had_all = False
        while True:
            total = -np.inf if taken is None else weights[taken].sum()
            gap = 0.0 if taken is None else _GAP * np.abs(weights[taken]).sum()
            to_beat = max(total + gap, need)
            meets_need = total > need > -np.inf
            if bound <= to_beat or meets_need or has_had_all or not ended:
                return _Choice(None if taken is None else usable[taken], max(bound, total), ended)
            useful = order[bound_with[order] > to_beat]
            columns = useful[:width]
            found = self._best_among(resources, sizes, weights, users, columns)
            if found.taken is not None and weights[found.taken].sum() > total:
                taken = found.taken
            bound_of_others = np.delete(bound_with, columns).max(initial=-np.inf)
            bound = min(bound, max(found.bound, bound_of_others))
            ended = found.ended
            has_had_all = width >= len(useful)
            width *= _GROWTH

    def _best_among(
        self, resources: Resources, sizes: Indices, weights: Floats, users: int, columns: Indices
    ) -> _Choice:
        """Let HiGHS find the best plan among some `columns` of one cell's candidates."""
        if not len(columns):
            return _Choice(None, -np.inf, True)
        unit = _unit_of(weights[columns])
        total = users if self.counts_users else None
        program = Program(among(resources, columns), sizes[columns], total)
        program.maximise(weights[columns] / unit)
        smallest = np.abs(weights[columns]).min() / unit
        taken, bound, ended = program.solve(max(_GAP * smallest, _LEAST_SCALED_GAP), _MOST_NODES)
        return _Choice(None if taken is None else columns[taken], bound * unit, ended)


def _unit_of(weights: Floats) -> float:
    """Give the unit in which the largest weight is `_LARGEST`."""
    return float(np.abs(weights).max()) / _LARGEST or 1.0


def _by_promise(relaxation: Relaxed, weights: Floats) -> Indices:
    """Order the candidates: first those that the relaxation takes, then by their loss.

    Ties are shuffled, since neighbours in the table share most of their users.
    """
    loss = (
        np.floor(relaxation.loss / (_LOSS_ROUNDING * _unit_of(weights)))
        if len(weights)
        else weights
    )
    shuffled = np.random.default_rng(0).permutation(len(weights))
    return np.lexsort((shuffled, loss, -relaxation.amounts.round(_AMOUNT_DIGITS)))


def _greedily(
    resources: Resources, sizes: Indices, order: Indices, users: int, weights: Floats
) -> Indices | None:
    """Make a plan by taking the first candidate in `order` that still fits, again and again.

    Gives None if that plan serves fewer than `users`.
    """
    left = np.append(resources.capacity, np.iinfo(np.int32).max)  # the last is for empty places
    taken: list[int] = []
    if not resources.counts_users:
        order = order[weights[order] > 0]
    while True:
        fits = (left[resources.uses[order]] > 0).all(axis=1)
        if resources.counts_users:
            fits &= sizes[order] <= users
        order = order[fits]
        if not len(order):
            return None if users > 0 and resources.counts_users else np.array(taken, np.intp)
        taken.append(order[0])
        left[resources.uses[order[0]]] -= 1
        users -= int(sizes[order[0]])
