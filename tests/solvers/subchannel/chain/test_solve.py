"""The fast path for chains, held against the general search and the textbook's closed form."""

import mpmath
import numpy as np
import pytest

from problems import Group
from problems.group import input_matrix
from solvers.evaluation.certification import certified
from solvers.evaluation.groups import judge
from solvers.subchannel.branch import solve as branch
from solvers.subchannel.chain import solve as chain
from tests.solvers.subchannel.chain import models

GAP = 1e-5


def drawn(model, users, count, snr=100.0, r_min=0.1, weighted=True):
    rng = np.random.default_rng(users)
    gain = -np.sort(-rng.exponential(10, (count, users)) * 10 ** rng.uniform(-1, 1, (count, users)))
    weight = rng.uniform(0.2, 3, (count, users)) if weighted else 1.0
    thresholds = r_min * rng.uniform(0, 2, (count, users))
    return Group(model, gain, p_bs=np.full(count, snr), r_min=thresholds, weight=weight)


def by_chain(groups):
    return chain.search(groups.model.graph, input_matrix(groups), np.full(groups.shape, GAP))


def textbook_optimum(group):
    """Put each weaker user at its threshold, and give the strongest the rest. −∞ if infeasible."""
    with mpmath.workdps(60):
        snr = [mpmath.mpf(group.p_bs) * each for each in group.gain]
        left = mpmath.mpf(1)
        for user in range(group.users - 1, 0, -1):
            left = ((1 + left * snr[user]) / mpmath.mpf(2) ** group.r_min[user] - 1) / snr[user]
        strongest = mpmath.log(1 + left * snr[0], 2) if left >= 0 else -1
        if strongest < group.r_min[0]:
            return -np.inf
        return float(strongest + mpmath.fsum(group.r_min[1:]))


@pytest.mark.parametrize("model", models.CHAINS, ids=lambda model: model.name)
def test_a_chain_is_proven_and_agrees_with_the_search_of_boxes(model):
    groups = drawn(model, model.sizes[0], 8)
    found = by_chain(groups)
    value = judge(groups, found.point).value
    boxes = branch.search(groups.model.graph, input_matrix(groups), boxes=3000)
    their_value = judge(groups, boxes.point).value
    sense = groups.model.objective.sense
    assert certified(groups, found.point).all()
    assert (sense * (found.bound - value) <= GAP * value).all()
    assert boxes.proposed.any()
    assert (sense * (found.bound - their_value) >= -1e-8 * value)[boxes.proposed].all()
    assert (sense * (boxes.bound - value) >= -1e-8 * value).all()


@pytest.mark.parametrize("users", [5, 30])
@pytest.mark.parametrize("snr", [1e-3, 1.0, 1e3, 1e12])
@pytest.mark.parametrize("r_min", [0.0, 0.001, 0.3])
def test_the_bound_covers_the_textbook_optimum_and_the_point_reaches_it(users, snr, r_min):
    groups = drawn(models.in_shares, users, 10, snr, r_min, weighted=False)
    optimum = np.array([textbook_optimum(groups[number]) for number in range(10)])
    found = by_chain(groups)
    is_feasible = optimum > -np.inf
    assert (found.bound >= optimum).all()
    assert (found.bound[~is_feasible] == -np.inf).all()
    assert (found.proposed == is_feasible).all()
    assert (certified(groups, found.point) == is_feasible).all()
    value = judge(groups, found.point).value[is_feasible]
    np.testing.assert_allclose(value, optimum[is_feasible], rtol=GAP)
    np.testing.assert_allclose(found.bound[is_feasible], optimum[is_feasible], rtol=GAP)


def test_no_point_near_the_optimum_or_far_from_it_passes_the_bound_under_weights():
    groups = drawn(models.in_shares, 12, 30, r_min=0.0)
    found = by_chain(groups)
    rng = np.random.default_rng(0)
    spread = 10 ** rng.uniform(-4, 1, (2000, 1, 1))
    points = (found.point + 1e-9) * np.exp(spread * rng.normal(size=(2000, 30, 12)))
    others = judge(groups, points / points.sum(axis=-1, keepdims=True))
    assert others.valid.all()
    assert (others.value <= found.bound).all()
    np.testing.assert_allclose(others.value.max(axis=0), found.bound, rtol=2 * GAP)


def test_a_hundred_users_with_weights_are_proven():
    groups = drawn(models.in_shares, 100, 5, r_min=0.01)
    found = by_chain(groups)
    assert certified(groups, found.point).all()
    np.testing.assert_allclose(judge(groups, found.point).value, found.bound, rtol=GAP)


def test_a_gain_of_zero_or_beyond_float64s_reach_gets_no_false_bound():
    gain = [[9, 7, 5, 3, 0], [9, 7, 5, 3, 1e-200], [0, 0, 0, 0, 0]]
    groups = Group(models.in_shares, gain, p_bs=np.ones(3), r_min=0)
    assert (by_chain(groups).bound >= [np.log2(10), np.log2(10), 0]).all()


def test_a_constraint_that_does_not_fit_only_raises_the_bound():
    groups = drawn(models.with_a_constraint_that_does_not_fit, 5, 4, weighted=False)
    found = by_chain(groups)
    boxes = branch.search(groups.model.graph, input_matrix(groups), boxes=3000)
    assert not certified(groups, found.point).any()
    assert (found.bound > judge(groups, boxes.point).value).all()


def test_it_says_what_it_accepts():
    assert not chain.accepts(models.with_imperfect_cancellation.of_size(5).graph)
    assert all(chain.accepts(model.of_size(model.sizes[0]).graph) for model in models.CHAINS)
