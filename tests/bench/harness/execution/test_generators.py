"""Pairings and planners that yield one answer after another."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from problems import draw_cells
from solvers import batched, evaluate

CELLS = draw_cells("paper", users=4, count=3)
WAYS = np.array([[[0, 1], [2, 3]], [[0, 2], [1, 3]], [[0, 3], [1, 2]]])
PLANS = [evaluate(CELLS, np.broadcast_to(way, (3, 2, 2))) for way in WAYS]


@pytest.fixture(autouse=True)
def workers_closed(quick):
    yield
    user_methods.close_workers()


def ask(pairing, cells=CELLS, limit=10, solver="exact", **more):
    return user_methods.ask(Method.of(solver, pairing), cells, 0, 0, limit, **more)


def in_one_array(cell):
    pairs = np.zeros((*cell.shape, 2, 2), int)
    for way in (WAYS[0], WAYS[1], WAYS[0], [[0, 0], [1, 2]], WAYS[2]):
        pairs[:] = way
        yield pairs
    pairs[:] = WAYS[0]


@pytest.mark.parametrize("pairing", [in_one_array, batched(in_one_array)])
def test_each_answer_is_copied_and_judged_and_the_last_counts(pairing):
    answers = ask(pairing)
    assert not answers.failures and not answers.notes
    np.testing.assert_array_equal(answers.plan.pairs, PLANS[2].pairs)
    for at, steps in answers.steps.items():
        expected = [(0, 0) if way is None else PLANS[way][at] for way in (0, 1, 0, None, 2)]
        expected = [
            each if each == (0, 0) else (each.users_served, each.value) for each in expected
        ]
        np.testing.assert_allclose(np.transpose(steps), expected)
    assert list(answers.steps) == [0, 1, 2]


def test_a_planners_steps_are_scored_as_they_are_delivered():
    def planner(cell):
        for share in (0.7, 0.9):
            yield WAYS[0], [share] * 2, [0, 0]

    method = Method.of_planner(planner)
    answers = user_methods.ask(
        method, CELLS, 0, 0, 10, delivered=lambda index, plan: (index, plan.alpha[:, 0])
    )
    np.testing.assert_array_equal(answers.steps[2], [[2, 2], [0.7, 0.9]])


def test_rows_are_one_answer_and_no_answer_is_an_error():
    answers = ask(lambda cell: (row for row in WAYS[1]))
    assert not answers.steps and (answers.plan.pairs == PLANS[1].pairs).all()
    assert (
        ask(lambda cell: (row for row in ())).failures[0].message == "the pairing yielded no answer"
    )


def test_beyond_a_thousand_steps_only_the_last_is_kept():
    answers = ask(lambda cell: iter([WAYS[0]] * 1200 + [WAYS[2]]), CELLS[:1])
    assert len(answers.steps[0].value) == 1000 and (answers.plan.pairs == PLANS[2].pairs[:1]).all()


def test_judging_the_steps_is_not_timed(monkeypatch):
    hours = []

    def solver(pair):
        time.solver_was_called()

    monkeypatch.setattr(time, "solver_was_called", lambda: hours.append(3600.0), raising=False)
    monkeypatch.setattr(time, "perf_counter", lambda: sum(hours))
    assert ask(in_one_array, CELLS[:1], 0, solver).seconds == pytest.approx([2 * 3600])


@pytest.mark.processes
def test_the_last_answer_counts_at_the_limit_though_it_never_ends_or_hangs():
    def anytime(cell):
        if cell.r_min == 0.25:
            time.sleep(60)
        yield WAYS[0]
        yield WAYS[1]
        if cell.r_min == 0.5:
            time.sleep(60)
        yield from itertools.repeat(WAYS[2])

    cells = replace(CELLS, r_min=[1, 0.5, 0.25])
    answers = ask(anytime, cells, 0.5)
    assert {at: failure.verdict for at, failure in answers.failures.items()} == {2: "timeout"}
    assert [answers.plan.pairs[at].tolist() for at in (0, 1)] == [
        PLANS[2 - at].pairs[at].tolist() for at in (0, 1)
    ]
    assert (answers.seconds[:2] >= 0.5).all()
    assert len(answers.steps[1].value) == 2 < len(answers.steps[0].value)
    assert [("time limit of 0.5 s" in note) for note in answers.notes.values()] == [True, True]
