"""The baselines of coupled cells, each against its rule worked out plainly."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from solvers import evaluate, pair_values, solve_cell
from solvers.evaluation.plans import rechecked
from solvers.subchannel.backend import Unsupported
from tests.solvers.cell.pair_cells import awkward_cells

pytestmark = pytest.mark.filterwarnings("error")
HEURISTICS = ("hungarian", "nested", "shifted", "adjacent", "random", "greedy", "swap")
KINDS = [("shared", False), ("shared", True), ("own", True)]


def apart(cells, gain=None):
    share = cells.p_bs / (cells.subchannels if cells.budget == "shared" else 1)
    return replace(
        cells,
        gain=cells.gain if gain is None else gain,
        p_bs=share,
        budget="own",
        gain_subchannel=None,
    )


def as_sets(pairs):
    return [set(map(frozenset, rows)) for rows in pairs.tolist()]


def assert_no_better(plan, best):
    assert np.all(plan.users_served <= best.users_served)
    assert np.all((plan.value <= best.value + 1e-7)[plan.users_served == best.users_served])


@pytest.mark.parametrize(("budget", "selective"), KINDS)
def test_rules_and_heuristics_pair_as_if_the_cell_were_not_coupled(budget, selective):
    cells = awkward_cells(1, 7, 24, selective, budget=budget, mode="hybrid")
    best = solve_cell(cells, pairing="optimal")
    for pairing in HEURISTICS:
        plan, equal = (solve_cell(cells, solver, pairing) for solver in ("exact", "equal"))
        assert as_sets(plan.pairs) == as_sets(solve_cell(apart(cells), pairing=pairing).pairs)
        np.testing.assert_array_equal(plan.pairs, equal.pairs)
        np.testing.assert_array_equal(plan.value, evaluate(cells, plan.pairs).value)
        assert_no_better(plan, best)
        assert_no_better(equal, plan)
        assert np.isnan(plan.bound).all() and not plan.proven.any()


@pytest.mark.parametrize("budget", ["shared", "own"])
def test_one_assignment_gives_out_the_subchannels(budget):
    cells = awkward_cells(2, 7, 24, selective=True, budget=budget)
    plan, shares = solve_cell(cells, "equal", "nested"), apart(cells).p_bs[:, None]
    for order in permutations(range(4)):
        assert_no_better(evaluate(cells, plan.pairs[:, order], p_bs_used=shares * np.ones(4)), plan)


@pytest.mark.parametrize("selective", [False, True])
def test_equal_shares_under_optimal_are_the_optimum_of_own_budgets(selective):
    cells = awkward_cells(3, 7, 24, selective, budget="shared")
    plan = solve_cell(cells, "equal", "optimal")
    own = solve_cell(replace(cells, budget="own", p_bs=cells.p_bs / 4), pairing="optimal")
    np.testing.assert_allclose(plan.value, own.value, rtol=1e-8)
    np.testing.assert_array_equal(
        plan.p_bs_used, np.where(plan.proposed, cells.p_bs[:, None] / 4, 0)
    )
    assert np.isnan(plan.bound).all() and not plan.proven.any()


def test_equal_is_exact_where_nothing_is_shared():
    cells = awkward_cells(4, 6, 12)
    np.testing.assert_array_equal(
        solve_cell(cells, "equal").rates, solve_cell(cells, "exact").rates
    )


@pytest.mark.parametrize("selective", [False, True])
def test_another_solver_gets_each_pair_with_an_equal_share(selective):
    cell, seen = awkward_cells(5, 6, 1, selective, budget="shared")[0], set()

    def solver(pair):
        seen.add(pair.p_bs)
        return 0.8, 0.0

    for pairing in ("nested", "optimal", "stable"):
        assert np.isnan(solve_cell(cell, solver, pairing).bound)
    assert seen == {cell.p_bs / 3}


@pytest.mark.parametrize("users", [1, 2, 7, 10])
def test_stable_is_deferred_acceptance(users):
    cells = awkward_cells(6, users, 18, selective=True)
    for at, pairs in enumerate(solve_cell(cells, pairing="stable").pairs):
        gains = cells.gain_subchannel[at]
        rank = np.argsort(np.argsort(cells.gain[at], kind="stable"))
        wishes = {user: list(np.argsort(-gains[:, user], kind="stable")) for user in range(users)}
        kept = [[] for _ in gains]
        waiting = list(range(users))
        while waiting:
            k = wishes[waiting[-1]].pop(0)
            asking = sorted(
                (gains[k, user], rank[user], user) for user in [*kept[k], waiting.pop()]
            )
            kept[k] = [user for *_, user in asking[-2:]]
            waiting += [user for *_, user in asking[:-2]]
        assert pairs.tolist() == [[*each[::-1], -1][:2] for each in kept]


@pytest.mark.parametrize(("budget", "selective"), KINDS)
def test_pair_values_are_those_of_each_subchannel_at_an_equal_share(budget, selective):
    cells = awkward_cells(7, 5, 6, selective, budget=budget)[
        ::3
    ]  # without ties, which the ranks decide
    table = pair_values(cells)
    assert table.value.shape == ((2, 3, 5, 5) if selective else (2, 5, 5))
    for k in range(3 if selective else 1):
        plain = pair_values(apart(cells, cells.gain_subchannel[:, k] if selective else None))
        for part, expected in zip(table, plain, strict=True):
            np.testing.assert_allclose(part[:, k] if selective else part, expected, rtol=1e-12)
    assert pair_values(cells[:0]).value.shape == (0, *table.value.shape[1:])


@pytest.mark.parametrize(("budget", "selective"), KINDS)
@pytest.mark.parametrize("solver", ["exact", "equal", "fixed"])
def test_a_plan_is_the_same_when_it_is_checked_again(solver, budget, selective):
    cells = awkward_cells(
        8, 5, 24, selective, budget=budget, fallback="alone" if budget == "own" else "none"
    )
    for pairing in ("optimal", "nested"):
        plan = solve_cell(cells, solver, pairing)
        again = rechecked(cells, plan)
        for name in ("pairs", "served", "proposed", "p_bs_used", "point"):
            np.testing.assert_array_equal(getattr(again, name), getattr(plan, name))
        np.testing.assert_allclose(again.rates, plan.rates, atol=1e-9)


def test_the_limits_of_exhaustive_and_joint():
    with pytest.raises(Unsupported, match=r"9 users.*exhaustive is 8"):
        solve_cell(awkward_cells(0, 9, 1, budget="shared"), pairing="exhaustive")
    with pytest.raises(Unsupported, match=r"7 users.*joint is 6"):
        solve_cell(awkward_cells(0, 7, 1, selective=True), "scip", "joint")


@pytest.mark.parametrize("pairing", ["nested", "shifted", "adjacent", "random"])
def test_under_a_rule_a_solver_gets_each_pair_once(pairing):
    cells, seen = awkward_cells(3, 6, 2, selective=True), []
    plan = solve_cell(cells, seen.append, pairing)
    assert len(seen) == 6
    np.testing.assert_array_equal(plan.pairs, solve_cell(cells, pairing=pairing).pairs)
