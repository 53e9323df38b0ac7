"""The algebra of the splits that the objectives share, in docs/model.md."""

import sympy as sp

from tests.solvers.subchannel.closed_form.formulas.symbols import (
    E,
    S,
    decoded,
    ds,
    e,
    imperfect_sinr,
    q,
    same,
    u,
)


def test_x_rises_with_u_and_its_level_sets_are_as_stated():
    assert same(sp.diff(imperfect_sinr, u), S * E / (e * (1 - u) * S + q) ** 2)
    assert same(imperfect_sinr.subs(u, ds * E / (S * (1 + e * ds))), ds)


def test_where_x_equals_y():
    A, B = sp.symbols("A B", positive=True)  # √(S + q) and √(εS + q)
    assert same(
        *(
            part.subs(u, B / (A + B)).subs(e, (B**2 - q) / S).subs(S, A**2 - q)
            for part in (imperfect_sinr, decoded)
        )
    )
