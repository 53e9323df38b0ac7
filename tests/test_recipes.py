"""Each recipe of "Adding to it" in docs/development.md, followed on our pair and on a model."""

import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from pytest import approx

from bench import cli
from bench.command import BAD_INPUT, Command
from problems import InnerProblem, draw_cells, objectives
from problems.channels import CHANNELS
from problems.channels.contract import Channel, Gains, Layout
from problems.objectives import Objective
from problems.settings import number
from solvers import evaluate, solve_cell, solve_inner
from solvers.cell.candidates import all_groups
from solvers.cell.pairings import registry as pairings
from solvers.cell.pairings.rules import by_grouping, by_rule
from solvers.cell.pairings.searches import by_search
from solvers.cell.selection.pairs import Matching
from solvers.evaluation.pairs import Proposal
from solvers.subchannel import registry as back_ends
from solvers.subchannel.backend import Unsupported, batchwise
from tests.solvers.cell.small_cells import small_cells
from tests.solvers.small_models import example

pytestmark = pytest.mark.filterwarnings("error")
on_both = pytest.mark.parametrize("stated", [None, example("harvest")], ids=["our pair", "a model"])
in_any_cell = pytest.mark.parametrize("fields", [{}, {"budget": "shared", "selective": True}])


def ranks_in(plan, cells):
    rank = np.argsort(np.argsort(cells.gain, axis=1), axis=1)
    rows = np.take_along_axis(rank[:, None], plan.pairs, axis=2)
    return [set(map(frozenset, each)) for each in rows.tolist()]


@on_both
@in_any_cell
def test_a_new_rule_on_layers(monkeypatch, stated, fields):
    def rotated(gain, rows, depth, seed):
        return np.roll(np.arange(rows), depth)[None]

    monkeypatch.setitem(pairings.BUILT_IN, "rotated", by_rule("rotated", rotated))
    cells = draw_cells("paper", 6, 3, model=stated, **fields)
    plan = solve_cell(cells, pairing="rotated")
    assert ranks_in(plan, cells) == [set(map(frozenset, [(3, 2), (4, 0), (5, 1)]))] * 3
    assert plan.value == approx(evaluate(cells, plan.pairs).value, rel=2e-5)


