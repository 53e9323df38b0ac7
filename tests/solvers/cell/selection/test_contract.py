"""Every selection, against a look at every plan."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from solvers.cell.candidates import Slots, all_groups, padded
from solvers.cell.selection.contract import least_picked, picked
from solvers.cell.selection.packing import Packing
from solvers.cell.selection.pairs import Matching
from solvers.cell.selection.rows import GivenRows, OneRow
from solvers.cell.selection.three_way import ThreeWay


def of_pairs(pairs, differ=False):
    members = np.column_stack([pairs.high, pairs.low])
    return pairs, Slots(
        2 * pairs.pair_count, members, pairs.subchannel if differ else None, pairs.rows
    )


MIXED = Slots(6, np.concatenate([padded(all_groups(6, size), 3) for size in (1, 2, 3)]), None, 2)
SELECTIONS = {
    "matching": of_pairs(Matching(3)),
    "matching on too few subchannels": of_pairs(Matching(4, rows=2)),
    "three-way": of_pairs(ThreeWay(3), differ=True),
    "packing": (Packing(MIXED.resources, None), MIXED),
    "given rows": (GivenRows(4), Slots(8, np.arange(8).reshape(4, 2), np.arange(4), 4)),
    "one row": (OneRow(), Slots(6, MIXED.members, None, 1)),
}
every_selection = pytest.mark.parametrize(
    ("selection", "slots"), SELECTIONS.values(), ids=list(SELECTIONS)
)


def is_plan(slots, picks):
    uses = slots.resources.uses[[pick for pick in picks if pick >= 0]]
    capacity = slots.resources.capacity
    return np.all(np.bincount(uses[uses >= 0], minlength=len(capacity)) <= capacity)


def every_plan(slots):
    padding = [-1] * slots.rows
    choices = set(combinations([*range(len(slots.members)), *padding], slots.rows))
    return np.array(sorted(picks for picks in choices if is_plan(slots, picks)))


def table(slots, count=12):
    """Draw weights of both signs, half of them with ties, and few to most candidates served."""
    rng = np.random.default_rng(1)
    weights = rng.normal(size=(count, len(slots.members)))
    weights[::2] = weights[::2].round()
    is_served = rng.random(weights.shape) < np.linspace(0, 0.9, count)[:, None]
    return is_served * (slots.members >= 0).sum(axis=1), np.where(is_served, weights, 0.0)


def by_plan(values, plans, blank):
    return np.column_stack([values, np.full(len(values), blank)])[:, plans]


@every_selection
def test_the_fullest_plan_and_the_fairest(selection, slots):
    served, weights = table(slots)
    plans = every_plan(slots)
    users = by_plan(served, plans, 0).sum(axis=2)
    is_fullest = users == users.max(axis=1, keepdims=True)
    sums = by_plan(weights, plans, 0).sum(axis=2).max(axis=1, where=is_fullest, initial=-np.inf)
    floors = by_plan(np.where(served > 0, weights, np.inf), plans, np.inf).min(axis=2)
    fullest = selection.fullest(served, weights)
    fairest = selection.fairest(served, weights, tie=0.0)
    for chosen in (fullest, fairest):
        assert chosen.ended.all() and all(is_plan(slots, picks) for picks in chosen.picks)
        np.testing.assert_array_equal(selection.users_in(served, chosen.picks), users.max(axis=1))
    assert picked(weights, fullest.picks, 0).sum(axis=1) == approx(sums)
    assert fullest.bound == approx(sums, abs=1e-5)
    highest = floors.max(axis=1, where=is_fullest, initial=-np.inf)
    np.testing.assert_array_equal(least_picked(served, weights, fairest.picks), highest)


@every_selection
@pytest.mark.parametrize("wanted", [2, 4])
def test_the_best_plan_that_serves_just_so_many(selection, slots, wanted):
    served, weights = table(slots)
    plans = every_plan(slots)
    serves = by_plan(served, plans, 0).sum(axis=2) == wanted
    sums = by_plan(weights, plans, 0).sum(axis=2).max(axis=1, where=serves, initial=-np.inf)
    chosen = selection.serving(np.full(len(served), wanted), served, weights)
    exists = serves.any(axis=1)
    np.testing.assert_array_equal(selection.users_in(served, chosen.picks), wanted * exists)
    assert picked(weights, chosen.picks, 0).sum(axis=1)[exists] == approx(sums[exists])
    assert np.all(chosen.bound >= sums - 1e-12)
