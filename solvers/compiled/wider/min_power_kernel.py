"""A batch of pairs under "min-power"."""

from typing import Any

import numpy as np

from solvers.compiled.calls import called
from solvers.compiled.jit import inlined, kernel
from solvers.compiled.lanes import WIDTH, any_of, load, spread, store
from solvers.compiled.wider import block as b
from solvers.compiled.wider import stages
from solvers.formulas import min_power

# The lines of the other objectives' searches. `put` fills two in a row, and `check` overwrites LOW and HIGH.
_MEET, _POWER, _TURN, _SPENT = b.WEIGHTS, b.LAST, b.LOW, b.HIGH
_T, _USED = b.BEST + b.BLOCK, b.BEST + 2 * b.BLOCK


@inlined
def _try(block: Any, at: int, trial: Any) -> None:
    needed = min_power.used_at(b.pair_at(block, at), trial, load(block, _MEET + at))
    p_bs, budget = load(block, b.P_BS + at), load(block, b.BUDGET + at)
    t, used = load(block, _T + at), load(block, _USED + at)
    b.put(block, _T + at, min_power.cheaper(p_bs, budget, t, used, trial, needed))


@called
def _try_less_relaying(block: Any, size: int) -> None:
    for at in range(0, size, WIDTH):
        price = load(block, b.BUDGET + at) / load(block, b.P_BS + at)
        b.put(block, _TURN + at, min_power.inner_candidates(b.pair_at(block, at), price, load(block, _T + at)))
    for line in (_TURN, _SPENT):
        for at in range(0, size, WIDTH):
            if any_of(load(block, line + at) > 0.0):
                _try(block, at, load(block, line + at))
    for at in range(0, size, WIDTH):
        _try(block, at, spread(0.0))


@kernel
def solve_pairs(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    block, row = b.new_block(), numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        stages.read(inputs, start, size, c, block, start == first * WIDTH)
        for at in range(0, size, WIDTH):
            meet, far = min_power.far_end(b.pair_at(block, at), adaptive)
            store(block, _MEET + at, meet)
            store(block, _T + at, far)
        for at in range(0, size, WIDTH):
            pair, t = b.pair_at(block, at), load(block, _T + at)
            store(block, _USED + at, min_power.used_at(pair, t, load(block, _MEET + at)))
        if adaptive:
            _try_less_relaying(block, size)
        for at in range(0, size, WIDTH):
            found = min_power.point(b.pair_at(block, at), load(block, _T + at), load(block, _USED + at))
            b.put(block, b.BEST + at, found)
            store(block, _POWER + at, found[2] * load(block, b.P_BS + at))
        stages.check(block, start, size, c, _POWER, numbers, flags)
        for at in range(0, size, WIDTH):
            power, p = load(block, _POWER + at), load(numbers, stages.P_RELAY * row + start + at)
            value = np.where(load(block, b.CHOSEN + at) > 0.0, c * (power + p), 0.0)
            store(numbers, stages.VALUE * row + start + at, value)
            store(numbers, stages.POWER * row + start + at, power)
