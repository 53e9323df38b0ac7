"""The algebra of one pair at a price, with SymPy."""

import sympy as sp

gs, gw, d, s, delta, p, x = sp.symbols("gs gw d s delta p x", positive=True)
q, beta = 1 + s * p, gw / gs
POWER = q * ((1 + delta) * (1 + x) - 1) / gs
CROSSING = (
    beta * d * s * x * p**2 + (d * (1 + beta * x) + beta * delta * s) * p - delta * (1 - beta)
)
X_AT = sp.solve(CROSSING, x)[0]


def test_on_the_crossing_both_users_decode_the_weak_message_at_its_threshold():
    S, W = POWER * gs, POWER * gw
    u = x * q / S
    assert sp.cancel((1 - u) * S / (u * S + q) - delta) == 0
    assert sp.cancel((p * d + (1 - u) * W / (u * W + 1) - delta).subs(x, X_AT)) == 0


def test_the_slope_of_the_power_along_the_crossing():
    a, g = delta / d, gs / gw - 1
    slope = gs * (1 + X_AT) * sp.diff(POWER.subs(x, X_AT), p) / sp.diff(X_AT, p)
    stated = ((1 + delta) * a * g / p - delta * s * p) / (
        1 + p / (a - p) + s * p / (g - s * p) + s * p / q
    )
    assert sp.factor(sp.together(slope)) / sp.factor(stated) == 1


def test_along_the_crossing_the_power_is_convex_in_the_relays():
    curvature = sp.diff(POWER.subs(x, X_AT), p, 2)
    stated = 2 * (1 + delta) * delta * (1 / gw - 1 / gs) / (d * p**3)
    assert sp.simplify(curvature - stated) == 0
