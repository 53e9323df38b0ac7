"""The algebra of the paper's problem in docs/model.md."""

import numpy as np
import pytest
import sympy as sp

from problems import InnerProblem
from problems.models.cooperative.rates import sinrs
from problems.models.cooperative.threshold import alpha_bounds
from solvers.subchannel.closed_form.formulas.base import crossing
from tests.solvers.subchannel.closed_form.formulas.symbols import (
    D,
    G,
    H,
    S,
    W,
    combined,
    d,
    decoded,
    delta,
    discriminant,
    p,
    p_cross,
    q,
    r,
    s,
    same,
    strong_sinr,
    u,
    u_a,
    u_b,
)


def test_the_symbols_are_the_codes():
    at = {S: 15, W: 7, d: 1.5, s: 4, delta: 1.2, p: 0.05, u: 0.4}
    assert sinrs(15, 7, 0.075, 0.2, 0.6) == pytest.approx(
        [float(strong_sinr.subs(at)), float(sp.Min(decoded, combined).subs(at))]
    )
    assert crossing(15, 7, 1.5, 4, 1.2) == pytest.approx(float(p_cross.subs(at)))
    bounds = alpha_bounds(InnerProblem(15, 7, 1.5, 4, 1, 1, np.log2(2.2)), 0.05)
    assert bounds == pytest.approx(
        [float((1 - bound).subs(at)) for bound in (u_a, u_b, delta * q / S)]
    )


def test_step_1_the_sum_rate_never_falls_with_u():
    assert same((1 + strong_sinr) * (1 + decoded), 1 + S / q)
    slope = sp.diff((1 + strong_sinr) * (1 + combined), u)
    assert same(slope, p * d * S / q + (W + 1) * (S / q - W) / (u * W + 1) ** 2)
    # So it can be negative only for S/q < W, and there the other term is the smaller.
    assert same(combined - decoded, p * d + (1 - u) * (W - S / q) / ((u * W + 1) * (u * S / q + 1)))


def test_step_2_the_bounds_on_u():
    assert same(decoded.subs(u, u_a), delta) and same(combined.subs(u, u_b), delta)
    assert same(sp.diff(decoded, u), -S * (S + q) / (u * S + q) ** 2)
    assert same(sp.diff(combined, u), -W * (W + 1) / (u * W + 1) ** 2)


def test_step_3_the_crossing():
    assert same(sp.diff(u_a, p), -delta * s / (S * D)) and same(
        sp.diff(u_b, p), d * (W + 1) / (W * (1 + r) ** 2)
    )
    quadratic = delta * W * s * d * p**2 - (G + H) * p + D * delta * (S - W)
    assert same((u_a - u_b) * S * D * W * (1 + r), quadratic)
    assert same(sp.discriminant(quadratic, p), discriminant)
    root = sp.Symbol("root")
    remainder = sp.numer(sp.together(quadratic.subs(p, p_cross.subs(sp.sqrt(discriminant), root))))
    assert sp.rem(sp.expand(remainder), root**2 - sp.expand(discriminant), root) == 0


def test_step_4_the_maximum_is_at_an_end():
    assert same(sp.diff(u_a * S / q, p), -s * S / (D * q**2))
    assert same(sp.diff(u_b, p, 2), 2 * d**2 * (W + 1) / (W * (1 + r) ** 3))
