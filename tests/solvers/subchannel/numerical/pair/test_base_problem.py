"""The numerical back-ends on the paper's problem, against reference cases and `exact`."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from problems import InnerProblem
from problems.models.cooperative.pair import NUMBER_FIELDS, take
from solvers import solve_inner
from tests.reference import reference_pairs
from tests.solvers.subchannel.numerical.pair.random_pairs import KINDS, random_pairs

pytestmark = pytest.mark.filterwarnings("error")
each_solver = pytest.mark.parametrize("solver", ["slsqp", "sca", "ipopt", "scip"])

TWO_PEAKS = InnerProblem(15, 7, 1, 4, 1, 1, 1)
BATCH = InnerProblem([[15, 900.2, 0.1], [40, 151.4, 1e9]], [7, 1.7, 2], 0.9, 0.8, 1, 3, 1, "hybrid")


def share_right(solver, cases):
    """The share of (pair, best sum rate or None) that is solved. Every answer must be sound."""
    right = []
    for pair, best in cases:
        found = solve_inner(pair, solver)
        assert found.feasible == found.proposed, pair
        if found.feasible:
            assert min(found.rate_strong, found.rate_weak) >= pair.r_min - 1.1e-8, pair
            assert best is not None and found.sum_rate <= best + 1e-5, pair
        solved = best is None or (found.feasible and found.sum_rate >= best - 1e-4)
        if solver == "scip":
            assert best is None or found.upper_bound >= best - 1e-6, pair
            solved &= found.upper_bound <= (-np.inf if best is None else best + 1e-4)
        right.append(solved)
    return np.mean(right)


def with_optimum(pairs):
    solved = map(solve_inner, pairs)
    return [
        (pair, best.sum_rate if best.feasible else None)
        for pair, best in zip(pairs, solved, strict=True)
    ]


def answer(pair, solver):
    found = solve_inner(pair, solver)
    return np.array([found.alpha, found.p_relay, found.upper_bound])


@each_solver
def test_reference_pairs(solver, capfd):
    assert share_right(solver, [case[1:] for case in reference_pairs()]) >= 0.99
    assert capfd.readouterr() == ("", "")


@each_solver
def test_fresh_pairs(solver, capfd):
    pairs = [pair for kind in KINDS for pair in random_pairs(kind, 20)]
    assert share_right(solver, with_optimum(pairs)) >= 0.98
    assert capfd.readouterr() == ("", "")


@each_solver
def test_zero_and_extreme_gains(solver, capfd):
    pairs = [InnerProblem(*gains, 1, 1, 1) for gains in product([0, 1e-300, 1e30], repeat=4)]
    pairs += [
        InnerProblem(*gains, 1, 1, 0, relay="fixed") for gains in product([0, 1e30], repeat=4)
    ]
    assert share_right(solver, with_optimum(pairs)) >= 0.9
    assert capfd.readouterr() == ("", "")


@each_solver
def test_finds_the_higher_of_two_peaks(solver):
    assert solve_inner(TWO_PEAKS, solver).sum_rate == pytest.approx(np.log2(104 / 7), abs=1e-6)


@each_solver
def test_a_batch_equals_its_loop_in_any_order_and_in_threads(solver):
    batch = answer(BATCH, solver).reshape(3, -1).T
    pairs = [take(BATCH, index) for index in np.ndindex(BATCH.shape)]
    np.testing.assert_array_equal([answer(pair, solver) for pair in pairs[::-1]], batch[::-1])
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(answer, pairs, [solver] * len(pairs))), batch)


@each_solver
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_child_forked_during_a_solve_gives_the_same_answer(solver):
    expected = answer(TWO_PEAKS, solver)
    with ThreadPoolExecutor(1) as threads:
        busy = threads.submit(answer, BATCH, solver)
        with multiprocessing.get_context("fork").Pool(1) as child:
            np.testing.assert_array_equal(
                child.apply_async(answer, (TWO_PEAKS, solver)).get(30), expected
            )
        busy.result()


@pytest.mark.parametrize(
    "solver",
    [
        *(
            "slsqp[starts=0]",
            "slsqp[seed=-1]",
            "slsqp[starts=2.5]",
            "sca[steps=0]",
            "sca[starts=true]",
        ),
        *("ipopt[starts=many]", "scip[node_limit=0]", "scip[time_limit=0]", "scip[gap=small]"),
    ],
)
def test_a_bad_option_is_named(solver):
    with pytest.raises(ValueError, match=solver.split("[")[1].split("=")[0]):
        solve_inner(TWO_PEAKS, solver)


@pytest.mark.parametrize("limit", ["node_limit=1", "time_limit=1e-9"])
def test_scip_at_a_limit_leaves_the_bound_open(limit):
    found = solve_inner(TWO_PEAKS, f"scip[{limit}]")
    assert found.feasible
    assert found.upper_bound > np.log2(104 / 7) + 1e-4


@pytest.mark.parametrize("wrong", [-np.inf, 3.0])
def test_scip_withdraws_a_bound_that_a_valid_point_refutes(wrong, monkeypatch):
    monkeypatch.setattr("solvers.subchannel.scip.maximise", lambda model, objective, limits: wrong)
    assert solve_inner(TWO_PEAKS, "scip").upper_bound == np.inf


def test_a_new_process_solves_in_silence_and_without_the_closed_form():
    script = f"""
import sys
from problems import InnerProblem
from solvers import solve_inner
pair = InnerProblem(*{[getattr(TWO_PEAKS, name) for name in NUMBER_FIELDS]})
assert all(solve_inner(pair, name).feasible for name in ("slsqp", "sca", "ipopt", "scip"))
assert "solvers.subchannel.closed_form" not in sys.modules
assert "problems.models.cooperative.threshold" not in sys.modules
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, cwd=Path(__file__).parents[5]
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_scips_own_bound_holds_on_badly_scaled_pairs(monkeypatch):
    # Without the local searches, nothing can withdraw or raise a wrong bound.
    monkeypatch.setattr("solvers.subchannel.scip.polished", lambda pair, rough: None)
    gains = 10 ** np.random.default_rng(0).uniform([5, -7, -2, -6], [9, 1, 5, -2], (200, 4))
    pairs = InnerProblem(*gains.T, 1, 1, 0.02)
    best, bound = solve_inner(pairs), solve_inner(pairs, "scip").upper_bound
    assert best.feasible.sum() > 150
    excess = (bound - best.sum_rate)[best.feasible]
    assert -1e-6 < excess.min() <= excess.max() < 1e-4
