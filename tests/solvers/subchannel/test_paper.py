"""The paper's rule, with its algebra repaired, against the optimum."""

import numpy as np
import pytest

from problems import InnerProblem
from problems.families import FAMILIES, draw_block
from problems.models.cooperative.pair import NUMBER_FIELDS
from solvers import solve_inner

COUNTEREXAMPLE = InnerProblem(15, 7, 1, 4, 1, 1, 1)


def test_the_counterexample_to_theorem_4():
    best = solve_inner(COUNTEREXAMPLE)
    rule = solve_inner(COUNTEREXAMPLE, "paper")
    assert (best.alpha, best.p_relay, best.sum_rate) == pytest.approx((4 / 7, 0, np.log2(104 / 7)))
    assert (rule.p_relay, rule.sum_rate) == pytest.approx((0.0881, 3.596), abs=5e-4)
    assert (type(best.feasible), type(best.sum_rate), type(best.mode)) == (bool, float, str)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_papers_rule_is_optimal_in_half_duplex_and_never_better(name):
    columns = draw_block(name, 0, 0, {})
    for mode in ("fd", "hd"):
        pairs = InnerProblem(*(columns[field] for field in NUMBER_FIELDS), mode)
        best = solve_inner(pairs)
        rule = solve_inner(pairs, "paper")
        assert np.array_equal(rule.feasible, rule.proposed) and np.array_equal(
            best.feasible, best.proposed
        )
        assert (rule.sum_rate <= best.sum_rate + 1e-9).all()
        assert mode == "fd" or rule.sum_rate == pytest.approx(best.sum_rate, abs=1e-9)
