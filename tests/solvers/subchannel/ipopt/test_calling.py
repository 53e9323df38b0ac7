"""How Ipopt is called, so that it does no harm to a user's process."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from problems import InnerProblem
from solvers import solve_inner
from solvers.libraries import install_advice
from solvers.subchannel.ipopt import calling

PAIR = InnerProblem(15, 7, 1, 4, 1, 1, 1)


@pytest.mark.parametrize(("version", "has_wheel"), [((3, 13, 1), True), ((3, 14, 0), False)])
def test_the_wheel_of_ipopt_is_advised_only_where_there_is_one(version, has_wheel, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", version)
        advice = install_advice(ModuleNotFoundError(name="cyipopt"))
    assert ("cyipopt-wheels" in advice) == has_wheel
    assert "conda install -c conda-forge cyipopt" in advice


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
