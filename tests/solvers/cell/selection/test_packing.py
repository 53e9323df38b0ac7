import itertools

import numpy as np
import pytest
from pytest import approx

from problems import Cell, draw_cells
from solvers import solve_cell
from solvers.cell.candidates import Slots, all_groups, group_numbers
from solvers.cell.selection import highs
from solvers.cell.selection.contract import picked
from solvers.cell.selection.packing import Packing
from tests.solvers.small_models import awkward


def test_set_packing_keeps_the_digits_of_values_that_span_many_decades():
    rng = np.random.default_rng(3)
    members = all_groups(9, 3)
    assert np.array_equal(group_numbers(members), np.arange(84))
    served = rng.random((24, 84)) < rng.uniform(0.02, 0.6, (24, 1))
    value = np.where(
        served, 10 ** rng.uniform(-14, 6, served.shape) * np.resize([1, -1], (24, 1)), 0
    )
    seats = np.reshape(list(itertools.permutations(range(9))), (-1, 3, 3))
    plans = group_numbers(seats[(np.diff(seats) > 0).all(axis=(1, 2))])
    resources = Slots(9, members, None, rows=3).resources
    found = Packing(resources, None).fullest(3 * served, value).picks
    counts = served[:, plans].sum(axis=2)
    most = counts.max(axis=1, keepdims=True)
    best = np.where(counts == most, value[:, plans].sum(axis=2), -np.inf).max(axis=1)
    assert np.array_equal(picked(served, found, 0).sum(axis=1), most[:, 0])
    assert picked(value, found, 0).sum(axis=1) == approx(best, rel=1e-6, abs=0)
    for picks in found:
        used = members[picks[picks >= 0]]
        assert len(np.unique(used)) == used.size


@pytest.mark.parametrize("pairing", ["optimal", "exhaustive"])
def test_one_value_that_dwarfs_all_others_is_found(pairing):
    gain = [80000, 4000, 40, 4, 0.07, 0.04, 0.003, 0.007, 0.002, 0.008, 0.004, 0.0009]
    plan = solve_cell(Cell(gain, p_bs=1, r_min=0, model=awkward("spread_out")), pairing=pairing)
    assert plan.proven and plan.value == approx(1.6384e20, rel=1e-9)


def test_where_all_plans_tie_highs_gets_few_candidates_to_branch_on(monkeypatch):
    cell = draw_cells("paper", 32, 1, model=awkward("all_tie"), r_min=0.1)[0]
    solve = highs.Program.solve
    columns = [0]

    def counted(program, *arguments):
        columns.append(program._count)
        return solve(program, *arguments)

    monkeypatch.setattr(highs.Program, "solve", counted)
    plan = solve_cell(cell)
    assert plan.proven and plan.users_served == 32 and max(columns) < 1000
    assert plan.value == approx(np.log2(1 + cell.p_bs * cell.gain).sum() / 4)
