"""`branch` on our own pair, where it and `exact` check each other."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from problems import InnerProblem
from problems.families import ALL_FAMILIES, draw_block
from problems.models.cooperative.pair import MODES, RELAYS
from problems.objectives import OBJECTIVES, PAIR_OBJECTIVES
from solvers import solve_inner


def drawn(family, count):
    """A batch for each of its modes."""
    columns = draw_block(family, 0, 0, {})
    for mode in sorted(set(columns["mode"])):
        rows = np.flatnonzero(columns["mode"] == mode)[:count]
        fields = {
            name: each[rows] if each.dtype == float else str(each[rows[0]])
            for name, each in columns.items()
        }
        yield InnerProblem(**fields)


def share_closed(pairs):
    """It also asserts that neither solver refutes the other."""
    exact, found, objective = (
        solve_inner(pairs),
        solve_inner(pairs, "branch"),
        OBJECTIVES[pairs.objective],
    )
    assert (found.feasible == exact.feasible).all()
    assert (found.feasible == found.proposed).all()
    served, sense = found.feasible, objective.sense
    assert (sense * (found.upper_bound - exact.value) >= 0)[served].all()
    assert (sense * (found.value - exact.value) <= 1e-9 * exact.value)[served].all()
    assert (objective.gap(found.value, exact.value, pairs.p_bs) <= objective.tolerance)[
        served
    ].all()
    return np.mean(
        sense * (found.upper_bound - found.value) <= np.where(served, 1e-5 * found.value, -np.inf)
    )


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_it_agrees_with_exact_on_each_family(family):
    assert min(share_closed(pairs) for pairs in drawn(family, 500)) >= 0.998


@pytest.mark.parametrize(
    ("objective", "mode", "relay"), list(product(PAIR_OBJECTIVES, MODES, RELAYS))
)
def test_each_objective_mode_and_relay(objective, mode, relay):
    pairs = next(drawn("max-min", 60))
    assert share_closed(replace(pairs, objective=objective, mode=mode, relay=relay)) == 1


def test_shapes():
    pairs = InnerProblem(
        [[15], [30]], [7, 3, 1], gain_d2d=1, gain_si=4, p_bs=1, p_relay_max=1, r_min=1
    )
    assert solve_inner(pairs, "branch").value == pytest.approx(solve_inner(pairs).value, rel=1e-5)
    assert solve_inner(
        replace(pairs, gain_strong=15, gain_weak=7), "branch"
    ).value == pytest.approx(3.893, abs=1e-3)
    assert solve_inner(replace(pairs, gain_weak=np.empty(0)), "branch").upper_bound.shape == (2, 0)


def test_a_limit_leaves_the_bound_open():
    pairs = next(drawn("inner-peak", 20))
    assert (
        solve_inner(pairs, "branch[boxes=2]").upper_bound > solve_inner(pairs).value + 1e-3
    ).all()
