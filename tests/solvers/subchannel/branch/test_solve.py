"""What `find` says of models with levels, equations, many variables, and singularities."""

import _thread
import threading
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc, exp1

from problems import Array, Group, Outcome, model
from problems.group import input_matrix
from solvers.evaluation.certification import certified
from solvers.evaluation.groups import judge
from solvers.subchannel.branch import kernel, programs, steps
from solvers.subchannel.branch.reasons import NO_NODE, Reason
from solvers.subchannel.branch.solve import Found, find
from tests.large_cases import families
from tests.solvers.awkward_models import SHARE, random_groups
from tests.solvers.subchannel.branch.traps import EXAMPLES, jain

ROOT = Path(__file__).parents[4]
FAULTS = f"{ROOT / 'tests/cases/faults/models.py'}:"
SUM_RATE = f"{ROOT / 'examples/models/interference.py'}:sum_rate"


def found_for(groups, **limits):
    return find(groups.model.graph, input_matrix(groups), **limits)


def solved(stated, boxes=200_000, **fields):
    """Give a batch of one group, and what is found for it, without the batch's axis."""
    fields = {"gain": [2, 1], "p_bs": 1, "r_min": 0} | fields
    groups = Group(stated, **fields | {"gain": [fields["gain"]]})
    return groups, Found._make(field[0] for field in found_for(groups, boxes=boxes))


def of_one_variable(value, minimize=False):
    @model(users=2, variables={"x": SHARE}, minimize=minimize)
    def stated(group, x):
        return Outcome(value=value(group, x))

    return stated


def assert_proves(found, optimum):
    assert found.reason == Reason.CLOSED
    assert found.node == NO_NODE
    assert found.value == pytest.approx(optimum, rel=1e-5)
    assert found.bound == pytest.approx(optimum, rel=1.1e-5)
    assert min(found.value, found.bound) * (1 - 1e-6) <= optimum
    assert optimum <= max(found.value, found.bound) * (1 + 1e-6)


def links(count, seed=0):
    rng = np.random.default_rng(seed)
    gain = -np.sort(-rng.exponential(size=count))
    return {"gain": gain, "gain_d2d": rng.exponential(size=(count, count)), "p_bs": 100}


@pytest.mark.parametrize(
    "family", [each for each in families() if "downlink" not in each.name], ids=lambda f: f.name
)
def test_it_proves_the_larger_examples(family):
    found = found_for(family.groups)
    assert (found.reason == Reason.CLOSED).all()
    assert found.certain.all()
    assert found.value == pytest.approx(family.optimum, rel=1e-5)
    assert (found.bound >= family.optimum).all()


@pytest.mark.parametrize("stated", EXAMPLES, ids=str)
def test_its_points_of_the_examples_are_certain_and_pass_the_certification(stated):
    groups = random_groups(stated, 200)
    found = found_for(groups)
    assert found.proposed.any()
    assert (found.certain == found.proposed).all()
    assert certified(groups[found.proposed], found.point[found.proposed]).all()
    judged = judge(groups, found.point)
    assert found.value[found.proposed] == pytest.approx(judged.value[found.proposed], rel=1e-12)


@model(users=4, variables={"share": Array({0, 0.1, 0.25, 1}, "users")})
def power_levels(group, share):
    heard = share @ (group.p_bs * group.gain_d2d * (1 - np.eye(4)))
    return Outcome(np.log2(1 + share * group.p_bs * group.gain / (1 + heard)))


@model(users=4, variables={"blocks": Array(range(7), "users")})
def whole_blocks(group, blocks):
    rates = blocks * np.log2(1 + group.p_bs * group.gain / (blocks + 0.5))
    return Outcome(rates, require=[sum(blocks) == 9])


@model(users=4, variables={"phase": Array(range(8), "users")})
def reflected(group, phase):
    angle = phase * (np.pi / 4) + 7 * group.gain_d2d[0]
    return Outcome(
        value=sum(group.gain * np.cos(angle)) ** 2 + sum(group.gain * np.sin(angle)) ** 2
    )


@model(users=4, variables={"on": Array({0, 1}, "users")})
def just_fits(group, on):
    """The best choice meets its constraint only but for a rounding: 0.1 + 0.2 ≤ 0.3."""
    return Outcome(value=on @ [2, 3, 4, 1], require=[on @ [0.1, 0.2, 0.3, 0.25] <= 0.3])


