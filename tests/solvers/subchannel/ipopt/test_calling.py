"""What the libraries under the numerical back-ends could do to a user's process."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from problems import InnerProblem
from solvers import solve_inner
from solvers.libraries import install_advice
from solvers.subchannel.ipopt import calling
from solvers.subchannel.numerical import sqp

PAIR = InnerProblem(15, 7, 1, 4, 1, 1, 1)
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


@pytest.mark.parametrize(("version", "has_wheel"), [((3, 13, 1), True), ((3, 14, 0), False)])
def test_the_wheel_of_ipopt_is_advised_only_where_there_is_one(version, has_wheel, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", version)
        advice = install_advice(ModuleNotFoundError(name="cyipopt"))
    assert ("cyipopt-wheels" in advice) == has_wheel
    assert "conda install -c conda-forge cyipopt" in advice


def test_slsqp_is_given_no_equal_bounds(monkeypatch):
    widths, driver = [], sqp.DRIVER

    def watched(problem, start):
        widths.extend(high - low for low, high in zip(problem.lower, problem.upper, strict=True))
        return driver(problem, start)

    monkeypatch.setattr(sqp, "DRIVER", watched)
    assert solve_inner(InnerProblem(15, 7, 1, 0.5, 1, 1, 1, relay="fixed"), "slsqp").p_relay == 1
    assert min(widths) > 0


class Stop(Exception):
    pass


def stop(number, frame):
    raise Stop


@pytest.mark.parametrize(
    ("number", "handler", "raised"),
    [(signal.SIGINT, signal.default_int_handler, KeyboardInterrupt), (signal.SIGTERM, stop, Stop)],
)
@pytest.mark.parametrize(
    "callback", ["objective", "gradient", "constraints", "jacobian", "hessian"]
)
def test_a_signal_in_one_of_ipopts_callbacks_is_raised_after_that_start(
    number, handler, raised, callback, monkeypatch
):
    expected, problem, finished = solve_inner(PAIR, "ipopt").alpha, calling.cyipopt.Problem, []

    def signalling(variables, constraints, callbacks, *limits):
        function = getattr(callbacks, callback)

        def call(*arguments):
            if not finished:
                signal.raise_signal(number)
                finished.append(callback)
            return function(*arguments)

        setattr(callbacks, callback, call)
        return problem(variables, constraints, callbacks, *limits)

    before = signal.signal(number, handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(raised):
            patch.setattr(calling.cyipopt, "Problem", signalling)
            solve_inner(PAIR, "ipopt[starts=5000]")
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, before)
    assert finished == [callback]
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(solve_inner, PAIR, "ipopt").result().alpha == expected


def test_only_signals_that_have_a_handler_are_asked_for_theirs():
    """On Windows `signal.Signals` also lists two events, for which `getsignal` raises."""
    assert set(calling._SIGNALS) == signal.valid_signals()
