"""The pairs of a rule, which names ranks."""

from typing import Any

from solvers.compiled.cells.inputs import CELLS, GIVEN_INDICES, PAIRS, RANGE, Cells, one_cell, start_of
from solvers.compiled.cells.ranks import rank, rank_space
from solvers.compiled.jit import kernel


@kernel
def follow_rule(partners: Any, cells: Cells, pairs: Any, first: int, last: int) -> bool:
    """`partners` holds the weak rank of each of the upper K, for every cell or for one."""
    half, ranks = (cells.users + 1) // 2, rank_space(cells.users)
    user_at = ranks[0]
    for number in range(first, last):
        rank(cells.gain, one_cell(cells, number).gain, ranks)
        for k in range(half):
            out, weak = number * half + k, partners[start_of(partners, number, half) + k]
            pairs[out, 0], pairs[out, 1] = user_at[half + k], user_at[weak]
    return True


choose = follow_rule.compile((GIVEN_INDICES, CELLS, PAIRS, *RANGE))
