"""The exact solution, on the compiled kernel."""

import math
from functools import partial

import numpy as np

from problems.checks import Floats, Numbers
from problems.pair import NUMBER_FIELDS, InnerProblem, in_mode, plain_pairs
from problems.rates import sinr_threshold, time_share
from solvers.assessment import solution_from
from solvers.backend import Backend, best_over_modes
from solvers.compiled.lanes import WIDTH
from solvers.compiled.pair_kernel import solve_pairs
from solvers.compiled.threads import run_in_parts
from solvers.formulas.vectorised import propose
from solvers.results import Solutions


def build() -> Backend:
    return Backend(partial(best_over_modes, _solve), fused=True)


def _solve(pair: InnerProblem, mode: str) -> Solutions:
    """A plain pair gets the plain kernel's answer, whatever else its batch holds."""
    if pair.is_plain:
        return _solve_plain(pair, mode)
    solved, plain = solution_from(pair, mode, propose(in_mode(pair, mode))), plain_pairs(pair)
    if not np.any(plain):
        return solved
    return solved.replaced(np.broadcast_to(plain, pair.shape).ravel(), _solve_plain(pair, mode))


def _solve_plain(pair: InnerProblem, mode: str) -> Solutions:
    count = math.prod(pair.shape)
    groups = -(-count // WIDTH)
    fields = vars(in_mode(pair, mode)) | ({"gain_si": 0.0} if mode == "hd" else {})
    values = [*(fields[name] for name in NUMBER_FIELDS), sinr_threshold(pair.r_min, mode)]
    inputs = tuple(_flat(value, pair.shape) for value in values)
    numbers, flags = np.empty((5, groups * WIDTH)), np.empty((2, groups * WIDTH), dtype=bool)
    run_in_parts(
        partial(solve_pairs, inputs, time_share(mode), pair.relay == "adaptive", numbers, flags), groups, count
    )
    alpha, p_relay, strong, weak, total = numbers[:, :count]
    feasible, proposed = flags[:, :count]
    modes, no_bound = _repeated(np.array(mode, dtype="U4"), count), _repeated(np.array(np.nan), count)
    power = inputs[NUMBER_FIELDS.index("p_bs")]
    power = power if power.size == count else _repeated(power, count)
    return Solutions(feasible, alpha, p_relay, modes, strong, weak, total, proposed, no_bound, total, power)


def _flat(value: Numbers, shape: tuple[int, ...]) -> Floats:
    """One value or all of them, always read-only, so that the kernel is compiled for a single signature."""
    array = np.asarray(value)
    flat = (array if array.size == 1 or array.shape == shape else np.broadcast_to(array, shape)).ravel()
    flat.setflags(write=False)
    return flat


def _repeated(value: np.ndarray, count: int) -> np.ndarray:
    """What `np.broadcast_to` gives, in a fifth of its time."""
    value.setflags(write=False)
    return np.ndarray(count, value.dtype, value, strides=(0,))
