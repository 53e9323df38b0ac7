"""The limits of `optimal`, and the one subchannel that it never refuses."""

import numpy as np
import pytest
from pytest import approx

from problems import Cell, Group, draw_cells
from solvers import solve_cell, solve_inner
from solvers.subchannel.backend import StoppedEarly, Unsupported
from tests.solvers.small_models import example


def downlink_cell(users, r_min, **fields):
    gain = np.geomspace(1e4, 1, users)
    return Cell(gain, p_bs=1, r_min=r_min, model=example("downlink"), **fields)


@pytest.mark.filterwarnings("error")
def test_a_whole_group_that_can_be_served_is_the_optimum():
    cell = downlink_cell(30, r_min=0.05)
    plan = solve_cell(cell)
    whole = solve_inner(Group(cell.model, gain=cell.gain, p_bs=1, r_min=0.05))
    assert plan.proven and plan.users_served == 30
    assert plan.value == approx(whole.value, rel=2e-5)


def most_servable(gain, r_min):
    """Count the strongest users whose least powers, from the strongest down, fit a budget of 1."""
    spent = 0.0
    for served, each in enumerate(gain):
        spent += (2**r_min - 1) * (spent + 1 / each)
        if spent > 1:
            return served
    return len(gain)


@pytest.mark.filterwarnings("error")
def test_few_subsets_are_all_searched():
    cell = downlink_cell(5, r_min=2)
    plan = solve_cell(cell)
    assert plan.proven and plan.users_served == most_servable(cell.gain, 2) < 5


def test_with_too_many_subsets_the_weakest_are_dropped_and_nothing_is_proven():
    cell = downlink_cell(20, r_min=0.45)
    with pytest.warns(StoppedEarly, match="best known"):
        plan = solve_cell(cell)
    users = most_servable(cell.gain, 0.45)
    assert users < 20 and plan.served.tolist() == [True] * users + [False] * (20 - users)
    assert not plan.proven


def test_a_refusal_names_the_largest_sizes_that_would_work():
    with pytest.raises(Unsupported, match=r"at most 33 users.*group_size of at most 3"):
        solve_cell(downlink_cell(40, r_min=0, group_size=4))


def test_our_pair_is_refused_only_where_no_fast_path_takes_it():
    cells = draw_cells("paper", 1002, 1, objective="energy-efficiency")
    with pytest.raises(Unsupported, match="at most 1000 users"):
        solve_cell(cells, pairing="optimal")
