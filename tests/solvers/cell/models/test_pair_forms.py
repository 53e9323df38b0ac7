"""Our pair's closed forms at a price, against the search of its traced model."""

import numpy as np
import pytest

from solvers.cell.models import pair_forms
from solvers.cell.models.contract import Effort, Groups, Subproblem
from solvers.cell.models.cooperative import CooperativeModel
from solvers.cell.models.traced import TracedModel
from solvers.evaluation.judge import judge_plan
from tests.solvers.cell.pair_cells import WAYS
from tests.solvers.cell.small_cells import small_cells

pytestmark = pytest.mark.filterwarnings("error")
COUNT = 900


def priced_pairs(mode, relay, counts_value):
    """Draw pairs and lone users, with prices from none to high, and ranges of every kind."""
    rng = np.random.default_rng(3)
    drawn = {
        "gain_d2d": 10 ** rng.uniform(-1, 1.5, (COUNT, 2, 2)),
        "p_relay_max": 10 ** rng.uniform(-1, 1, COUNT),
        "r_min": rng.choice([0, 0.3, 1, 1], COUNT),
        "weight": rng.choice([1, 1, 2], (COUNT, 2)),
    }
    words = {"mode": mode, "relay": relay, "objective": "energy-efficiency", "budget": "shared"}
    cells = small_cells(None, 2, COUNT, **drawn, **words)
    members = np.argsort(cells.gain, axis=1, kind="stable")[:, ::-1].copy()
    members[::10, 1] = -1
    high = np.where(rng.random(COUNT) < 0.5, 1.0, rng.random(COUNT))
    low = high * rng.choice([0, 0, 0.5, 0.9, 1], COUNT)
    groups = Groups(np.arange(COUNT), members, np.zeros(COUNT, np.intp), low, high)
    prices = 10 ** rng.uniform(-2, 0.5, (2, COUNT)) * (rng.random((2, COUNT)) < 0.8)
    subproblem = Subproblem(counts_value, prices[0], prices[1], scale=np.full(COUNT, 100.0))
    covered = pair_forms.accepts(cells, groups, subproblem)
    assert covered.mean() > 0.7
    return cells, groups[covered], subproblem[covered]


@pytest.mark.parametrize("counts_value", [True, False])
@pytest.mark.parametrize(("mode", "relay"), WAYS)
def test_the_forms_have_the_optimum_that_the_search_proves(mode, relay, counts_value):
    cells, groups, subproblem = priced_pairs(mode, relay, counts_value)
    found = pair_forms.best(cells, groups, subproblem)
    unknown = np.full(len(groups.cell), -np.inf)
    searched = TracedModel.best(
        CooperativeModel(cells), groups, subproblem, Effort(1e-8, 20_000), unknown
    )
    np.testing.assert_array_equal(found.points.served, searched.points.served)
    is_served = found.points.served > 0
    merit = subproblem.merit(found.points)
    assert np.all(merit <= searched.bound + 1e-9, where=is_served)
    assert np.all(found.bound >= subproblem.merit(searched.points) - 1e-9, where=is_served)
    share = found.points.share
    assert np.all((groups.low <= share) & (share <= groups.high), where=is_served)


@pytest.mark.parametrize(("mode", "relay"), [way for way in WAYS if way[0] != "hybrid"])
def test_the_judge_finds_the_value_and_the_power_that_the_forms_claim(mode, relay):
    cells, groups, subproblem = priced_pairs(mode, relay, counts_value=True)
    is_pair = groups.members[:, 1] >= 0
    groups = groups[is_pair]
    points = pair_forms.best(cells, groups, subproblem[is_pair]).points
    cells = cells[groups.cell]
    point, power, _ = CooperativeModel(cells).answer(points[:, None])
    plan = judge_plan(cells, groups.members[:, None], point, power)
    np.testing.assert_array_equal(plan.users_served, points.served)
    np.testing.assert_allclose(plan.power[:, 0], points.power, rtol=1e-12)
    np.testing.assert_allclose((cells.weight * plan.rates).sum(axis=1), points.value, atol=1e-7)
