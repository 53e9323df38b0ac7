"""SciPy's SLSQP, as it is called directly."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from problems import InnerProblem
from solvers import solve_inner
from solvers.subchannel.numerical import sqp
from solvers.subchannel.numerical.pair.smooth import smooth_form
from tests.solvers.subchannel.numerical.pair.random_pairs import random_pairs


def test_this_scipys_routine_is_called_directly_and_ends_where_minimize_does(monkeypatch):
    assert sqp.DRIVER is not sqp.through_minimize, (
        "try this release of SciPy, and list it in sqp.py"
    )
    dead_end = InnerProblem(1.6e-7, 1.2e-7, 150, 2.3e5, 1, 1, 10, relay="fixed")
    forms = list(
        map(smooth_form, [*random_pairs("two-peak", 20), *random_pairs("paper", 10), dead_end])
    )
    direct = [smooth.descend(smooth.start((0.4, 0.7))) for smooth in forms]
    monkeypatch.setattr(sqp, "DRIVER", sqp.through_minimize)
    np.testing.assert_allclose(
        direct, [smooth.descend(smooth.start((0.4, 0.7))) for smooth in forms], atol=1e-9
    )


# Each has crashed SciPy's NNLS on some processor: the four gains, r_min and the relay.
CRASHES = [
    (1.4e-5, 1e-5, 1400, 1.1e8, 5, "fixed"),
    (1.6e-7, 1.2e-7, 150, 2.3e5, 10, "fixed"),
    (1.5e8, 1.6e10, 8e13, 2.2e21, 5, "fixed"),
    (
        1.1533169767274234e-07,
        0.0009769008138061492,
        92193097348.99333,
        1153878.6732346795,
        5,
        "fixed",
    ),
    (
        2929342889.983529,
        1.0494653077997173e-26,
        8.308329824412058e-23,
        8.109885516509974e19,
        15,
        "fixed",
    ),
    (8.736985805705044e21, 44520922501.45958, 28524416734449.86, 8.746180542634643e18, 10, "fixed"),
    (41.47337245587822, 1.3195240488238915e18, 65745.62382167715, 808069938148.5183, 1, "fixed"),
    (
        2.781729573189056e-12,
        1.321178406065189e-09,
        4.1328626510001172e-16,
        7.239785985090578e-27,
        5,
        "adaptive",
    ),
]


def test_a_process_without_cyipopt_survives_the_pairs_that_crash_nnls():
    script = f"""
import sys
sys.modules["cyipopt"] = None
from problems import InnerProblem
from solvers import solve_inner
for *gains, r_min, relay in {CRASHES}:
    for solver in ("slsqp", "scip"):
        assert not solve_inner(InnerProblem(*gains, 1, 1, r_min, relay=relay), solver).proposed
pair = InnerProblem(15, 7, 1, 4, 1, 1, 1)
try:
    solve_inner(pair, "ipopt")
except ModuleNotFoundError as error:
    print(error.name, error)
assert solve_inner(pair, "sca").feasible
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, cwd=Path(__file__).parents[4]
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert (
        done.stdout.startswith(b"cyipopt cyipopt is not installed")
        and b"pip install" in done.stdout
    )


def test_slsqp_is_given_no_equal_bounds(monkeypatch):
    widths, driver = [], sqp.DRIVER

    def watched(problem, start):
        widths.extend(high - low for low, high in zip(problem.lower, problem.upper, strict=True))
        return driver(problem, start)

    monkeypatch.setattr(sqp, "DRIVER", watched)
    assert solve_inner(InnerProblem(15, 7, 1, 0.5, 1, 1, 1, relay="fixed"), "slsqp").p_relay == 1
    assert min(widths) > 0
