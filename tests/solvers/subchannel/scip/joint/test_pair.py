"""The undivided MINLP against the bi-level split: `exact` under `hungarian`."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from problems import Cell
from problems.models.cooperative.pair import MODES, RELAYS
from problems.objectives import OBJECTIVES, PAIR_OBJECTIVES
from problems.scenario import Scenario, cell_fading
from solvers import solve_cell
from solvers.subchannel.backend import StoppedEarly
from tests.reference import PAIRS_CSV, reference_cells

pytestmark = pytest.mark.filterwarnings("error")


def drawn(users, seed, shape=(), **settings):
    return Scenario(**settings).cells(cell_fading(np.random.default_rng(seed), users, shape))


def agreed_plan(cell):
    joint, split = solve_cell(cell, "scip", "joint"), solve_cell(cell)
    np.testing.assert_array_equal(joint.users_served, split.users_served)
    objective = OBJECTIVES[cell.objective]
    assert np.all(abs(objective.gap(joint.value, split.value, cell.p_bs)) <= objective.tolerance)
    for side in range(2):
        np.testing.assert_array_equal(
            np.sort(joint.pairs[..., side]), np.sort(split.pairs[..., side])
        )
    return joint


@pytest.mark.parametrize(("mode", "relay", "users"), list(product(MODES, RELAYS, (4, 5))))
def test_every_mode(mode, relay, users, capfd):
    assert (
        agreed_plan(drawn(users, users, mode=mode, relay=relay, p_bs_dbm=46)).users_served == users
    )
    assert capfd.readouterr() == ("", "")


def test_eight_users():
    assert agreed_plan(drawn(8, 0)).users_served == 8


def test_the_small_reference_cells():
    cells = [cell for cell, _ in reference_cells() if cell.users <= 6]
    assert cells
    for cell in cells:
        agreed_plan(cell)


def test_the_small_reference_cells_of_the_extended_problem():
    lines = PAIRS_CSV.with_name("general_cells.jsonl").read_text(encoding="utf-8").splitlines()
    cells = [cell for line in lines if (cell := Cell(**json.loads(line)["cell"])).users <= 4]
    assert {cell.objective for cell in cells} == set(PAIR_OBJECTIVES)
    for cell in cells:
        agreed_plan(cell)


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
@pytest.mark.parametrize("users", [4, 5])
def test_the_fallback_is_part_of_the_search(objective, users):
    cell = replace(
        drawn(users, 2, (3,), p_bs_dbm=28),
        r_min_user=[0, 2.5, 0, 1.5, 0][:users],
        objective=objective,
    )
    assert np.any(
        agreed_plan(replace(cell, fallback="alone")).users_served > solve_cell(cell).users_served
    )


def test_a_residual_at_low_power():
    links = [
        [0, 3.64612028e-2, 2.70616289e-6],
        [1.91818079e7, 0, 32.3256799],
        [2.81323086e-5, 1.38781011e-4, 0],
    ]
    gain, leak = [1.05688545e-5, 6.65266799e-3, 4.08390763], [3.76308707e-3, 1491.5595, 75.3462465]
    extended = {
        "r_min_user": [0, 0, 2.74132276],
        "weight": [1.85623799, 6.28217954, 1.51333744],
        "sic_residual": 0.0137922,
    }
    cells = Cell(gain, links, leak, np.linspace(1, 1.2, 5), 1, 0, "hybrid", **extended)
    assert agreed_plan(cells).users_served.min() == 2


def test_a_tie_in_the_least_rate_goes_to_the_higher_sum():
    # The weakest user's own link sets the least rate, whoever its partner is.
    for seed in range(3):
        links = np.random.default_rng(seed).exponential(5, (6, 6)) * [0, 1, 1, 1, 1, 1]
        cell = Cell(
            [0.1, 1, 2, 1e12, 2e12, 3e12],
            links,
            np.zeros(6),
            1,
            1,
            0,
            relay="fixed",
            objective="max-min",
        )
        sums = [
            plan.rates[plan.pairs].min(axis=1).sum()
            for plan in (agreed_plan(cell), solve_cell(cell))
        ]
        assert sums[0] == pytest.approx(sums[1], abs=1e-4)


@pytest.mark.parametrize("users", [1, 2, 3, 6])
def test_a_batch_with_outage(users):
    served = agreed_plan(drawn(users, 1, (6,), p_bs_dbm=24)).users_served
    assert served.min() < users and served.max() > 0


@pytest.mark.parametrize("seed", range(4))
def test_gains_across_fifteen_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    agreed_plan(Cell(*(10 ** rng.uniform(-6, 9, shape) for shape in (6, (6, 6), 6)), 1, 1, 1))


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
@pytest.mark.parametrize(("r_min", "served"), [(0, 4), (1, 0)])
def test_zero_gains(r_min, served, objective):
    cell = Cell(np.zeros(4), np.zeros((4, 4)), np.zeros(4), 1, 1, r_min, objective=objective)
    assert agreed_plan(cell).users_served == served


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
@pytest.mark.parametrize(("option", "value"), [("node_limit", 1), ("time_limit", 1e-9)])
def test_a_limit_still_gives_a_whole_plan_and_is_named(objective, option, value):
    cell = replace(drawn(8, 0), objective=objective)
    with pytest.warns(StoppedEarly, match=rf"stopped at {option}={value}.*scip\[{option}=100\]"):
        plan = solve_cell(cell, f"scip[{option}={value}]", "joint")
    assert sorted(plan.pairs.ravel()) == list(range(8))
    assert plan.rates[plan.served].min() >= 1 - 1e-6


def test_nine_users_are_refused():
    with pytest.raises(ValueError, match="limit"):
        solve_cell(drawn(9, 0), "scip", "joint")
