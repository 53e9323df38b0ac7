"""The kernel's functions of one argument, against mpmath."""

import mpmath
import numpy as np
import pytest

from problems.models.operations import OPERATIONS
from solvers.subchannel.branch import steps
from solvers.subchannel.branch.listings import Listing, enclose_batch
from tests.solvers.subchannel.branch.random_graphs import UNARY


def test_every_operation_that_takes_variables_has_a_step():
    assert {op for op, each in OPERATIONS.items() if each.takes_variables} <= set(steps.CODES)


@pytest.mark.parametrize("op", UNARY)
def test_an_enclosure_is_narrow_and_holds_the_exact_value_and_numpys(op):
    stated = OPERATIONS[op]
    sizes = np.r_[0, 1, 1 + 1e-15, 10 ** np.linspace(-20, 2.8, 150), np.linspace(0.1, 30, 150)]
    x = np.r_[sizes, -sizes]
    x = x[x > stated.domain[0]]
    listing = Listing(leaves=1)
    wanted = np.array([listing.step(steps.CODES[op], 0)])
    found = np.empty((3, 1, len(x)))
    groups = np.arange(len(x))
    enclose_batch(
        listing.steps(), np.empty((3, 0)), x[None, None], groups[:1], groups, False, wanted, found
    )
    _, low, high = found[:, 0]
    with mpmath.workdps(60):
        for at, number in enumerate(x.tolist()):
            assert float(low[at]) <= stated.precise(mpmath.mpf(number)) <= float(high[at])
    assert ((low <= stated.value(x)) & (stated.value(x) <= high)).all()
    assert (high - low <= 1e-11 * np.abs(high) + 1e-299).all()
