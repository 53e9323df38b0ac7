"""What users get from a plan and from OMA."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from problems import Cell
from solvers import evaluate
from solvers.evaluation.batches import flat
from solvers.evaluation.service import as_planned, oma
from tests.solvers.small_models import example

GAINS = np.array([6.0, 0.9])


def two_users(**fields):
    return flat(Cell(GAINS, np.zeros((2, 2)), np.zeros(2), p_relay_max=0, r_min=0.3, **fields))


@pytest.mark.parametrize("p_circuit", [0.5, 50])
@pytest.mark.parametrize("budget", ["own", "shared"])
def test_no_powers_of_a_grid_make_oma_more_efficient(budget, p_circuit):
    cells = two_users(p_bs=3, objective="energy-efficiency", budget=budget, p_circuit=p_circuit)
    most = 3 if budget == "own" else 6  # a user is sent its power for half of the time
    power = np.stack(np.meshgrid(*[np.linspace(0, most, 1201)] * 2), axis=-1)
    rates = np.log2(1 + power * GAINS) / 2
    is_valid = (rates >= 0.3).all(axis=-1) & (power.mean(axis=-1) <= 3)
    on_grid = (rates.sum(axis=-1) / (power.mean(axis=-1) + p_circuit))[is_valid].max()
    service = oma(cells, cells)
    assert service.users_served == 2 and on_grid <= service.value[0] * (1 + 1e-9)
    assert service.value[0] == approx(on_grid, rel=1e-3)


@pytest.mark.parametrize("budget", ["own", "shared"])
def test_under_min_power_oma_just_meets_the_thresholds(budget):
    cells = two_users(p_bs=3, objective="min-power", budget=budget)
    service = oma(cells, cells)
    assert service.rates == approx(np.full((1, 2), 0.3))
    assert service.value[0] == approx(((2**0.6 - 1) / GAINS).mean())


def test_a_models_service_counts_the_subchannels_in_use_and_the_rejected_points():
    cell = Cell([1, 2, 3], p_bs=9, r_min=0, model=example("downlink"), budget="shared")
    cells = flat(replace(cell, group_size=1, subchannels=4))
    plan = evaluate(cells, [[0], [1], [2]], point=[[1], [1], [2], [1]], p_bs_used=[1, 3, 2, 0])
    service = as_planned(cells, plan)
    assert (service.subchannels, service.power, service.p_bs_used) == (2, 4, 2)
    assert (service.planned, service.rejected) == (2, 1)
