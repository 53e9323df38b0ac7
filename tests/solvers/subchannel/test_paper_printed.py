"""The paper's theorems as printed, and the examples of docs/differences.md."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

from problems import InnerProblem
from problems.models.cooperative.threshold import alpha_bounds
from solvers import solve_inner
from solvers.subchannel import paper_printed
from tests.solvers.subchannel.closed_form.formulas.symbols import (
    D,
    G,
    S,
    W,
    d,
    delta,
    p,
    q,
    r,
    s,
    same,
    u_a,
    u_b,
)


def test_the_repairs_of_theorems_1_and_2():
    assert sp.solve(u_a.subs(s, 0) * S - delta, S) == [delta * (delta + 2)]
    P, m, n = sp.symbols("P m n", positive=True)
    (p_min,) = sp.solve((u_b * S - delta).subs({S: P * m, W: P * n}), p)
    assert same(p_min, (delta * m + delta * n + delta**2 * n - P * m * n) / (d * (m + delta * n)))
    p_int = P / d * delta * D * (m - n) / (P * m * (delta + P * n + 1) - delta * P * n)
    assert same(p_int, (D * delta * (S - W) / G).subs({S: P * m, W: P * n}))


def test_b1_and_b3_repaired_solve_this_quadratic():
    quadratic = (
        delta * W * s * d * p**2
        + (d * (S + delta * W) - D * delta * W * s) * p
        + S * (W - delta)
        - D * delta * W
    )
    assert same((u_b - delta * q / S) * S * W * (1 + r), quadratic)


def test_the_examples_of_the_printed_theorems():
    def printed(*numbers, mode="fd"):
        pair = InnerProblem(*numbers, 1, 1, 1, mode)
        found = solve_inner(pair, "paper-printed")
        return found.proposed, found.feasible, solve_inner(pair).feasible

    assert printed(13, 13, 1, 0, mode="hd") == (True, False, False)
    assert printed(16, 2, 1.5, 0, mode="hd") == (True, False, False)
    assert printed(2, 2, 1, 1) == (True, False, False)
    assert printed(15, 1, 0.25, 1) == (True, False, True)


def test_the_printed_intersections_solve_neither_equation():
    pair = InnerProblem(15, 0.7, 1, 1, 1, 1, 1)
    _, b1, b2, b3 = paper_printed._intersections(pair)
    assert solve_inner(pair).p_relay == pytest.approx(0.7026, abs=5e-4)
    assert (b1, b2, b3) == pytest.approx((1.09, 49.95, 2.66), abs=5e-3)


def test_the_printed_theorems_do_not_cover_fixed_power():
    with pytest.raises(ValueError, match="do not cover fixed relay power"):
        solve_inner(replace(InnerProblem(15, 7, 1, 4, 1, 1, 1), relay="fixed"), "paper-printed")


def test_the_other_examples():
    assert solve_inner(InnerProblem(15, 7, 1, 6, 1, 1, 1)).alpha == pytest.approx(4 / 7)
    assert alpha_bounds(InnerProblem(15, 1, 0.25, 1, 1, 1, 1), 1)[:2] == pytest.approx(
        (17 / 30, 6 / 7)
    )
    assert solve_inner(InnerProblem(40, 2, 4, 0, 1, 1, 1, "hd")).p_relay == pytest.approx(
        0.49, abs=5e-3
    )
    # The printed P_min is 31/33, and the true one 40/33.
    budgets = InnerProblem(16, 2, 1.5, 0, 1, np.array([30.9, 31.1, 39.9, 40.1]) / 33, 1, "hd")
    assert paper_printed.theorem_1(budgets)[1].tolist() == [False, True, True, True]
    assert solve_inner(budgets).feasible.tolist() == [False, False, False, True]


def test_the_mean_square_of_a_rayleigh_amplitude():
    x, sigma = sp.symbols("x sigma", positive=True)
    assert (
        sp.integrate(x**3 / sigma**2 * sp.exp(-(x**2) / (2 * sigma**2)), (x, 0, sp.oo))
        == 2 * sigma**2
    )
