"""The paper's statements about every pair, each as a search for trials that contradict it.

A check is stored under its function's name. A, B and C are the bounds on α of docs/model.md.
"""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from bench.harness.verdicts import GAP_TOLERANCE
from problems.checks import Mask, Numbers
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, snrs
from problems.models.cooperative.threshold import alpha_bounds
from problems.scenario import Fading, Scenario
from problems.subchannels import pairs_on
from solvers import solve_cell, solve_inner
from solvers.evaluation.pairs import judge_pair
from solvers.subchannel import paper, paper_printed


class Checked(NamedTuple):
    """The trials to which a statement applies, and those that contradict it if it does."""

    applies: Mask | bool
    contradicts: Mask | bool


Check = Callable[[Scenario, Fading], Checked]


def theorem_1(scenario: Scenario, fading: Fading) -> Checked:
    """Test that Theorem 1 tells which half-duplex pairs are feasible."""
    pairs = scenario.pairs(fading)
    claimed = np.logical_and(*paper_printed.theorem_1(pairs))
    return Checked(True, claimed != solve_inner(pairs).feasible)


def theorem_1_first_condition(scenario: Scenario, fading: Fading) -> Checked:
    """Test that its first condition tells whether A ≤ C."""
    pairs = scenario.pairs(fading)
    A, _, C = alpha_bounds(pairs, 0.0)
    first_condition, _ = paper_printed.theorem_1(pairs)
    return Checked(True, first_condition != (A <= C))


def theorem_1_least_power(scenario: Scenario, fading: Fading) -> Checked:
    """Test that, where A ≤ C, its least relay power tells whether the pair is feasible."""
    pairs = scenario.pairs(fading)
    A, _, C = alpha_bounds(pairs, 0.0)
    _, has_the_power = paper_printed.theorem_1(pairs)
    return Checked(A <= C, has_the_power != solve_inner(pairs).feasible)


def theorem_2(scenario: Scenario, fading: Fading) -> Checked:
    """Test that Theorem 2 gives the optimum in half duplex."""
    pairs = scenario.pairs(fading)
    return _is_optimal(pairs, *paper_printed.theorem_2(pairs))


def theorem_3(scenario: Scenario, fading: Fading) -> Checked:
    """Test that Theorem 3 tells which full-duplex pairs are feasible."""
    pairs = scenario.pairs(fading)
    return Checked(True, paper_printed.theorem_3(pairs) != solve_inner(pairs).feasible)


def theorem_4_printed(scenario: Scenario, fading: Fading) -> Checked:
    """Test that Theorem 4, as printed, gives the optimum in full duplex."""
    pairs = scenario.pairs(fading)
    return _is_optimal(pairs, *paper_printed.theorem_4(pairs))


def theorem_4_repaired(scenario: Scenario, fading: Fading) -> Checked:
    """Test that Theorem 4 gives the optimum once its algebra is repaired."""
    pairs = scenario.pairs(fading)
    repaired = paper.propose(pairs)
    return _is_optimal(pairs, repaired.alpha, repaired.p_relay)


def theorem_4_bound_a_alone(scenario: Scenario, fading: Fading) -> Checked:
    """Test that the printed α = A is valid at the repaired theorem's relay power."""
    pairs = scenario.pairs(fading)
    repaired = paper.propose(pairs)
    A, _, _ = alpha_bounds(pairs, repaired.p_relay)
    return Checked(repaired.proposed, ~judge_pair(pairs, A, repaired.p_relay).valid)


def bound_c(scenario: Scenario, fading: Fading) -> Checked:
    """Test that the optimum is within the bound C as printed, which has 1 + γ_SI for q."""
    pairs = scenario.pairs(fading)
    best = solve_inner(pairs)
    printed = 1 - sinr_threshold(pairs.r_min, pairs.mode) * (pairs.gain_si + 1) / snrs(pairs)[0]
    return Checked(best.feasible, best.alpha > printed)


def full_power(scenario: Scenario, fading: Fading) -> Checked:
    """Test that Theorem 2 always relays with the whole budget."""
    pairs = scenario.pairs(fading)
    _, p_relay = paper_printed.theorem_2(pairs)
    return Checked(solve_inner(pairs).feasible, p_relay < pairs.p_relay_max)


def best_assignment(scenario: Scenario, fading: Fading) -> Checked:
    """Test that none of the K! assignments of strong users to weak ones beats `hungarian`."""
    cells = scenario.cells(fading)
    plan = solve_cell(cells)
    weak, strong = np.split(np.argsort(cells.gain, axis=1, kind="stable"), 2, axis=1)
    cell = np.repeat(np.arange(len(weak)), cells.subchannels)
    beaten = np.zeros(len(weak), dtype=bool)
    for order in permutations(range(cells.subchannels)):
        members = np.stack([strong, weak[:, order]], axis=-1).reshape(-1, 2)
        other = solve_inner(pairs_on(cells, cell, members, np.zeros_like(cell)))
        served = 2 * np.reshape(other.feasible, weak.shape).sum(axis=1)
        rate = np.reshape(other.sum_rate, weak.shape).sum(axis=1)
        beaten |= (served > plan.users_served) | (
            (served == plan.users_served) & (rate > plan.sum_rate + 1e-9)
        )
    return Checked(True, beaten)


def _is_optimal(pairs: InnerProblem, alpha: Numbers, p_relay: Numbers) -> Checked:
    """Test that a point is valid and optimal, on the feasible pairs."""
    best = solve_inner(pairs)
    found = judge_pair(pairs, alpha, p_relay)
    falls_short = found.rate_strong + found.rate_weak < best.sum_rate - GAP_TOLERANCE
    return Checked(best.feasible, ~found.valid | falls_short)
