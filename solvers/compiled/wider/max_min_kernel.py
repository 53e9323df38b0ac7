"""A batch of pairs under "max-min"."""

from typing import Any

import numpy as np

from solvers.compiled.jit import kernel
from solvers.compiled.lanes import WIDTH, any_of, load, store
from solvers.compiled.wider import block as b
from solvers.compiled.wider import stages
from solvers.formulas.max_min import fairest


@kernel
def solve_pairs(inputs: Any, c: float, adaptive: bool, numbers: Any, flags: Any, first: int, last: int) -> None:
    block, some, places = b.new_block(), b.new_block(), np.empty(b.BLOCK, np.uint32)
    row = numbers.shape[1]
    for start in range(first * WIDTH, last * WIDTH, b.BLOCK):
        size = min(b.BLOCK, last * WIDTH - start)
        stages.read(inputs, start, size, c, block, start == first * WIDTH)
        stages.start_on_frontier(block, size, adaptive)
        if adaptive:
            for at in range(0, size, WIDTH):
                b.choose(block, at, b.best_at(block, at).merit >= 0.0)
            stages.find_ends(block, size, True, some, places)
        for at in range(0, size, WIDTH):
            known = b.best_at(block, at)
            if any_of(known.merit >= 0.0):
                alpha, t, _ = fairest(b.pair_at(block, at), known, load(block, b.END + at), adaptive)
                b.put(block, b.BEST + at, (alpha, t))
        stages.check(block, start, size, c, b.P_BS, numbers, flags)
        for at in range(start, start + size, WIDTH):
            strong, weak = load(numbers, stages.RATE_STRONG * row + at), load(numbers, stages.RATE_WEAK * row + at)
            store(numbers, stages.VALUE * row + at, np.fmin(strong, weak))
