"""Verdicts on a solver's points for a model's groups."""

import numpy as np
import pytest
from pytest import approx

from problems import Group, Outcome, model
from problems.group import flat_groups
from solvers.evaluation.group_verdicts import judge_groups, reference
from solvers.subchannel.group_answers import at_points
from solvers.subchannel.groups import judge_proposal
from tests.solvers.small_models import awkward, batch_of, capped


def verdicts(groups, points, best=None):
    groups = flat_groups(groups)
    return judge_groups(
        groups, at_points(groups, np.array(points, ndmin=2).T), best or reference(groups)
    )


@pytest.mark.parametrize("scale", [1, 1e-13])
def test_each_verdict_at_any_scale(scale):
    @model(users=2, variables={"x": (0, 1)})
    def peak(group, x):
        return Outcome([x, x], value=group.gain[0] * (1 - (x - 0.3) ** 2))

    r_min = np.array([0, 0, 0, 0, 0.5, 2])[:, None] * [1, 1]
    points = [0.3, 0.3 + 1.9e-5**0.5, 0.3 + 2.1e-5**0.5, np.nan, 0.4, np.nan]
    found = verdicts(Group(peak, gain=[scale, 0], p_bs=1, r_min=r_min), points)
    assert found.verdict.tolist() == [
        "optimal",
        "optimal",
        "suboptimal",
        "missed",
        "invalid",
        "infeasible",
    ]


def test_a_value_of_0_is_proven():
    @model(users=2, variables={"x": (0.1, 1)})
    def secrecy(group, x):
        heard, overheard = np.log2(1 + x * group.gain)
        return Outcome([np.maximum(heard - overheard, 0) / 2, 0])

    found = verdicts(Group(secrecy, gain=[[4, 7], [7, 4]], p_bs=1, r_min=0, weight=3), [0.5] * 2)
    assert found.verdict.tolist() == ["optimal", "suboptimal"]
    assert found.answer.judged.scale[0] == approx(1e-6 * 3 * np.log2(4.5) / 2)


def test_a_point_that_uses_a_tolerance_does_not_beat_the_reference():
    @model(users=2, variables={"x": (0, 1)}, minimize=True)
    def steep(group, x):
        return Outcome([x, 1], value=x - 0.4999999, require=[x >= group.gain[1]])

    groups = Group(steep, gain=[[1, 0], [1, 0.5]], p_bs=1, r_min=[[0.5, 0], [0, 0]])
    found = verdicts(groups, [0.5 - 9e-7, 0.5 - 4e-10])
    assert found.verdict.tolist() == ["optimal"] * 2 and all(
        "tolerance" in message for message in found.message
    )


def test_an_open_reference_proves_nothing_and_a_wrong_one_is_beaten():
    groups = flat_groups(Group(capped, gain=[2, 1], p_bs=1, r_min=np.zeros((3, 2))))
    best = judge_proposal(groups, at_points(groups, np.array([[0.4], [np.nan], [0.4]])))
    found = verdicts(groups, [0.45, np.nan, 0.45], best._replace(bound=np.array([0.6, 0.6, 0.4])))
    assert found.verdict.tolist() == ["unproven", "unproven", "beats-reference"]


def best_known(groups, point, bound):
    """Make up a reference whose search stayed open."""
    best = judge_proposal(groups, at_points(groups, np.tile(point, (len(groups.p_bs), 1))))
    return best._replace(bound=np.full(len(groups.p_bs), float(bound)))


def test_against_a_best_known_point_only_a_worse_answer_is_wrong():
    groups = batch_of(capped, 3)
    found = verdicts(groups, [0.3, 0.4, 0.45], best_known(groups, [0.4], 0.6))
    assert found.verdict.tolist() == ["suboptimal", "unproven", "unproven"]
    assert found.improves.tolist() == [False, False, True]


def test_an_answer_that_is_good_only_by_cancellation_gets_its_exact_value():
    groups = batch_of(awkward("energy_per_bit"))
    found = verdicts(groups, [7e-17], best_known(groups, [1e-7], 0))
    assert found.answer.judged.value == approx(np.log(2))
    assert not found.improves.any()
    assert found.verdict.tolist() == ["unproven"]


def test_an_answer_whose_value_rests_on_a_constants_last_digit_improves_nothing():
    @model(users=2, variables={"x": (0, 1)}, minimize=True)
    def secant(group, x):
        return Outcome(value=x / (np.log(7 + x) - np.log(7)))

    groups = batch_of(secant)
    found = verdicts(groups, [5e-15], best_known(groups, [1e-5], 0))
    assert found.verdict.tolist() == ["unproven"]
    assert not found.improves.any()


def test_huge_terms_that_cancel_do_not_make_a_poor_answer_optimal():
    @model(users=2, variables={"x": (0, 1)}, minimize=True)
    def difference(group, x):
        return Outcome(value=1 / x - 1 / (x + 3 * x**2))

    groups = batch_of(difference, 2)
    found = verdicts(groups, [1e-18, 1e-12], best_known(groups, [1.0], 0.75))
    assert found.answer.judged.value == approx([3, 3])
    assert found.verdict.tolist() == ["suboptimal"] * 2


def test_an_answer_that_slips_past_a_pole_is_invalid():
    groups = batch_of(awkward("across_a_pole"), gain=(800, 800))
    share = 1e-6
    length = 256 / np.log2((1 + 3e-13) / share)
    best = best_known(groups, [0.5, 1e6], 0)
    found = judge_groups(groups, at_points(groups, np.array([[share, length]])), best)
    assert best.judged.valid.all()
    assert found.verdict.tolist() == ["invalid"]
    assert "pole" in found.message[0]


def test_a_right_answer_is_not_called_invalid_because_float64_overflows():
    groups = batch_of(awkward("overflows"), gain=(2500, 1))
    found = verdicts(groups, [1.0], best_known(groups, [0.28], np.inf))
    assert found.answer.judged.value == approx(1)
    assert found.improves.all()
