"""The algebra of "min-power" in docs/model.md."""

import sympy as sp

from tests.solvers.subchannel.closed_form.formulas.symbols import (
    E,
    S,
    W,
    combined,
    decoded,
    delta,
    ds,
    e,
    p,
    q,
    r,
    same,
    u,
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
