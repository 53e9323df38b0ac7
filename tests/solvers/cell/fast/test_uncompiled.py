"""Small work runs the kernels uncompiled, and must get the bits that the compiled code gives."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from problems import Cell, draw_cells
from solvers import evaluate, pair_values, solve_cell, solve_inner
from solvers.cell.fast import dispatch
from solvers.cell.matching.batch import mates_and_steps
from solvers.jit import notice
from solvers.jit.compiler import Entry
from tests import strategies
from tests.solvers.cell.matching.matrices import draw
from tests.solvers.jit.test_cache import printed


def run_uncompiled(call):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Entry, "for_work", lambda kernel, work: kernel.uncompiled)
        return call()


def assert_same_bits(call):
    with notice.always_compiled():
        compiled = call()
    uncompiled = run_uncompiled(call)
    parts = (
        each if isinstance(each, tuple) else vars(each).values() for each in (uncompiled, compiled)
    )
    for found, expected in zip(*parts, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


@settings(max_examples=30)
@given(strategies.cells(most_users=11))
def test_any_small_cell_gets_the_same_plans(cell):
    for pairing in ("hungarian", "blossom", "nested"):
        assert_same_bits(lambda pairing=pairing: solve_cell(cell, pairing=pairing))


@pytest.mark.parametrize("mode", ["fd", "hd", "hybrid"])
def test_ties_go_the_same_way(mode):
    equal = Cell(np.full(19, 50.0), np.ones((19, 19)), np.ones(19), 1, 1, 1, mode)
    for cell in (equal, draw_cells("paper", 20, 1, mode=mode, p_bs_dbm=30)):
        assert_same_bits(lambda cell=cell: solve_cell(cell))
        assert_same_bits(lambda cell=cell: solve_cell(cell, pairing="blossom"))


VARIANTS = [
    {},
    {"objective": "max-min"},
    {"objective": "min-power", "fallback": "alone"},
    {"weight": np.linspace(2, 1, 5), "sic_residual": 0.01},
    {"r_min_user": np.linspace(0, 3, 5), "mode": "hybrid"},
]


@pytest.mark.parametrize("changes", VARIANTS)
def test_every_kernel_gives_the_same(changes):
    cells = replace(draw_cells("paper", 5, 2), **changes)
    for pairing in ("hungarian", "blossom", "exhaustive", "greedy", "swap"):
        assert_same_bits(lambda pairing=pairing: solve_cell(cells, pairing=pairing))
    assert_same_bits(lambda: pair_values(cells))
    assert_same_bits(lambda: evaluate(cells, [[0, 1], [-1, 3], [4, 2]], [0.8, 0.9, 2.0], 0.5))


@settings(max_examples=40)
@given(strategies.pairs)
def test_any_pair_gets_the_same_point(pair):
    assert_same_bits(lambda: solve_inner(pair))


def test_blossoms_nest_and_expand_in_the_same_way():
    weights = draw("clusters", 300, 36)[:, np.tri(36, k=-1, dtype=bool)]
    hard = weights[(mates_and_steps(weights, 36)[1] >= 2).all(axis=1)][:2]
    assert len(hard) == 2
    assert_same_bits(lambda: (dispatch.best_mates(hard, 36),))


def test_ties_go_the_same_way_with_four_lanes_as_with_eight():
    script = """
from problems import draw_cells
from solvers import solve_cell
from solvers.jit import compiler, lanes
compiler.Entry.for_work = lambda kernel, work: kernel.uncompiled
cells = draw_cells("paper", 21, 4, mode="hd", p_bs_dbm=33)
plans = [solve_cell(cells, pairing=name) for name in ("hungarian", "blossom")]
print(lanes.WIDTH, [plan.pairs.tolist() for plan in plans])
"""
    four, eight = (printed(script, NUMBA_CPU_FEATURES=f"+fma,{sign}avx512f") for sign in "-+")
    assert four[1:] == eight[1:] and eight[0] == "8"
