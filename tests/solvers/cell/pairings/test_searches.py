"""Our pair's searches under every objective, against brute force and their rules in words."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

from problems import Cell, InnerProblem
from problems.cell import cells_at
from problems.objectives import OBJECTIVES, PAIR_OBJECTIVES
from solvers import solve_cell, solve_inner
from solvers.cell.selection.pairs import Assignment, Matching, all_pairs, between_halves

every_problem = pytest.mark.parametrize(
    ("objective", "fallback"), list(product(PAIR_OBJECTIVES, ["none", "alone"]))
)


def random_cells(users, kind, objective, fallback, count=12):
    """Draw cells. The kind "tied" has few distinct numbers, and "wide" spans many decades."""
    rng = np.random.default_rng([users, len(kind)])

    def draw(low, high, *shape):
        decades = rng.uniform(
            *((4 * low, 4 * high) if kind == "wide" else (low, high)), (count, *shape)
        )
        return 10 ** (decades.round() if kind == "tied" else decades)

    needs = rng.choice([0, 0, 0.5, 1, 2, 3], (count, users))
    weight = draw(-1, 1, users) ** (7 if kind == "wide" else 1) if objective == "sum-rate" else 1.0
    return Cell(
        *(draw(-1, 2, users), draw(-1, 1, users, users), draw(-1, 1, users), 4.0, 1.0, 0.0),
        mode={"tied": "fd", "wide": "hybrid", "ordinary": "hd"}[kind],
        r_min_user=needs,
        weight=weight,
        sic_residual=rng.choice([0, 0.01], count),
        objective=objective,
        fallback=fallback,
    )


def alone(cell, user):
    """The users served, and the value."""
    rate, needed = math.log2(1 + cell.p_bs * cell.gain[user]), cell.r_min_user[user]
    if rate < needed:
        return 0, 0.0
    return 1, (2**needed - 1) / cell.gain[user] if cell.objective == "min-power" else cell.weight[
        user
    ] * rate


def merit(cell, entries):
    """Give what plans are compared by: users served, the least rate under max-min, and the sum."""
    values = [value for served, value in entries if served]
    floor = round(min(values, default=0), 10) if cell.objective == "max-min" else 0
    return (
        sum(served for served, _ in entries),
        floor,
        math.fsum(values) * OBJECTIVES[cell.objective].sense,
    )


@cache
def cases(objective, fallback):
    """List batches, and for each of their cells its users by rank and the value of every two."""
    sizes = product([1, 2, 5, 6, 7, 8], ["ordinary", "tied", "wide"])
    batches = [random_cells(users, kind, objective, fallback) for users, kind in sizes]
    return [
        (cells, [tabulated(cells_at(cells, at)) for at in range(cells.shape[0])])
        for cells in batches
    ]


def tabulated(cell):
    ranked = [-1] * (cell.users % 2) + sorted(range(cell.users), key=lambda user: cell.gain[user])
    strong, weak = np.indices((cell.users,) * 2)
    by_user = {"gain": cell.gain, "r_min": cell.r_min_user, "weight": cell.weight}
    solved = solve_inner(
        InnerProblem(
            **{f"{name}_strong": value[strong] for name, value in by_user.items()},
            **{f"{name}_weak": value[weak] for name, value in by_user.items()},
            gain_d2d=cell.gain_d2d,
            gain_si=cell.gain_si[strong],
            **{
                name: getattr(cell, name)
                for name in ("p_bs", "p_relay_max", "r_min", "sic_residual", "mode")
            },
            objective=cell.objective,
        )
    )
    table = {}
    for low, high in combinations(ranked, 2):
        if low < 0:
            found = alone(cell, high)
        elif solved.feasible[high, low]:
            found = 2, solved.value[high, low]
        elif cell.fallback == "alone":
            found = max(alone(cell, high), alone(cell, low), key=lambda each: merit(cell, [each]))
        else:
            found = 0, 0.0
        table[low, high] = table[high, low] = found
    return cell, ranked, table


def pairings(users):
    if not users:
        yield []
    for at in range(1, len(users)):
        for rest in pairings(users[1:at] + users[at + 1 :]):
            yield [(users[0], users[at]), *rest]


def planned(objective, fallback, pairing):
    """Yield each cell's table and its plan's pairs, once the plan's totals match the table."""
    for cells, tables in cases(objective, fallback):
        plan = solve_cell(cells, pairing=pairing)
        for at, (cell, ranked, table) in enumerate(tables):
            pairs = [tuple(pair) for pair in plan.pairs[at].tolist()]
            assert sorted(np.ravel(pairs)) == sorted(ranked)
            served, floor, total = merit(cell, [table[pair] for pair in pairs])
            assert plan.users_served[at] == served
            expected = (
                pytest.approx(floor, abs=1e-10)
                if objective == "max-min"
                else pytest.approx(abs(total), 1e-9, 0)
            )
            assert plan.value[at] == expected
            yield cell, ranked, table, pairs


