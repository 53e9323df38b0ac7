"""Seeded coupled cells, some of them awkward."""

from itertools import product

import numpy as np

from problems import Cell

WAYS = [("noma", "adaptive"), *product(("fd", "hd", "hybrid"), ("adaptive", "fixed"))]


def awkward_cells(seed, users, count, selective=False, **words):
    """Draw cells, a third with ties and a third with zero gains, that serve from nobody to all."""
    rng = np.random.default_rng(seed)
    tied, sparse = (np.arange(count) % 3 == each for each in (1, 2))

    def gains(*shape, decades=3.0):
        values = 10 ** rng.uniform(-decades / 2, decades / 2, (count, *shape))
        each = (-1, *[1] * len(shape))
        values = np.where(tied.reshape(each), rng.choice([0.25, 1.0, 4.0], values.shape), values)
        return values * ~(sparse.reshape(each) & (rng.random(values.shape) < 0.25))

    gain = gains(users)
    subchannels = (users + 1) // 2
    is_shared = words.get("budget") == "shared"
    objective = words.get("objective", "sum-rate")
    extended = {
        "r_min_user": rng.choice([0, 0.5, 2], (count, users)) * (rng.random((count, 1)) < 0.4)
    }
    if objective == "sum-rate":
        unequal = words.get("mode") == "noma" or not is_shared
        extended["weight"] = np.broadcast_to(
            rng.choice([0.5, 1, 3], (count, users if unequal else 1)), gain.shape
        )
    if objective != "sum-rate" or not is_shared:
        extended["sic_residual"] = rng.choice([0, 0, 0.02, 0.3], count)
    if selective:
        extended["gain_subchannel"] = gain[:, None] * gains(subchannels, users, decades=1.5)
    p_bs = 10 ** rng.uniform(-1, 2.5, count) * (subchannels if is_shared else 1)
    p_relay_max = rng.choice([0, 0.3, 1, 10], count)
    r_min = rng.choice([0, 0.3, 1, 1, 2], count)
    return Cell(
        gain, gains(users, users), gains(users), p_bs, p_relay_max, r_min, **extended, **words
    )


def any_pairs(cells, seed=0):
    order = np.tile(np.arange(-(cells.users % 2), cells.users), (*cells.shape, 1))
    return np.random.default_rng(seed).permuted(order, axis=-1).reshape(*cells.shape, -1, 2)
