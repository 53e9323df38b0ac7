"""The loops of the pairings that search."""

import math

import numpy as np
import pytest

from solvers.cell.fast.searches import best_matching


@pytest.mark.parametrize("half", range(1, 8))
def test_the_enumeration_visits_every_pairing_and_finds_a_planted_one(half):
    planted = np.random.default_rng(half).permutation(2 * half).reshape(half, 2)
    weights = np.zeros((2 * half, 2 * half))
    weights[planted[:, 0], planted[:, 1]] = 1
    order, visited, _ = best_matching(weights + weights.T, np.zeros(weights.shape))
    assert visited == math.prod(range(1, 2 * half, 2))
    assert set(map(frozenset, order.reshape(half, 2))) == set(map(frozenset, planted))
