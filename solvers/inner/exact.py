"""The exact solution, on the compiled kernels."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from problems.checks import Floats, Mask, Numbers
from problems.models.cooperative.pair import ALL_NUMBERS, NUMBER_FIELDS, InnerProblem, in_mode, plain_pairs
from problems.models.cooperative.rates import sinr_threshold, time_share
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES
from solvers.backend import Backend, Unsupported, best_over_modes
from solvers.compiled.lanes import WIDTH
from solvers.compiled.pairs import solve_pairs
from solvers.compiled.threads import run_in_parts
from solvers.libraries import kernels
from solvers.results import Solutions

# Each objective's module in `solvers.compiled`, and about how many plain pairs take as long as one of its own.
_WIDER = {
    "sum-rate": ("solve_sum_rate", 12),
    "max-min": ("solve_max_min", 6),
    "min-power": ("solve_min_power", 3),
}
_P_BS = NUMBER_FIELDS.index("p_bs")


def build() -> Backend:
    return Backend(partial(best_over_modes, _solve), fused=True)


def _solve(pair: InnerProblem, mode: str) -> Solutions:
    fields = vars(in_mode(pair, mode)) | ({"gain_si": 0.0} if mode == "hd" else {})
    plain = pair.objective == DEFAULT_OBJECTIVE and plain_pairs(pair)
    if plain is True or (plain is not False and np.all(plain)):
        numbers, flags, power = _run_plain(pair, mode, fields)
        return _solutions(mode, numbers, flags, numbers[4], power)
    if pair.objective not in _WIDER:
        raise Unsupported(f"no exact solution is known for the objective {pair.objective}")
    module, cost = _WIDER[pair.objective]
    chooses = OBJECTIVES[pair.objective].chooses_p_bs
    values = [fields[name] for name in ALL_NUMBERS]
    numbers, flags, budget = _run(getattr(kernels("wider.objectives"), module), values, 6 + chooses, cost, pair, mode)
    if np.any(plain):  # a pair's answer must not depend on its batch, even in the last digit
        where = np.broadcast_to(plain, pair.shape).ravel()
        plain_numbers, plain_flags, _ = _run_plain(pair, mode, fields)
        for whole, part in ((numbers[:5], plain_numbers), (numbers[5], plain_numbers[4]), (flags, plain_flags)):
            np.copyto(whole, part, where=where)
    return _solutions(mode, numbers, flags, numbers[5], numbers[6] if chooses else budget)


def _run_plain(pair: InnerProblem, mode: str, fields: dict[str, Numbers]) -> tuple[Floats, Mask, Floats]:
    values = [*(fields[name] for name in NUMBER_FIELDS), sinr_threshold(pair.r_min, mode)]
    return _run(solve_pairs, values, 5, 1, pair, mode)


def _run(
    kernel: Callable[..., None], values: list[Numbers], rows: int, cost: int, pair: InnerProblem, mode: str
) -> tuple[Floats, Mask, Floats]:
    """The kernel's rows of numbers and of flags, and each pair's `p_bs`."""
    count = math.prod(pair.shape)
    groups = -(-count // WIDTH)
    inputs = tuple(_flat(value, pair.shape) for value in values)
    numbers, flags = np.empty((rows, groups * WIDTH)), np.empty((2, groups * WIDTH), dtype=bool)
    run = partial(kernel, inputs, time_share(mode), pair.relay == "adaptive", numbers, flags)
    run_in_parts(run, groups, count * cost)
    budget = inputs[_P_BS]
    return numbers[:, :count], flags[:, :count], budget if budget.size == count else _repeated(budget, count)


def _solutions(mode: str, numbers: Floats, flags: Mask, value: Floats, power: Floats) -> Solutions:
    alpha, p_relay, strong, weak, total = numbers[:5]
    modes, no_bound = _repeated(np.array(mode, dtype="U4"), len(value)), _repeated(np.array(np.nan), len(value))
    return Solutions(flags[0], alpha, p_relay, modes, strong, weak, total, flags[1], no_bound, value, power)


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
