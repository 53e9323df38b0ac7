"""Symmetric matrices of weights, of kinds that reach every step of the blossom method."""

import numpy as np


def symmetric(values):
    lower = np.tril(values, -1)
    return lower + lower.swapaxes(1, 2)


def distances(points):
    return np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)


def clusters(rng, shape):
    """Groups of three within groups of three, so that odd cycles nest."""
    count, size, _ = shape
    scales = (
        4.0**level * rng.random((count, size, 2))[:, np.arange(size) // 3**level]
        for level in range(4)
    )
    return -np.rint(1e6 * distances(sum(scales)[:, rng.permutation(size)]))


def outage(rng, shape):
    """A few links whose rate is mostly one user's. The others have a penalty above all rates."""
    rates = np.sort(rng.integers(0, 2**30, shape[:2]))[:, :, None] + rng.integers(0, 2**24, shape)
    return np.where(
        rng.random(shape) < rng.uniform(1, 4, (shape[0], 1, 1)) / shape[1],
        rates,
        -(2.0**31) * shape[1],
    )


# Whole numbers, so that totals are exact and rustworkx can take them.
KINDS = {
    "uniform": lambda rng, shape: rng.integers(-(2**30), 2**30, shape),
    "ties": lambda rng, shape: rng.integers(0, 3, shape) * (rng.random(shape) < 4 / shape[1]),
    "all equal": lambda rng, shape: np.full(shape, -7),
    "plane": lambda rng, shape: -np.rint(1e6 * distances(rng.random((*shape[:2], 2)))),
    "grid": lambda rng, shape: -np.rint(2 * distances(rng.integers(0, 6, (*shape[:2], 2)))),
    "clusters": clusters,
    "outage": outage,
}


def draw(kind, count, size):
    return symmetric(KINDS[kind](np.random.default_rng(size), (count, size, size)).astype(float))
