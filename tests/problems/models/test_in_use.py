"""Whichever function uses a model, it gets what the model's function gives at that time."""

import runpy

import numpy as np
import pytest

from problems import Cell, Group, Outcome, model
from problems.models.user_model import load_model
from solvers import evaluate, pair_values, solve_cell, solve_inner

GAINS = [400, 300, 200, 150]
PAIRS = [[0, 1], [2, 3]]
POINT = [[0.5], [0.5]]
USES = {
    "solve_inner": lambda group, cell: solve_inner(group).value,
    "a user's solver": lambda group, cell: solve_inner(group, lambda group: 0.5).value,
    "solve_cell": lambda group, cell: solve_cell(cell, pairing="optimal").value,
    "a planner": lambda group, cell: solve_cell(cell, planner=lambda cell: (PAIRS, POINT)).value,
    "evaluate": lambda group, cell: evaluate(cell, PAIRS, point=POINT).value,
    "pair_values": lambda group, cell: pair_values(cell).value[0, 1],
}


def posed(stated):
    return Group(stated, GAINS[:2], p_bs=1, r_min=0), Cell(GAINS, p_bs=1, r_min=0, model=stated)


def noma_rates(group, alpha):
    strong, weak = group.p_bs * group.gain
    return np.log2(1 + np.array([(1 - alpha) * strong, alpha * weak / ((1 - alpha) * weak + 1)]))


@pytest.mark.parametrize("use", USES)
def test_a_constant_that_changes_after_the_problem_is_posed_counts(use):
    settings = {"bandwidth": 1.0}

    @model(users=2, variables={"alpha": (0, 1)})
    def scaled(group, alpha):
        return Outcome(settings["bandwidth"] * noma_rates(group, alpha))

    problems = posed(scaled)
    before = USES[use](*problems)
    settings["bandwidth"] = 2.0
    assert USES[use](*problems) == pytest.approx(2 * before, rel=2e-5)


@pytest.mark.parametrize("use", USES)
def test_a_function_that_leaves_its_graph_only_at_high_gains_is_refused(use):
    @model(users=2, variables={"alpha": (0, 1)})
    def two_faced(group, alpha):
        is_high = isinstance(group.gain[0], float) and group.gain[0] > 100
        return Outcome((5.0 if is_high else 1.0) * noma_rates(group, alpha))

    problems = posed(two_faced)
    with pytest.raises(ValueError, match="two_faced"):
        USES[use](*problems)


def test_a_script_that_changes_a_global_gets_both_optima(capsys):
    runpy.run_path("tests/cases/faults/stale.py")
    printed = [float(line) for line in capsys.readouterr().out.split()]
    assert printed == pytest.approx([6.9204, 0.8788], abs=1e-4)


@pytest.mark.parametrize(("name", "quoted"), [("looked_up", ".get(each"), ("turns", "nan_to_num(")])
def test_what_no_graph_can_hold_is_refused_with_its_line(name, quoted):
    with pytest.raises(ValueError, match=r"models\.py, line \d+") as raised:
        load_model(f"tests/cases/faults/models.py:{name}")
    assert quoted in str(raised.value)


def test_the_best_of_400_outcomes_is_found_on_a_graph_that_grows_with_them():
    @model(users=2, variables={"alpha": (0, 1)})
    def bandwidths(group, alpha, count=400):
        return [Outcome(noma_rates(group, alpha) * (k + 1) / count) for k in range(count)]

    assert len(bandwidths.graph.nodes) < 20 * 400
    best = solve_inner(Group(bandwidths, gain=[100, 10], p_bs=1, r_min=1))
    assert best.value == pytest.approx(1 + np.log2(1 + 100 * 0.45), rel=2e-5)
