import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from problems import InnerProblem
from problems.user_code.loading import sources_of
from problems.user_code.spec import parse
from solvers import solve_inner

PAIR = InnerProblem(15, 7, 1, 4, 1, 2, 1)


@pytest.mark.parametrize(
    ("text", "name", "options"),
    [
        ("slsqp[starts=100]", "slsqp", {"starts": 100}),
        (
            "a[1]/m.py:f[ x = 1e-3, fast=true, tag=ab, ]",
            "a[1]/m.py:f",
            {"x": 0.001, "fast": True, "tag": "ab"},
        ),
        (
            "p.m:f[grid=(1, 2),more=[3,4],s='a,b=c']",
            "p.m:f",
            {"grid": (1, 2), "more": [3, 4], "s": "a,b=c"},
        ),
    ],
)
def test_options(text, name, options):
    assert parse(text) == (name, options)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("fmincon", "unknown solver 'fmincon'; the known ones are exact, paper"),
        (3, "unknown solver 3"),
        ("exact[starts=1]", "its options are: none"),
        ("slsqp[100]", "write each option as key=value"),
        ("slsqp[starts=1,starts=2]", "given twice"),
        ("nowhere.py:solve", "there is no file nowhere.py"),
        ("json:solve", "json has no function 'solve'"),
    ],
)
def test_bad_names(solver, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        solve_inner(PAIR, solver)


def test_the_sources_of_a_standard_module_are_its_own_files_alone():
    assert {name.partition("/")[0] for name, _ in sources_of("json:solve", "solver").files} == {
        "json"
    }


@pytest.mark.parametrize(
    "answer", ["ab", 0.5, (1, 2, 3), ("0.5", "0"), (0.5, None), (1j, 0), {0.6, 0}, ([1, 2], 0)]
)
def test_a_wrong_return_value_is_named(answer):
    with pytest.raises(ValueError, match="the solver returned"):
        solve_inner(PAIR, lambda pair: answer)


@pytest.mark.parametrize(
    ("point", "feasible", "kept"),
    [
        ((0.6, 0), True, (0.6, 0)),
        ((0.6, -1.9e-9), True, (0.6, 0)),
        ((0.6, -2.1e-9), False, (0.6, -2.1e-9)),
        ((4 / 7 - 1e-7, 0), True, (4 / 7 - 1e-7, 0)),
        ((4 / 7 - 1e-6, 0), False, (4 / 7 - 1e-6, 0)),
        ((np.inf, 0), False, (np.inf, 0)),
        (None, False, (np.nan, np.nan)),
    ],
)
def test_the_model_decides_what_is_feasible(point, feasible, kept):
    found = solve_inner(PAIR, lambda pair: point)
    assert (found.feasible, found.proposed, found.sum_rate > 0) == (
        feasible,
        point is not None,
        feasible,
    )
    np.testing.assert_equal((found.alpha, found.p_relay), kept)


def test_a_fixed_relay_must_use_its_budget():
    fixed = replace(PAIR, gain_si=0, relay="fixed")
    assert [solve_inner(fixed, lambda pair, p=p: (0.6, p)).feasible for p in (2, 1)] == [
        True,
        False,
    ]


def test_a_users_function_sees_only_scalar_duplex_problems():
    seen = []
    for mode in ("noma", "hybrid"):
        solve_inner(replace(PAIR, gain_weak=[7], mode=mode), lambda pair: seen.append(pair))
    assert [(pair.mode, pair.p_relay_max) for pair in seen] == [("fd", 0), ("fd", 2), ("hd", 2)]
    assert {type(pair.gain_weak) for pair in seen} == {float}


def test_heavy_libraries_load_only_with_their_back_end():
    script = (
        "import sys, bench.cli\n"
        "from problems import InnerProblem\n"
        "from solvers import solve_inner\n"
        "HEAVY = {'numba', 'cvxpy', 'pyomo', 'cyipopt', 'pyscipopt', 'pandas'}\n"
        "def heavy(): print(sorted(HEAVY & set(sys.modules)))\n"
        "heavy(); solve_inner(InnerProblem(15, 7, 1, 4, 1, 1, 1)); heavy()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n['numba']\n"
