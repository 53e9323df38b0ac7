"""How Ipopt is called through cyipopt: its options, one solve at a time, and with signals held."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import NamedTuple

import cyipopt
import numpy as np
from numpy.typing import ArrayLike

from problems.checks import Floats

OPTIONS: dict[str, object] = {
    "print_level": 0,
    "sb": "yes",
    # Or a file named ipopt.opt in the working directory would change the answers.
    "option_file_name": "",
    # Or the iterates may lie outside the bounds.
    "bound_relax_factor": 0.0,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "max_iter": 100,
    # The default barrier pulls every start to the middle of the box, and so into the same basin.
    "mu_init": 1e-5,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    # On four variables, the linear solver's preparations and refinements cost more than its work.
    "constr_mult_init_max": 0.0,
    "fast_step_computation": "yes",
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
}
# Ipopt takes a limit of this size for none.
UNBOUNDED = 1e20

# Ipopt's linear solver, MUMPS, keeps global state. A fork waits for the lock, so that a child
# inherits neither half a solve nor a lock that nobody releases.
_ONE_SOLVE = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_ONE_SOLVE.acquire,
        after_in_parent=_ONE_SOLVE.release,
        after_in_child=_ONE_SOLVE.release,
    )

_SIGNALS = tuple(signal.valid_signals())


class Limits(NamedTuple):
    """The variables' lower and upper bounds, and then those of the constraints."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


def run_ipopt(
    callbacks: object, limits: Limits, options: Mapping[str, object], starts: Sequence[ArrayLike]
) -> list[Floats]:
    """Minimise from each start, and return the last iterates. `callbacks` goes to cyipopt."""
    ends = []
    with _ONE_SOLVE, _signals_held() as deliver_signals:
        problem = cyipopt.Problem(len(limits.lower), len(limits.row_lower), callbacks, *limits)
        try:
            for option in options.items():
                problem.add_option(*option)
            for start in starts:
                ends.append(problem.solve(np.array(start))[0])
                deliver_signals()
        finally:
            problem.close()
    return ends


@contextmanager
def _signals_held() -> Iterator[Callable[[], None]]:
    """Hold back Ctrl-C and its like until the end, or until the function that this gives is called.

    cyipopt loses an exception that a handler raises in a callback, or goes on with a half-filled
    array and crashes.
    """
    # Handlers run in the main thread alone, so no other has anything to hold back.
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    installed = {int(number): signal.getsignal(number) for number in numbers}
    handlers = {number: handler for number, handler in installed.items() if callable(handler)}
    waiting: list[tuple[int, FrameType | None]] = []
    holding = True

    def deliver() -> None:
        while waiting:
            number, frame = waiting.pop(0)
            handlers[number](number, frame)

    def hold(number: int, frame: FrameType | None) -> None:
        waiting.append((number, frame))
        if not holding:  # another signal cut short the putting back of the handlers
            deliver()

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield deliver
    finally:
        holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        deliver()
