"""`pytest --benchmark-only`. Each benchmark asserts its answer, and none asserts a time."""

import numpy as np
import pytest

from problems.models.cooperative.pair import take
from problems.scenario import Scenario, cell_fading, pair_fading
from solvers import solve_cell, solve_inner
from solvers.cell.pairings import PAIRINGS
from solvers.subchannel.registry import SOLVERS
from tests.benchmarks import rival

CLOSED_FORMS = ("exact", "paper", "paper-printed")
NUMERICAL = [name for name in SOLVERS if name not in CLOSED_FORMS]


def cell(users, **scenario):
    return Scenario(**scenario).cells(cell_fading(np.random.default_rng(users), users))


def optimum(problem):
    return rival.solve_cell(problem, rival.scipy_assignment).sum_rate


@pytest.mark.benchmark(group="inner back-ends: 20 half-duplex pairs", max_time=0.5, min_rounds=3)
@pytest.mark.parametrize("solver", SOLVERS)
def test_inner(benchmark, solver):
    pairs = Scenario(mode="hd").pairs(pair_fading(np.random.default_rng(0), 200))
    # The printed theorems are right on these, so that every back-end has one answer to find.
    chosen = np.flatnonzero(solve_inner(pairs, "paper-printed").feasible)[:20]
    expected = rival.solve_pairs(pairs).sum_rate[chosen]
    pairs = take(pairs, chosen)
    solve_inner(take(pairs, 0), solver)
    found = benchmark(solve_inner, pairs, solver)
    assert found.sum_rate == pytest.approx(expected, abs=1e-4)


@pytest.mark.benchmark(group="inner back-ends: 20 full-duplex pairs", max_time=0.5, min_rounds=3)
@pytest.mark.parametrize("solver", ["exact", *NUMERICAL])
def test_inner_full_duplex(benchmark, solver):
    pairs = Scenario().pairs(pair_fading(np.random.default_rng(0), 20))
    solve_inner(take(pairs, 0), solver)
    assert benchmark(solve_inner, pairs, solver).sum_rate == pytest.approx(
        rival.solve_pairs(pairs).sum_rate, abs=1e-4
    )


@pytest.mark.benchmark(group="pairings: 8 users", max_time=0.3, min_rounds=3)
@pytest.mark.parametrize("pairing", PAIRINGS)
def test_pairing(benchmark, pairing):
    problem = cell(8)
    solver = "scip" if pairing == "joint" else "exact"
    solve_cell(problem, solver, pairing)
    plan = benchmark(solve_cell, problem, solver, pairing)
    if pairing == "joint":
        assert plan.sum_rate == pytest.approx(optimum(problem), abs=1e-4)
    else:
        other = {"blossom": "exhaustive", "exhaustive": "blossom"}.get(pairing, pairing)
        assert plan.sum_rate == pytest.approx(
            solve_cell(problem, "exact[]", other).sum_rate, abs=1e-9
        )


@pytest.mark.benchmark(group="pairings: large cells", max_time=0.5)
@pytest.mark.parametrize(("pairing", "users"), [("blossom", 100), ("exhaustive", 16)])
def test_all_pairs(benchmark, pairing, users):
    problem = cell(users)
    solve_cell(problem, pairing=pairing)
    plan = benchmark(solve_cell, problem, pairing=pairing)
    assert plan.users_served == users and plan.sum_rate >= optimum(problem) - 1e-9


WAYS = {
    "exact": lambda problem: solve_cell(problem).sum_rate,
    "numpy+scipy": optimum,
    "numpy+lapx": lambda problem: rival.solve_cell(problem, rival.lapx_assignment).sum_rate,
}


@pytest.mark.benchmark(max_time=0.5)
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("users", [10, 20, 50, 100])
def test_cell(benchmark, users, way):
    benchmark.group = f"cells: {users} users"
    problem = cell(users)
    expected = solve_cell(problem, "exact[]").sum_rate
    WAYS[way](problem)
    assert benchmark(WAYS[way], problem) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("users", "solver"),
    [(10, name) for name in NUMERICAL] + [(20, name) for name in NUMERICAL] + [(100, "slsqp")],
)
def test_cell_numerically(benchmark, users, solver):
    benchmark.group = f"cells, numerically: {users} users"
    problem = cell(users)
    solve_cell(cell(2), solver)
    plan = benchmark.pedantic(solve_cell, (problem, solver))
    assert plan.sum_rate == pytest.approx(optimum(problem), abs=1e-4)