@every_problem
@pytest.mark.parametrize("pairing", ["exhaustive", "blossom", "hungarian"])
def test_the_searches_find_the_best_pairing(objective, fallback, pairing):
    for cell, ranked, table, pairs in planned(objective, fallback, pairing):
        lower = ranked[: len(ranked) // 2]
        allowed = [
            each
            for each in pairings(ranked)
            if pairing != "hungarian" or all(a in lower and b not in lower for a, b in each)
        ]
        best = max(merit(cell, [table[pair] for pair in each]) for each in allowed)
        assert merit(cell, [table[pair] for pair in pairs]) == pytest.approx(best, rel=1e-9, abs=0)


@every_problem
@pytest.mark.parametrize("pairing", ["nested", "shifted", "random"])
def test_a_fixed_rule_gets_the_values_of_its_pairs(objective, fallback, pairing):
    for _, ranked, _, pairs in planned(objective, fallback, pairing):
        assert [strong for strong, _ in pairs] == ranked[len(ranked) // 2 :]


@every_problem
def test_greedy_takes_the_best_pair_that_is_left(objective, fallback):
    for cell, ranked, table, pairs in planned(objective, fallback, "greedy"):
        left = list(product(ranked[len(ranked) // 2 :], ranked[: len(ranked) // 2]))
        while left:
            best = max(merit(cell, [table[pair]]) for pair in left)
            taken = max(
                (pair for pair in left if pair in pairs),
                key=lambda pair: merit(cell, [table[pair]]),
            )
            assert merit(cell, [table[taken]]) == pytest.approx(best, rel=1e-9, abs=0)
            left = [pair for pair in left if not set(pair) & set(taken)]


@every_problem
def test_swap_exchanges_users_while_that_improves_the_plan(objective, fallback):
    for cell, ranked, table, pairs in planned(objective, fallback, "swap"):
        half = len(ranked) // 2
        improved = True
        plan = list(zip(ranked[half:], ranked[half - 1 :: -1], strict=True))
        while improved:
            improved = False
            for (first, second), turn in product(combinations(range(half), 2), range(2)):
                (a, b), (c, d), trial = plan[first], plan[second], plan.copy()
                trial[first], trial[second] = ((a, d), (c, b)) if turn else ((a, c), (b, d))
                old, new = (
                    merit(cell, [table[each[at]] for at in (first, second)])[2]
                    for each in (plan, trial)
                )
                before, after = (
                    merit(cell, [table[pair] for pair in each])[:2] for each in (plan, trial)
                )
                if (*after, new - old) > (*before, 1e-12 * abs(old)):
                    plan = trial
                    improved = True
        assert set(map(frozenset, pairs)) == set(map(frozenset, plan))


@every_problem
@pytest.mark.parametrize("kind", ["ordinary", "tied", "wide"])
def test_blossom_agrees_with_exhaustive_on_larger_cells(objective, fallback, kind):
    for users in (11, 12):
        cells = random_cells(users, kind, objective, fallback, count=150)
        matched, visited = (
            solve_cell(cells, pairing=pairing) for pairing in ("blossom", "exhaustive")
        )
        np.testing.assert_array_equal(matched.users_served, visited.users_served)
        np.testing.assert_allclose(
            matched.value, visited.value, rtol=1e-9, atol=1e-10 * (objective == "max-min")
        )


def test_the_fallback_shows_who_has_the_subchannel():
    cell = Cell([1, 3], np.zeros((2, 2)), [0, 0], 1, 1, 1, fallback="alone")
    for weight, alpha, rates in (([1, 1], 0, [0, 2]), ([2, 1], 0, [0, 2]), ([3, 1], 1, [1, 0])):
        plan = solve_cell(replace(cell, weight=weight))
        assert (plan.mode[0], plan.p_relay[0], plan.alpha[0], plan.users_served) == (
            "noma",
            0,
            alpha,
            1,
        )
        assert plan.rates == pytest.approx(rates)


@pytest.mark.parametrize("method", [Matching, Assignment])
def test_a_huge_value_that_no_full_pairing_holds_does_not_blur_the_choice(method):
    value = np.random.default_rng(0).uniform(1, 2, (40, 10, 10))
    value[:, :, 0], value[:, 9, 0] = 0, 1  # only rank 9 can serve rank 0
    strong, weak = (all_pairs if method is Matching else between_halves)(5)
    picks = []
    for tempting in (1.0, 1e30):
        value[:, 9, 1] = tempting
        served = 2 * (value[:, strong, weak] > 0)
        picks.append(method(5).fullest(served, value[:, strong, weak]).picks)
    np.testing.assert_array_equal(*picks)
