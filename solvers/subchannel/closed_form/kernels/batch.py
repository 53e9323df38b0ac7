"""From an `InnerProblem` to a kernel's arguments, and from its results to `Solutions`.

Every kernel for pairs takes the same arguments:

    inputs       a flat array for each number of the problem, with one value or one for each pair
    c            the share of the time in which the base station sends: 1, or ½ in half duplex
    adaptive     whether the relay's power is a variable
    numbers      (rows, pairs) for its results, with the rows below; the pairs fill whole vectors
    flags        (2, pairs), likewise

The last two, `first_vector` and `end_vector`, are the range of vectors that this call solves. A
vector has `WIDTH` pairs, and the range stops before `end_vector`.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Numbers
from problems.models.cooperative.pair import InnerProblem, in_mode
from problems.models.cooperative.rates import time_share
from solvers.jit.compiler import GIVEN_REALS, RANGE, Entry, entry, read_only
from solvers.jit.lanes import WIDTH, padded
from solvers.jit.threads import run_in_parts
from solvers.results import Solutions

# The rows of `numbers`. A kernel leaves out the last or the last two if it has no use for them.
ALPHA, P_RELAY, RATE_STRONG, RATE_WEAK, SUM_RATE, VALUE, P_BS_USED = range(7)
# The rows of `flags`.
FEASIBLE, PROPOSED = range(2)


class PairKernel(NamedTuple):
    """A kernel for pairs, and what its callers must know of it."""

    code: Entry
    fields: tuple[str, ...]  # those of `InnerProblem` among its inputs, which end with δ of r_min
    rows: int  # how many rows of `numbers` it fills
    cost: int  # about how many of the paper's pairs take as long as one of its pairs


def pair_entry(fields: tuple[str, ...]) -> Callable[[Callable[..., None]], Entry]:
    """Make the decorator for a kernel whose inputs are these fields, and then δ."""
    inputs = (GIVEN_REALS,) * (len(fields) + 1)
    return entry(inputs, 1.0, True, np.empty((0, 0)), np.empty((0, 0), bool), *RANGE)


def solve_batch(
    kernel: PairKernel, pairs: InnerProblem, mode: str, delta: Numbers
) -> Solutions | None:
    """Solve pairs in the mode "fd", "hd" or "noma". It gives None if nothing can be compiled.

    `delta` is the SINR that gives `r_min` in this mode. The solutions are flat.
    """
    count = math.prod(pairs.shape)
    width = padded(count)
    code = kernel.code.for_work(width * kernel.cost)
    if not code:
        return None
    given: Mapping[str, Numbers] = vars(in_mode(pairs, mode))
    if mode == "hd":  # the relay never listens while it sends
        given = {**given, "gain_si": 0.0}
    values = [given[name] for name in kernel.fields]
    inputs = tuple(_flat(each, pairs.shape) for each in (*values, delta))
    numbers = np.empty((kernel.rows, width))
    flags = np.empty((2, width), dtype=bool)
    solve_range = partial(code, inputs, time_share(mode), pairs.relay == "adaptive", numbers, flags)
    run_in_parts(solve_range, width // WIDTH, count * kernel.cost)
    p_bs = inputs[kernel.fields.index("p_bs")]
    return _solutions(numbers[:, :count], flags[:, :count], p_bs, mode)


def _solutions(numbers: Floats, flags: np.ndarray, p_bs: Floats, mode: str) -> Solutions:
    """Name a kernel's results. By default the value is the sum rate, and all of `p_bs` is used."""
    rows, count = numbers.shape
    p_bs_used = numbers[P_BS_USED] if rows > P_BS_USED else p_bs
    return Solutions(
        feasible=flags[FEASIBLE],
        alpha=numbers[ALPHA],
        p_relay=numbers[P_RELAY],
        mode=_repeated(np.array(mode, dtype="U4"), count),
        rate_strong=numbers[RATE_STRONG],
        rate_weak=numbers[RATE_WEAK],
        sum_rate=numbers[SUM_RATE],
        proposed=flags[PROPOSED],
        upper_bound=_repeated(np.array(np.nan), count),
        value=numbers[VALUE if rows > VALUE else SUM_RATE],
        p_bs_used=p_bs_used if p_bs_used.size == count else _repeated(p_bs_used, count),
    )


def _flat(value: Numbers, shape: tuple[int, ...]) -> Floats:
    """Flatten a field, to its one value or to a value for each pair."""
    array = np.asarray(value)
    if array.size != 1 and array.shape != shape:
        array = np.broadcast_to(array, shape)
    return read_only(array.ravel())


def _repeated(value: np.ndarray, count: int) -> np.ndarray:
    """Make a read-only array that repeats one value, faster than `np.broadcast_to` does."""
    return np.ndarray(count, value.dtype, read_only(value), strides=(0,))
