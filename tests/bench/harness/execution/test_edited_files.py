"""A method or a model that is named by its file is what that file and its imports now say."""

import sys

import pytest
from pytest import approx

from bench import run_sweep
from problems import Group, draw_cells
from solvers import solve_cell, solve_inner

FILE = """
import constants
from constants import ROWS
from problems import Outcome, model

@model(users=2, variables={"x": (0, 1)})
def untraceable(group, x):
    return Outcome([1, 1] if x > 0.5 else [0, 0])

@model(users=2, variables={"x": (0, 1)})
def scaled(group, x):
    return Outcome([constants.SCALE * x, 1])

def solve(group):
    return constants.SCALE / 10

def pair(cell):
    return ROWS
"""
VERSIONS = [(2, [[0, 1], [2, 3]]), (3, [[0, 2], [1, 3]])]


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Give a function that rewrites the constants, and returns the file that imports them."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "edited.py").write_text(FILE)

    def edit(scale, rows):
        (tmp_path / "constants.py").write_text(f"SCALE = {scale}\nROWS = {rows}\n")
        return tmp_path / "edited.py"

    yield edit
    for name in ("constants", "edited"):
        sys.modules.pop(name, None)


def test_solving_sees_an_edited_import(edit):
    for scale, rows in VERSIONS:
        file = edit(scale, rows)
        group = Group(f"{file}:scaled", [2, 1], p_bs=1, r_min=0)
        assert solve_inner(group).value == approx(scale + 1)
        assert solve_inner(group, f"{file}:solve").point == approx([scale / 10])
        plan = solve_cell(draw_cells("paper", 4, 1)[0], pairing=f"{file}:pair")
        assert sorted(map(sorted, plan.pairs.tolist())) == rows


@pytest.mark.processes
def test_a_sweep_sees_an_edited_import_in_its_workers(edit, undrawn):
    for scale, rows in VERSIONS:
        file = edit(scale, rows)
        run = run_sweep(
            model=f"{file}:scaled",
            solver={"mine": f"{file}:solve"},
            over=("r_min", [0]),
            users=2,
            trials=2,
            no_baselines=True,
            jobs=1,
        )
        rates = run.summary.set_index("method")["sum_rate"]
        assert rates["optimum"] == approx(scale + 1, rel=1e-4)
        assert rates["mine"] == approx(scale**2 / 10 + 1)
