import shutil

import pytest

from bench import run_validate

pytestmark = pytest.mark.usefixtures("quick")

PAIRS = {"family": "paper", "mode": "hd", "instances": 1, "jobs": 1}
WAYWARD = """
import ctypes, sys, time
import numpy as np
from solvers import batched, solve_inner

def misbehave(gain, marked):
    if gain not in marked: return
    trait = marked.index(gain)
    if trait == 0: raise RuntimeError("no luck")
    if trait == 1: sys.exit(3)
    if trait == 2: ctypes.string_at(0)
    if trait == 3: time.sleep(600)

def one(pair, marked):
    misbehave(pair.gain_weak, [float(gain) for gain in marked.split()])
    best = solve_inner(pair, "paper")
    return (best.alpha, best.p_relay) if best.feasible else None

@batched
def many(pairs, marked):
    for gain in pairs.gain_weak:
        misbehave(gain, [float(gain) for gain in marked.split()])
    best = solve_inner(pairs, "paper")
    return tuple(np.where(best.feasible, part, np.nan) for part in (best.alpha, best.p_relay))
"""
OCTAVE = """function [alpha, p_relay] = picky(pair, options)
  if pair.gain_weak == options.marked, error('no luck'); end
  alpha = []; p_relay = [];
end
"""


@pytest.fixture
def weak_gains():
    return run_validate(solver="paper", search=0, **PAIRS | {"instances": 60}).rows.gain_weak


@pytest.mark.processes
@pytest.mark.parametrize("function", ["one", "many"])
def test_an_exception_an_exit_a_crash_or_a_hang_costs_one_draw(function, weak_gains, tmp_path):
    (tmp_path / "wayward.py").write_text(WAYWARD, encoding="utf-8")
    marked = " ".join(map(repr, weak_gains[[3, 20, 30, 45]].tolist()))
    solver = {"wayward": f"{tmp_path}/wayward.py:{function}[marked={marked!r}]"}
    result = run_validate(solver=solver, search=100, time_limit=1, **PAIRS)
    assert result.failures[["instance", "verdict"]].to_numpy().tolist() == [
        ["paper-3", "error"],
        ["paper-20", "error"],
        ["paper-30", "error"],
        ["paper-45", "timeout"],
    ]
    assert result.report.brief.rows[0][1] == "97 of 101"
    assert any("no luck" in remark for remark in result.report.remarks)


def test_an_answer_that_is_no_point_costs_one_draw(weak_gains):
    marked = weak_gains[9]

    def garbled(pair):
        return "0.5" if pair.gain_weak == marked else None

    failures = run_validate(solver=garbled, search=40, **PAIRS).failures
    assert failures.instance[failures.verdict == "error"].tolist() == ["paper-9"]


def test_an_octave_solver_is_searched_and_its_error_costs_one_draw(weak_gains, tmp_path):
    assert shutil.which("octave-cli"), "install Octave"
    (tmp_path / "picky.m").write_text(OCTAVE, encoding="utf-8")
    solver = f"{tmp_path}/picky.m[marked={float(weak_gains[25])!r}]"
    result = run_validate(solver=solver, engine="octave", search=300, **PAIRS)
    counts = result.run.record["search"][solver]["counts"]["sum-rate"]
    assert counts["missed"] + counts["infeasible"] == 299
    assert result.failures.instance[result.failures.verdict == "error"].tolist() == ["paper-25"]
