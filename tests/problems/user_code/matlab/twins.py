"""Compares the plan of a `.m` method with that of the same method in Python."""

import numpy as np


def assert_same(found, twin):
    assert np.any(twin.users_served)
    np.testing.assert_array_equal(found.pairs, twin.pairs)
    np.testing.assert_allclose(found.point, twin.point, rtol=1e-12)
    np.testing.assert_allclose(found.rates, twin.rates, rtol=1e-12)