@pytest.mark.parametrize("stated", [power_levels, whole_blocks, reflected, just_fits], ids=str)
@pytest.mark.parametrize("r_min", [0, 0.1])
def test_it_finds_the_best_levels(stated, r_min):
    for seed in range(3):
        groups, found = solved(stated, **links(4, seed), r_min=r_min * stated.graph.has_rates)
        every = judge(groups[0], np.array(list(product(*stated.graph.levels)), float))
        assert found.proposed == every.valid.any()
        if found.proposed:
            assert_proves(found, every.value[every.valid].max())
            assert set(found.point) <= set(stated.graph.levels[0])


def test_a_curved_equation():
    @model(users=3, variables={"x": Array(SHARE, "users")})
    def on_a_sphere(group, x):
        return Outcome(value=x @ group.gain, require=[x @ x == 1])

    groups, found = solved(on_a_sphere, gain=[6, 3, 2])
    assert_proves(found, 7)
    assert certified(groups, found.point[None]).all()


def test_an_equation_is_no_inequality():
    @model(users=2, variables={"x": SHARE, "y": SHARE}, minimize=True)
    def least_norm(group, x, y):
        return Outcome(value=x * x + y * y, require=[x + y == 1])

    assert_proves(solved(least_norm)[1], 0.5)


@pytest.mark.parametrize(
    "value",
    [
        lambda x: np.sin(30 * x) * np.tanh(3 * x) + 2,
        lambda x: x * erfc(8 * x - 5) + np.cos(9 * x) ** 2,
        lambda x: np.exp(1 / (5 * x + 0.1)) * exp1(1 / (5 * x + 0.1)) * np.exp2(-3 * x),
    ],
)
def test_special_functions(value):
    optimum = value(np.linspace(0, 1, 200_001)).max()
    assert_proves(solved(of_one_variable(lambda group, x: value(x)))[1], optimum)


@pytest.mark.parametrize(
    ("name", "fields", "optimum"),
    [
        ("across_a_pole", {"gain": [800, 800]}, 88_900.15),
        ("squared", {"gain": [221, 145, 40], "r_min": 0.1}, 7.79204),
        ("sampled[samples=500,worst=True]", {"gain": [100, 10], "r_min": 0.5}, 6.60394),
    ],
)
def test_it_proves_models_that_once_failed(name, fields, optimum):
    _, found = solved(FAULTS + name, **fields)
    assert found.reason == Reason.CLOSED
    assert found.value == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "gain", "best", "reason", "op"),
    [
        ("energy_per_bit", [2, 1], np.log(2), Reason.ZERO_OVER_ZERO, "div"),
        ("in_watts", [1e-10, 1e-11], 4e-4 * np.log(2), Reason.ZERO_OVER_ZERO, "div"),
        ("offloading", [2, 1], 0.861098, Reason.ZERO_OVER_ZERO, "div"),
    ],
)
def test_a_zero_by_zero_stays_open_with_a_good_point(name, gain, best, reason, op):
    groups, found = solved(FAULTS + name, gain=gain)
    assert found.bound <= best * (1 - 1e-6) <= found.value <= best * (1 + 1e-5)
    assert (found.reason, groups.model.graph.nodes[found.node].op) == (reason, op)


@pytest.mark.parametrize(
    ("value", "supremum", "reason"),
    [
        (lambda group, x: x * (np.exp(2500 * x) - 1) / (np.exp(2500 * x) + 1), 1, Reason.OVERFLOW),
        (lambda group, x: -np.log(np.exp(-1000 * x)), 1000, Reason.OVERFLOW),
        (lambda group, x: x * np.log(np.exp(500 * group.gain[0])), 1000, Reason.OVERFLOW),
        (lambda group, x: 1 / x - 1 / (x + 3 * x**2), 3, Reason.POLE),
        (lambda group, x: (np.log(7 + x) - np.log(7)) / x, 1 / 7, Reason.ZERO_OVER_ZERO),
    ],
)
def test_the_bound_covers_what_float64_cannot_reach(value, supremum, reason):
    _, found = solved(of_one_variable(value))
    assert found.bound >= supremum
    assert not found.value > supremum * (1 + 1e-6)
    assert found.reason == reason


def test_the_bound_covers_a_constant_that_cancels():
    stated = of_one_variable(lambda group, x: x * ((group.gain[0] + 1) - group.gain[0]))
    _, found = solved(stated, gain=[1e17, 1])
    assert found.bound >= 1
    assert found.reason != Reason.CLOSED


def test_a_constraint_that_holds_only_by_underflow_gives_no_point():
    @model(users=2, variables={"x": SHARE})
    def vanishing(group, x):
        return Outcome(value=x, require=[np.exp(-1000 * x) <= 0])

    assert not solved(vanishing)[1].proposed


