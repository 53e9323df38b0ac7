"""A batch of pairs under "min-power"."""

from typing import Any

import numpy as np

from solvers.compiled.jit import kernel
from solvers.compiled.lanes import WIDTH, load, store
from solvers.compiled.wider import block as b
from solvers.compiled.wider import stages
from solvers.formulas.min_power import cheapest

_POWER = b.LAST


@kernel
def solve_pairs(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    block, row = b.new_block(), numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        stages.read(inputs, start, size, c, block, start == first * WIDTH)
        for at in range(0, size, WIDTH):
            p_bs = load(block, b.P_BS + at)
            found = cheapest(b.pair_at(block, at), p_bs, load(block, b.BUDGET + at), adaptive)
            b.put(block, b.BEST + at, found)
            store(block, _POWER + at, found[2] * p_bs)
        stages.check(block, start, size, c, _POWER, numbers, flags)
        for at in range(0, size, WIDTH):
            power, p = load(block, _POWER + at), load(numbers, stages.P_RELAY * row + start + at)
            value = np.where(load(block, b.CHOSEN + at) > 0.0, c * (power + p), 0.0)
            store(numbers, stages.VALUE * row + start + at, value)
            store(numbers, stages.POWER * row + start + at, power)
