"""The algebra of the weighted sum rate in docs/model.md."""

import pytest
import sympy as sp

from problems.models.cooperative.threshold import ScaledPair
from solvers.subchannel.closed_form.formulas.base import crossing
from solvers.subchannel.closed_form.formulas.sum_rate import Weights, slope
from tests.solvers.subchannel.closed_form.formulas.symbols import (
    D,
    E,
    S,
    W,
    combined,
    d,
    delta,
    e,
    imperfect_sinr,
    k,
    p,
    p_cross,
    q,
    s,
    same,
    theta,
    u,
    u_a,
    ws,
    ww,
)


def test_where_y_binds_the_trade_off_only_gets_cheaper():
    inverse = (e * delta + D * theta) / (1 + e * delta)
    assert same(1 / (1 + imperfect_sinr.subs(u, u_a)), inverse.subs(theta, q / (S + q)))
    price = D * sp.diff(sp.log(inverse), delta)
    assert same(price, (e + (1 - e) * theta) / ((theta + e * delta / D) * (1 + e * delta)))


def test_where_z_binds_the_slope_is_a_convex_quadratic():
    total = ws * sp.log(1 + imperfect_sinr) + ww * sp.log(1 + combined)
    left = (u * W + 1) * (k * (u * W + 1) + W + 1)
    right = ((1 - e) * S * u + E) * (E - e * S * u)
    quadratic = ws * S * E * left - ww * W * (W + 1) * right
    assert same(sp.diff(total, u) * left * right, quadratic)
    assert same(
        sp.diff(quadratic, u, 2) / 2, ws * S * E * k * W**2 + ww * W * (W + 1) * e * (1 - e) * S**2
    )


def test_the_slope_along_the_crossing_vanishes_with_the_derivative():
    at = {S: 150, W: 7, d: 1.5, s: 4, e: 0.01, delta: 2.2}
    price = float(
        (-D * sp.diff(sp.log(1 + imperfect_sinr.subs(u, u_a).subs(p, p_cross)), delta)).subs(at)
    )
    pair = ScaledPair(150, 7, 1.5, 4, 0, 0, 0.01)
    assert crossing(150, 7, 1.5, 4, 2.2) > 0
    assert -slope(pair, Weights(1, 0), 3.2) / slope(pair, Weights(0, 1), 3.2) == pytest.approx(
        price, rel=1e-12
    )
