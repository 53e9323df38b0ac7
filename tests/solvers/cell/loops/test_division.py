import numpy as np
from pytest import approx
from scipy.optimize import brentq

from problems import Cell
from solvers import evaluate
from tests.solvers.small_models import example


def test_lone_users_get_the_powers_of_water_filling():
    gain = np.array([0.2, 1.0, 3.0, 40.0])
    level = brentq(lambda level: np.maximum(level - 1 / gain, 0).sum() - 4, 0, 10)
    power = np.maximum(level - 1 / gain, 0)
    cell = Cell(gain, p_bs=4, r_min=0, model=example("downlink"), budget="shared", group_size=1)
    plan = evaluate(cell, np.arange(4)[:, None])
    assert plan.value == approx(np.log2(1 + power * gain).sum(), rel=2e-5)
    assert plan.p_bs_used == approx(power, abs=0.02) and power[0] == 0


def test_max_min_inverts_the_channels():
    gain = np.array([0.2, 1.0, 3.0, 40.0])
    words = {"budget": "shared", "objective": "max-min"}
    cell = Cell(gain, p_bs=4, r_min=0, model=example("downlink"), group_size=1, **words)
    plan = evaluate(cell, np.arange(4)[:, None])
    assert plan.value == approx(np.log2(1 + 4 / (1 / gain).sum()), rel=2e-5)
