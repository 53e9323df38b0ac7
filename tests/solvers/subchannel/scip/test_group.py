"""SCIP's bound on a model's group."""

import numpy as np
import pytest

from problems import Group, Outcome, model
from solvers import solve_inner
from tests.solvers.awkward_models import AWKWARD
from tests.solvers.model_cases import example
from tests.solvers.subchannel.numerical.test_multistart import EXAMPLES, MODERATE, solved


@pytest.mark.parametrize(
    "stated", [*AWKWARD, *map(example, EXAMPLES)], ids=lambda stated: stated.name
)
@pytest.mark.parametrize("decades", [MODERATE, (3, 9)])
def test_scips_bound_never_contradicts_branch(stated, decades):
    best = solved(stated, decades, "branch")
    excess = stated.objective.sense * (solved(stated, decades, "scip").upper_bound - best.value)
    assert (excess >= -1e-7 * abs(best.value))[best.feasible].all()
    if decades[1] < 7:
        assert (excess <= 1e-3 * abs(best.value))[best.feasible].all()


def test_scip_claims_no_bound_where_its_tolerances_could_cut_off_the_optimum():
    found = solve_inner(Group(example("three"), [1e12, 1e3, 10], p_bs=1, r_min=1), "scip")
    assert found.feasible and found.upper_bound == np.inf


@pytest.mark.parametrize(
    ("value", "reached"),
    [
        pytest.param(lambda x, y: -np.maximum(np.log(y), -50), 50, id="a logarithm of 0"),
        pytest.param(lambda x, y: -3 / (1 + (x + 1) * y**-0.5), 0, id="a pole"),
        pytest.param(lambda x, y: -np.sqrt(1 - x - y) - x, 0, id="the edge of a root's domain"),
        pytest.param(
            lambda x, y: np.sqrt(y / (2 - x)) * np.sqrt(y**3), 1, id="two roots that look symmetric"
        ),
    ],
)
def test_scips_bound_holds_beside_a_singularity(value, reached):
    stated = model(users=2, variables={"x": (0, 1), "y": (0, 1)})(
        lambda group, x, y: Outcome(group.gain, value(x, y))
    )
    assert solve_inner(Group(stated, [1, 1], p_bs=1, r_min=0), "scip").upper_bound >= reached


def test_a_threshold_of_zero_does_not_cost_the_bound():
    group = Group(example("harvest"), [10.37200785, 1.23044478], gain_d2d=0.3, p_bs=2, r_min=0)
    found = solve_inner(group, "scip")
    assert found.upper_bound == pytest.approx(found.value, rel=1e-5)
