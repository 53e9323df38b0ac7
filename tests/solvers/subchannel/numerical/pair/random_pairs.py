"""Fresh pairs of the reference kinds, for holding the numerical back-ends against `exact`."""

import numpy as np

from problems import InnerProblem
from solvers import solve_inner

KINDS = ("paper", "physical", "spread", "degenerate", "two-peak", "edge")


def random_pairs(kind, count, seed=0):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    return [_draw(kind, rng) for _ in range(count)]


def _draw(kind, rng):
    mode = str(rng.choice(["fd", "fd", "hd"]))
    relay = str(rng.choice(["adaptive", "adaptive", "fixed"]))
    gains = rng.exponential([10, 4, 4, 4])
    budgets = [rng.choice([1, 4, 15.85]), 1.0, 1.0]
    if kind == "physical":
        gains = 10 ** rng.uniform([-13, -15, -13, -14], [-8, -9, -8, -9])
        budgets = [2.5e13, 2.5e12, rng.choice([0.5, 1, 2, 4])]
    elif kind == "spread":
        gains = 10 ** rng.uniform(-6, 9, 4)
        budgets = 10 ** rng.uniform([-2, -2, -2], [3, 3, 0.8])
    elif kind == "degenerate":
        gains[1] = rng.choice(gains[:2])
        gains *= rng.random(4) > 0.25
        budgets = budgets * (rng.random(3) > [0.05, 0.3, 0.3])
    elif kind == "two-peak":
        gains = 10 ** rng.uniform([2, 0, -0.5, -0.5], [3.2, 1.4, 0.7, 0.7])
        budgets = [1, 3, rng.integers(1, 4)]
        mode = "fd"
        relay = "adaptive"
    elif kind == "edge":
        budgets[2] = _highest_r_min(gains, budgets, mode, relay) * (
            1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-6, -2)
        )
    return InnerProblem(*gains, *budgets, mode, relay)


def _highest_r_min(gains, budgets, mode, relay):
    low, high = 0.0, 15.0
    for _ in range(5):
        levels = np.linspace(low, high, 200)
        served = solve_inner(InnerProblem(*gains, *budgets[:2], levels, mode, relay)).feasible.sum()
        low, high = levels[served - 1 : served + 1]
    return low
