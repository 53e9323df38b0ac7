"""A library that does not load takes only its own solver with it."""

import subprocess
import sys

import pytest


def test_only_sca_needs_clarabel_for_the_cooperative_pair():
    script = """
import sys
sys.modules["clarabel"] = None
from problems import InnerProblem
from solvers import solve_inner
for solver in ("exact", "slsqp", "ipopt", "scip"):
    print(float(solve_inner(InnerProblem(15, 7, 1, 4, 1, 1, 1), solver).value))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    exact, *others = map(float, printed.split())
    assert exact > 0 and others == pytest.approx([exact] * 3, abs=1e-4)