@on_both
@in_any_cell
def test_a_new_rule_that_gives_the_groups(monkeypatch, stated, fields):
    def in_order(cells, seed):
        rows = np.arange(cells.users).reshape(cells.subchannels, cells.group_size)
        return np.tile(rows, (*cells.shape, 1, 1))

    monkeypatch.setitem(pairings.BUILT_IN, "in-order", by_grouping("in-order", in_order))
    plan = solve_cell(draw_cells("paper", 6, 3, model=stated, **fields), pairing="in-order")
    assert np.all(plan.pairs[..., 0] // 2 == plan.pairs[..., 1] // 2) and plan.users_served.any()


@on_both
def test_a_new_search(monkeypatch, stated):
    def any_two(places):
        return all_groups(2 * places.rows, 2), Matching(places.rows)

    pairing = by_search("any-two", any_two, math.comb, only_pairs=True, joins_halves=True)
    monkeypatch.setitem(pairings.BUILT_IN, "any-two", pairing)
    cells = draw_cells("paper", 6, 5, model=stated)
    best = solve_cell(cells, pairing="optimal")
    assert solve_cell(cells, pairing="any-two").value == approx(best.value, rel=2e-5)


@on_both
@in_any_cell
def test_a_new_solver(monkeypatch, stated, fields):
    def build(alpha=0.7):
        for_pairs = batchwise(lambda pairs: Proposal(alpha, 0.0, True))
        return replace(for_pairs, propose_group=lambda group: (alpha, 0.1))

    module = ModuleType("solvers.subchannel.constant")
    module.build = build
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(back_ends.MODULES, "constant", "constant")
    monkeypatch.setattr(back_ends, "SOLVERS", (*back_ends.SOLVERS, "constant"))
    cells = draw_cells("paper", 4, 3, model=stated, r_min=0.1, **fields)
    plan = solve_cell(cells, "constant[alpha=0.9]", "optimal")
    assert plan.users_served.any() and np.all(plan.point[plan.in_use, 0] == 0.9)


@on_both
def test_a_new_channel(monkeypatch, stated):
    @dataclass(frozen=True)
    class FlatChannel(Channel):
        mean_db: float = number(10.0, "mean gain of every user")

        def layout(self, uniforms):
            return Layout(Gains(np.full(uniforms.shape[1], 10 ** (self.mean_db / 10)), 1.0, 1.0))

    monkeypatch.setitem(CHANNELS, "flat", FlatChannel)
    weak, strong = (draw_cells("flat", 4, 3, model=stated, mean_db=each) for each in (10, 20))
    assert strong.gain == approx(10 * weak.gain)
    assert solve_cell(strong, pairing="optimal").proven.all()


class ProportionalFair(Objective):
    name = "proportional-fair"
    quantity = "sum of the logarithms of the subchannels' values"

    def value(self, served, power):
        """Our pair's value is the product of its rates, which no closed form here maximises."""
        return math.prod(user.rate for user in served)

    @staticmethod
    def term(value, power):
        return np.log(value)

    def for_model(self, stated):
        return self


def add_objective(monkeypatch, objective):
    for table in (objectives.OBJECTIVES, objectives.PAIR_OBJECTIVES):
        monkeypatch.setitem(table, objective.name, objective)


@on_both
@pytest.mark.parametrize("budget", ["own", "shared"])
def test_a_new_objective(monkeypatch, stated, budget):
    add_objective(monkeypatch, ProportionalFair())
    cells = small_cells(stated, 4, 6, r_min=0.1, p_bs=20, budget=budget)[::3]
    fair = replace(cells, objective="proportional-fair")
    best = solve_cell(fair, pairing="optimal")
    assert best.proven.all() and np.all(best.users_served == 4)
    rates = np.take_along_axis(best.rates[:, None], best.pairs, axis=2)
    values = rates.prod(axis=2) if stated is None else rates.sum(axis=2)
    assert best.value == approx(np.log(values).sum(axis=1))
    assert best.value == approx(solve_cell(fair, pairing="exhaustive").value, abs=1e-4)
    # The plan with the highest sum rate is one of those that it must match or beat.
    fastest = solve_cell(cells, pairing="optimal")
    point = fastest.point[..., :2]
    other = evaluate(fair, fastest.pairs, point=point, p_bs_used=fastest.p_bs_used)
    assert np.all(other.value <= best.bound)
    if stated is None or budget == "shared":
        assert np.any(other.value < best.value - 1e-3)


def test_branch_optimises_a_new_objective_on_one_pair(monkeypatch):
    add_objective(monkeypatch, ProportionalFair())
    pair = InnerProblem(15, 7, 1, 4, 1, 1, 0.1, mode="noma", objective="proportional-fair")
    alpha = np.linspace(0, 1, 100_001)
    strong = np.log2(1 + 15 * (1 - alpha))
    weak = np.log2(1 + 7 * alpha / (7 * (1 - alpha) + 1))
    assert solve_inner(pair, "branch").value == approx((strong * weak).max(), rel=2e-5)


@on_both
def test_an_objective_that_is_no_sum_and_no_worst_case_is_refused(monkeypatch, stated):
    class Median(ProportionalFair):
        def total(self, values, served):
            return np.median(values, axis=-1)

    add_objective(monkeypatch, Median())
    with pytest.raises(Unsupported):
        solve_cell(draw_cells("paper", 4, 1, model=stated, objective="proportional-fair"))


@pytest.mark.parametrize("flags", [[], ["--model", "examples/models/harvest.py:harvest"]])
def test_a_new_command(monkeypatch, capsys, flags):
    def add_arguments(parser):
        parser.add_argument("--users", type=int)
        parser.add_argument("--model")

    def run(arguments):
        cells = draw_cells("paper", arguments.users, 1, model=arguments.model, r_min=0)
        print(solve_cell(cells[0], pairing="optimal").users_served)
        return 0

    command = Command("served", "Count the users.", "cnoma-bench served", add_arguments, run)
    monkeypatch.setitem(cli.COMMANDS, "served", command)
    monkeypatch.chdir(Path(__file__).parents[1])
    assert cli.main(["served", "--users", "4", *flags]) == 0
    assert capsys.readouterr().out == "4\n"
    assert cli.main(["served", "--users", "-1", *flags]) == BAD_INPUT
    assert "users" in capsys.readouterr().err
