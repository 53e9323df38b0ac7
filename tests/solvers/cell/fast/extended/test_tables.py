"""A table of values, against its pairs solved in full."""

from dataclasses import replace

import numpy as np
import pytest

from problems import Cell
from problems.models.cooperative.rates import time_share
from solvers import solve_inner
from solvers.cell.fast.base.inputs import inputs_of
from solvers.cell.fast.extended.inputs import extensions_of
from solvers.cell.fast.extended.tables import TABLE_KERNELS, Tables
from solvers.jit.lanes import padded
from tests.solvers.subchannel.closed_form.awkward_pairs import SCALES, awkward_pairs


def cells_of(pairs):
    """Pose each pair as a cell of two users."""

    def both(weak, strong):
        return np.stack(np.broadcast_arrays(weak, strong, pairs.gain_weak)[:2], axis=1)

    return Cell(
        both(pairs.gain_weak, pairs.gain_strong),
        pairs.gain_d2d[:, None, None] * (1 - np.eye(2)),
        both(0.0, pairs.gain_si),
        pairs.p_bs,
        pairs.p_relay_max,
        0.0,
        pairs.mode,
        pairs.relay,
        r_min_user=both(pairs.r_min_weak, pairs.r_min_strong),
        weight=both(pairs.weight_weak, pairs.weight_strong),
        sic_residual=pairs.sic_residual,
        objective=pairs.objective,
    )


@pytest.mark.parametrize(
    "mode, relay", [("fd", "adaptive"), ("hd", "adaptive"), ("noma", "adaptive"), ("fd", "fixed")]
)
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("objective", TABLE_KERNELS)
def test_a_table_holds_what_each_pair_gives_when_it_is_solved_in_full(
    objective, scale, mode, relay
):
    count = 20_000
    pairs = awkward_pairs(count, scale, objective, mode, relay)
    pairs = replace(pairs, gain_strong=np.maximum(pairs.gain_strong, pairs.gain_weak))
    cells = cells_of(pairs)
    solved = solve_inner(pairs)
    tables = Tables(np.empty((count, 2), np.intp), np.full((count, 2, padded(2)), -np.inf), False)
    TABLE_KERNELS[objective].for_work(count)(
        inputs_of(cells), extensions_of(cells), time_share(mode), tables, 0, count
    )
    tabulated = tables.values[:, 1, 0]
    served = solved.feasible
    np.testing.assert_array_equal(tabulated > -np.inf, served)
    assert 0.1 < served.mean() < 0.9
    if objective == "min-power":
        np.testing.assert_allclose(-tabulated[served], solved.value[served], rtol=1e-14)
    else:
        # A float64 α fixes the rates only so far, as docs/model.md explains.
        slack = 1e-10 + 4e-16 / np.maximum(1 - solved.alpha, 1e-16)
        assert (
            abs(tabulated - solved.value)
            <= slack * np.maximum(pairs.weight_strong, pairs.weight_weak)
        )[served].all()
