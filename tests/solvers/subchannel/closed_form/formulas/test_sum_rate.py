"""The algebra of the wider problem in docs/model.md."""

import pytest
import sympy as sp

from solvers.subchannel.closed_form.formulas.closed_form import crossing
from solvers.subchannel.closed_form.formulas.points import Scaled
from solvers.subchannel.closed_form.formulas.sum_rate import Weights, slope
from tests.solvers.test_derivation import (
    D,
    S,
    W,
    combined,
    d,
    decoded,
    delta,
    p,
    p_cross,
    q,
    r,
    s,
    same,
    u,
    u_a,
)

e, ws, ww, ds, theta = sp.symbols("epsilon w_s w_w delta_s theta", positive=True)
own, E, k = u * S / (e * (1 - u) * S + q), e * S + q, p * d


def test_x_rises_with_u_and_its_level_sets_are_as_stated():
    assert same(sp.diff(own, u), S * E / (e * (1 - u) * S + q) ** 2)
    assert same(own.subs(u, ds * E / (S * (1 + e * ds))), ds)


def test_where_x_equals_y():
    A, B = sp.symbols("A B", positive=True)  # √(S + q) and √(εS + q)
    assert same(
        *(
            part.subs(u, B / (A + B)).subs(e, (B**2 - q) / S).subs(S, A**2 - q)
            for part in (own, decoded)
        )
    )


def test_where_y_binds_the_trade_off_only_gets_cheaper():
    inverse = (e * delta + D * theta) / (1 + e * delta)
    assert same(1 / (1 + own.subs(u, u_a)), inverse.subs(theta, q / (S + q)))
    price = D * sp.diff(sp.log(inverse), delta)
    assert same(price, (e + (1 - e) * theta) / ((theta + e * delta / D) * (1 + e * delta)))


def test_where_z_binds_the_slope_is_a_convex_quadratic():
    total = ws * sp.log(1 + own) + ww * sp.log(1 + combined)
    left, right = (u * W + 1) * (k * (u * W + 1) + W + 1), ((1 - e) * S * u + E) * (E - e * S * u)
    quadratic = ws * S * E * left - ww * W * (W + 1) * right
    assert same(sp.diff(total, u) * left * right, quadratic)
    assert same(
        sp.diff(quadratic, u, 2) / 2, ws * S * E * k * W**2 + ww * W * (W + 1) * e * (1 - e) * S**2
    )


def test_the_slope_along_the_crossing_vanishes_with_the_derivative():
    at = {S: 150, W: 7, d: 1.5, s: 4, e: 0.01, delta: 2.2}
    price = float((-D * sp.diff(sp.log(1 + own.subs(u, u_a).subs(p, p_cross)), delta)).subs(at))
    pair = Scaled(150, 7, 1.5, 4, 0, 0, 0.01)
    assert crossing(150, 7, 1.5, 4, 2.2) > 0
    assert -slope(pair, Weights(1, 0), 3.2) / slope(pair, Weights(0, 1), 3.2) == pytest.approx(
        price, rel=1e-12
    )


def test_the_least_powers_put_both_users_at_their_thresholds():
    gs, gw = sp.symbols("g_s g_w", positive=True)
    for_strong = (ds + delta + (1 + e) * ds * delta) * q / (gs * (1 - e * ds * delta))
    for_weak = ((1 + e * ds) * r / gw + ds * (1 + r) * q / gs) / (1 - e * ds * r)
    for power, sinr in ((for_strong, decoded), (for_weak, combined)):
        assert same(
            sinr.subs(u, ds * E / (S * (1 + e * ds))).subs({S: power * gs, W: power * gw}), delta
        )
    # A line plus a constant over a line.
    assert same(sp.diff(sp.diff(for_weak, p, 2) * (1 - e * ds * r) ** 3, p), 0)
