"""The logarithms for vector registers."""

import re

import numba
import numpy as np

from solvers.jit.lanes import WIDTH, load, store
from solvers.jit.logarithm import add_series, log2_1p, reduced


@numba.njit(error_model="numpy")
def logarithms(x, y, out):
    for at in range(0, x.size, WIDTH):
        store(out, at, log2_1p(load(x, at)))
        whole, z = reduced(load(x, at), load(y, at))
        store(out, x.size + at, add_series(whole, z))


def test_the_logarithms_are_accurate_and_vectorised():
    x, y = 10 ** np.random.default_rng(0).uniform(-30, 30, (2, 80_000))
    x[:8] = 0, 1, 3, 2**0.5 - 1, 2**0.5, 1e-300, 1e30, 0.41
    out = np.empty((2, x.size))
    logarithms(x, y, out)
    np.testing.assert_allclose(out[0], np.log1p(x) / np.log(2), rtol=1e-15)
    np.testing.assert_allclose(out[1, 8:], np.log2(x[8:] / y[8:]), rtol=1e-15, atol=1e-15)
    assert re.search(
        r"vdivpd|divpd|fdiv\S*\.2d|fdiv\s+v\d+\.2d",
        logarithms.inspect_asm(logarithms.signatures[0]),
    )
