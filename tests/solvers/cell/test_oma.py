"""Orthogonal access in coupled cells, against its rule worked out directly."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

from problems import Cell
from solvers.cell.oma import oma
from tests.solvers.cell.pair_cells import awkward_cells

pytestmark = pytest.mark.filterwarnings("error")


def water_filled(gain, least, weight, budget):
    def powers(level):
        return np.maximum(level * weight - 1 / gain, least)

    return powers(brentq(lambda level: powers(level).sum() - budget, 0, 1e9, xtol=1e-14))


def test_oma_serves_the_most_users_and_fills_water_among_the_best_of_them():
    cells = awkward_cells(9, 5, 36, budget="shared", mode="noma")[::3]
    rates, served, power = oma(cells)
    np.testing.assert_allclose(rates, served * np.log2(1 + power * cells.gain) / 2, atol=1e-12)
    for at in range(12):
        cell = cells[at]
        plans = [(0, 0.0)]
        least = (4 ** np.maximum(cell.r_min, cell.r_min_user) - 1) / cell.gain
        for some in (list(some) for size in range(1, 6) for some in combinations(range(5), size)):
            if least[some].sum() / 2 <= cell.p_bs:
                filled = water_filled(
                    cell.gain[some], least[some], cell.weight[some], 2 * cell.p_bs
                )
                plans.append(
                    (len(some), cell.weight[some] @ np.log2(1 + filled * cell.gain[some]) / 2)
                )
        assert (served[at].sum(), cell.weight @ rates[at]) == pytest.approx(max(plans))


def test_oma_under_max_min_gives_all_one_rate():
    cell = Cell(
        [1, 2, 4], np.zeros((3, 3)), np.zeros(3), 7, 0, 0.5, budget="shared", objective="max-min"
    )
    rates, served, power = oma(cell)
    np.testing.assert_allclose(power, [[8, 4, 2]])
    np.testing.assert_allclose(rates, np.log2(9) / 2)
    assert served.all()


@pytest.mark.parametrize(
    ("words", "power"),
    [
        ({}, [1, 1, 1]),
        ({"objective": "min-power"}, [1 / 5, 3 / 7, 1 / 5]),
        ({"budget": "shared", "p_bs": 0.25}, None),
    ],
)
def test_oma_places_two_users_on_a_subchannel(words, power):
    """All three are best on the first subchannel, and user 1 loses least by giving way."""
    given = {
        "p_bs": 1,
        "p_relay_max": 0,
        "r_min": 1,
        "gain_subchannel": [[15, 8, 15], [1, 7, 1]],
    } | words
    rates, served, found = oma(Cell(None, np.zeros((3, 3)), np.zeros(3), **given))
    if power is None:  # at an equal share nobody is served, but the whole budget serves some
        assert served.any() and found.sum() / 2 == pytest.approx(0.25)
    else:
        np.testing.assert_allclose(found, [power])
        np.testing.assert_allclose(rates, np.log2(1 + found * [15, 7, 15]) / 2)
