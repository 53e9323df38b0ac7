"""How to send cells the general way, and to compare its plans with those of the kernels."""

from copy import copy
from dataclasses import replace

import numpy as np

from solvers.subchannel.registry import backend_for

IN_NUMPY = replace(backend_for("exact"), fused=False)


def general(cells):
    """Copy cells, so that the kernels for the paper's problem do not accept them."""
    cells = copy(cells)
    vars(cells)["is_base"] = False
    return cells


def assert_same(found, expected):
    for name, value in vars(expected).items():
        if name in ("bound", "proven"):  # these say how a plan was found, and not what it is
            continue
        actual = getattr(found, name)
        assert type(actual) is type(value), name
        if np.asarray(value).dtype.kind == "f":
            np.testing.assert_allclose(actual, value, rtol=1e-13, atol=0, err_msg=name, strict=True)
        else:
            np.testing.assert_array_equal(actual, value, err_msg=name, strict=True)