def test_it_says_when_the_boxes_ran_out():
    found = found_for(random_groups(jain, 4), boxes=10)
    assert set(found.reason[found.proposed]) == {Reason.BOXES}


def test_a_hopeless_search_stalls_with_a_point_and_a_bound():
    _, found = solved(SUM_RATE, **links(40))
    assert found.reason == Reason.STALLED
    assert found.certain
    assert found.value < found.bound < np.inf


@pytest.mark.parametrize("least", [0, 0.001])
def test_an_uplinks_efficiency_with_many_users_of_like_gains(least):
    @model(users=30, variables={"share": Array((least, 1), "users")})
    def efficiency(group, share):
        heard = share * group.gain
        rates = [np.log2(1 + heard[k] / (1 + sum(heard[k + 1 :]))) for k in range(30)]
        return Outcome(rates, value=sum(rates) / (sum(share) + 0.5))

    gain = np.linspace(100, 70, 30)
    # Only the strongest user spends more than it must.
    extra = np.linspace(0, 1 - least, 100_001)
    values = np.log2(1 + least * gain.sum() + extra * 100) / (30 * least + extra + 0.5)
    assert_proves(solved(efficiency, boxes=2000, gain=gain)[1], values.max())


def test_forms_with_slopes_of_both_signs():
    @model(users=6, variables={"x": Array((-1, 2), "users")})
    def ridge(group, x):
        form = (x * group.gain) @ [1, -1, 1, -1, 1, -1]
        return Outcome(value=np.exp(form / 10) + 2 * np.exp(-form / 5))

    # It is convex, and the form goes down to −(6 + 4 + 2) − 2·(5 + 3 + 1).
    assert_proves(solved(ridge, gain=[6, 5, 4, 3, 2, 1])[1], np.exp(-3) + 2 * np.exp(6))


def test_the_most_variables():
    @model(users=100, variables={"share": Array(SHARE, ("users", 2))})
    def linear(group, share):
        return Outcome(value=np.sum(share.T * group.gain), require=[np.sum(share) <= 3])

    assert_proves(solved(linear, gain=np.arange(100.0, 0, -1))[1], 299)


def test_a_model_whose_tables_are_too_large_stays_open(monkeypatch):
    monkeypatch.setattr(programs, "_MOST_BYTES", 100)
    _, found = solved(of_one_variable(lambda group, x: np.log1p(x * 1.2345)))
    assert (found.proposed, found.bound, found.reason) == (False, np.inf, Reason.TOO_LARGE)


def test_an_operation_that_the_kernel_lacks_stays_open(monkeypatch):
    monkeypatch.delitem(steps.CODES, "tanh")
    groups, found = solved(of_one_variable(lambda group, x: np.tanh(x * 1.2345)))
    assert (found.proposed, found.bound, found.reason) == (False, np.inf, Reason.UNKNOWN_OPERATION)
    assert groups.model.graph.nodes[found.node].op == "tanh"


def test_a_value_that_is_reused_many_times():
    _, found = solved(FAULTS + "reused[times=300]", gain=[100, 10], gain_si=0.3, r_min=0.5)
    # The weak user is at its threshold.
    share = (11 / np.sqrt(2) - 1) / 10
    assert_proves(found, np.log2(1 + 100 * share * np.prod(1 - 0.3 / np.arange(2, 302))) + 0.5)


def test_many_outcomes():
    @model(users=2, variables={"x": SHARE})
    def many(group, x):
        return [Outcome(value=np.sin(k) - (x - k / 400) ** 2) for k in range(400)]

    assert_proves(solved(many)[1], np.sin(np.arange(400)).max())


def test_memory_does_not_grow_with_the_batch_of_a_large_graph():
    def peak(count):
        groups = Group(FAULTS + "sampled", gain=np.tile([100, 10], (count, 1)), p_bs=1, r_min=0.5)
        inputs = input_matrix(groups)
        tracemalloc.start()
        find(groups.model.graph, inputs, boxes=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(12_000) < 1.5 * peak(4000)


def test_ctrl_c_is_seen_inside_one_search(monkeypatch):
    """The kernel returns before the search has ended, and is not called again."""
    have_ended = []
    search_groups = kernel.search_groups

    def interrupted(*arguments):
        have_ended.append(search_groups(*arguments))
        _thread.interrupt_main()
        threading.Event().wait(0.01)
        return have_ended[-1]

    monkeypatch.setattr(kernel, "search_groups", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solved(SUM_RATE, boxes=10**8, **links(20))
    assert have_ended == [False]
