"""The exact solution, on the compiled kernel."""

import math
from functools import partial

import numpy as np

from problems.checks import Floats, Numbers
from problems.pair import MODES, NUMBER_FIELDS, InnerProblem
from problems.rates import sinr_threshold
from solvers.backend import Backend
from solvers.compiled.lanes import WIDTH
from solvers.compiled.pair_kernel import solve_pairs
from solvers.compiled.threads import run_in_parts
from solvers.results import InnerSolution


def build() -> Backend:
    return Backend(solve)


def solve(pair: InnerProblem) -> InnerSolution:
    count = math.prod(pair.shape)
    groups = -(-count // WIDTH)
    values = [getattr(pair, name) for name in NUMBER_FIELDS]
    values += [sinr_threshold(pair.r_min, "fd"), sinr_threshold(pair.r_min, "hd")]
    inputs = tuple(_flat(value, pair.shape) for value in values)
    numbers, flags = np.empty((5, groups * WIDTH)), np.empty((3, groups * WIDTH), dtype=bool)
    run = partial(solve_pairs, inputs, MODES.index(pair.mode), pair.relay == "adaptive", numbers, flags)
    run_in_parts(run, groups, count)
    alpha, p_relay, strong, weak, total = numbers[:, :count]
    feasible, proposed, half = flags[:, :count]
    if pair.mode == "hybrid":
        mode = np.array(MODES[:2], dtype="U4").take(half)
    else:
        mode = np.broadcast_to(np.array(pair.mode, dtype="U4"), count)
    return InnerSolution(
        feasible, alpha, p_relay, mode, strong, weak, total, proposed, np.broadcast_to(np.nan, count)
    )


def _flat(value: Numbers, shape: tuple[int, ...]) -> Floats:
    """One value or all of them, always read-only, so that the kernel is compiled for a single signature."""
    array = np.asarray(value)
    flat = (array if array.size == 1 else np.broadcast_to(array, shape)).ravel()
    flat.flags.writeable = False
    return flat
