"""A model whose optimum is known, and theorems for it that are wrong in different ways."""

import numpy as np

from problems import Group, Outcome, model
from solvers import batched, solve_inner


@model(users=2, variables={"share": (0, 1)})
def water(group, share):
    """Two parallel channels share one budget, so the optimum is water-filling."""
    return Outcome(np.log2(1 + group.p_bs * group.gain * np.array([share, 1 - share])))


def unclipped(groups):
    snr = np.reshape(groups.p_bs, (-1, 1)) * groups.gain
    return (1 + 1 / snr[:, 1] - 1 / snr[:, 0]) / 2


def water_filling(groups):
    return np.clip(unclipped(groups), 0, 1)


def wrong_where(condition):
    """Make a solver of `water` that gives all power to the weak user where a condition holds."""
    return batched(lambda groups: np.where(condition(groups), 0.0, water_filling(groups)))


def rayleigh(rng, users, count):
    return {"gain": rng.exponential(3, (count, users))}


def fresh_groups(count=20_000):
    """Draw groups as `rayleigh` does, at the default power, and from a seed that no run has."""
    gain = -np.sort(-rayleigh(np.random.default_rng(12345), 2, count)["gain"])
    return Group(water, gain, p_bs=10**1.2, r_min=0)


def pair_solver_missing_where(condition):
    """Make a solver of our pair that is right, but finds no point where a condition holds."""

    @batched
    def solve(pairs):
        best = solve_inner(pairs)
        has_point = best.feasible & ~condition(pairs)
        return np.where(has_point, best.alpha, np.nan), np.where(has_point, best.p_relay, np.nan)

    return solve
