"""Models that are hard on a cell's search, seeded cells for them, and a search by brute force."""

from itertools import combinations, product

import numpy as np

from problems import Cell, Outcome, model
from solvers import evaluate
from tests.solvers.small_models import example


def downlink_rates(group, alpha):
    strong, weak = group.p_bs * group.gain
    rest = 1 - alpha
    return [np.log2(1 + rest * strong), np.log2(1 + alpha * weak / (rest * weak + 1))]


@model(users=range(1, 3))
def sigmoid(group):
    """Its value is convex in a low power, and concave in a high one."""
    snr = group.p_bs * group.gain
    return Outcome(np.log2(1 + snr) / len(snr), value=sum(snr**2 / (25 + snr**2)))


@model(users=2, variables={"alpha": (0, 1)}, minimize=True)
def delay(group, alpha):
    rates = downlink_rates(group, alpha)
    return Outcome(rates, value=1 / (0.1 + rates[0]) + 1 / (0.1 + rates[1]))


@model(users=2, variables={"alpha": (0, 1)})
def taxed(group, alpha):
    """Its value has both signs, and falls again at a high power."""
    rates = downlink_rates(group, alpha)
    return Outcome(rates, value=sum(rates) - 2 - group.p_bs / 4)


@model(users=2, variables={"alpha": (0, 1)})
def boosted(group, alpha):
    """A second outcome gives more above some power, and draws more."""
    rates = downlink_rates(group, alpha)
    return [
        Outcome(rates),
        Outcome(rates, value=sum(rates) + 2, require=[group.p_bs >= 2], power=2 * group.p_bs + 1),
    ]


MODELS = {
    "harvest": example("harvest"),
    "downlink": example("downlink"),
    "sigmoid": sigmoid,
    "delay": delay,
    "taxed": taxed,
    "boosted": boosted,
}


def small_cells(stated, users, count, seed=0, selective=False, **fields):
    """Draw cells, a third of them with ties and a third with zero gains.

    Their budgets run from serving nobody to serving all.
    """
    rng = np.random.default_rng([seed, users])

    def gains(*shape):
        values = 10 ** rng.uniform(-0.7, 1.3, (count, *shape))
        values[1::3] = rng.choice([0.5, 2.0, 8.0], values[1::3].shape)
        values[2::3] *= rng.random(values[2::3].shape) > 0.25
        return values

    drawn = {
        "gain": gains(users),
        "gain_d2d": gains(users, users) / 10,
        "gain_si": gains(users) / 10,
        "p_bs": 10 ** rng.uniform(-0.7, 1.5, count),
        "p_relay_max": 1.0,
        "r_min": rng.choice([0.0, 0.3, 0.3, 1.0], count),
        "p_circuit": rng.choice([0.1, 1.0, 5.0], count),
    }
    if selective:
        rows = fields.get("subchannels", (users + 1) // 2)
        drawn["gain_subchannel"] = gains(rows, users)
    return Cell(**drawn | fields, model=stated)


def every_plan(cell):
    """List the rows, (L, K, M), of every plan of one cell."""
    sizes = cell.group_sizes if cell.places_everyone else (0, *cell.group_sizes)
    groups = [group for size in sizes for group in combinations(range(cell.users), size)]
    plans = []
    for rows in product(groups, repeat=cell.subchannels):
        held = np.bincount([user for row in rows for user in row], minlength=cell.users)
        if held.max() > cell.subchannels_per_user or (cell.places_everyone and not held.all()):
            continue
        if cell.subchannels_differ or list(rows) == sorted(rows):
            plans.append([[*row] + [-1] * (cell.group_size - len(row)) for row in rows])
    return np.array(plans)


def best_on_grid(cell, steps=10):
    """Give the most users and their best value, over every plan and a grid of powers."""
    shares = np.array(list(product(np.linspace(0, 1, steps + 1), repeat=cell.subchannels)))
    if cell.budget == "shared":
        shares = shares[shares.sum(axis=1) <= 1 + 1e-12]
    powers = {"p_bs_used": cell.p_bs * shares[:, None]} if cell.chooses_power else {}
    tried = evaluate(cell, every_plan(cell), **powers)
    users = tried.users_served.max()
    values = tried.value[tried.users_served == users]
    return users, values.min(), values.max()
