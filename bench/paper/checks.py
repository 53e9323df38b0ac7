"""The paper's statements about every pair, each as a search for trials that contradict it."""

from itertools import permutations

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

Masks = tuple[Mask | bool, Mask | bool]


def theorem_1(scenario: Scenario, fading: Fading) -> Masks:
    pairs = scenario.pairs(fading)
    return True, np.logical_and(*paper_printed.theorem_1(pairs)) != solve_inner(pairs).feasible


def theorem_1_first_condition(scenario: Scenario, fading: Fading) -> Masks:
    """It should say whether A ≤ C."""
    pairs = scenario.pairs(fading)
    A, _, C = alpha_bounds(pairs, 0.0)
    return True, paper_printed.theorem_1(pairs)[0] != (A <= C)


def theorem_1_least_power(scenario: Scenario, fading: Fading) -> Masks:
    """Where A ≤ C, it should say whether the pair is feasible."""
    pairs = scenario.pairs(fading)
    A, _, C = alpha_bounds(pairs, 0.0)
    return A <= C, paper_printed.theorem_1(pairs)[1] != solve_inner(pairs).feasible


def theorem_2(scenario: Scenario, fading: Fading) -> Masks:
    pairs = scenario.pairs(fading)
    return _not_optimal(pairs, *paper_printed.theorem_2(pairs))


def theorem_3(scenario: Scenario, fading: Fading) -> Masks:
    pairs = scenario.pairs(fading)
    return True, paper_printed.theorem_3(pairs) != solve_inner(pairs).feasible


def theorem_4_printed(scenario: Scenario, fading: Fading) -> Masks:
    pairs = scenario.pairs(fading)
    return _not_optimal(pairs, *paper_printed.theorem_4(pairs))


def theorem_4_repaired(scenario: Scenario, fading: Fading) -> Masks:
    pairs = scenario.pairs(fading)
    return _not_optimal(pairs, *paper.propose(pairs)[:2])


def theorem_4_bound_a_alone(scenario: Scenario, fading: Fading) -> Masks:
    """Where the repaired rule has a valid point, whether α = A at its power is invalid."""
    pairs = scenario.pairs(fading)
    rule = paper.propose(pairs)
    return rule.proposed, ~judge_pair(
        pairs, alpha_bounds(pairs, rule.p_relay)[0], rule.p_relay
    ).valid


def bound_c(scenario: Scenario, fading: Fading) -> Masks:
    """Whether C as printed, with 1 + γ_SI for q, shuts out the optimum."""
    pairs = scenario.pairs(fading)
    best = solve_inner(pairs)
    printed = 1 - sinr_threshold(pairs.r_min, pairs.mode) * (pairs.gain_si + 1) / snrs(pairs)[0]
    return best.feasible, best.alpha > printed


def full_power(scenario: Scenario, fading: Fading) -> Masks:
    """Whether Theorem 2 itself stops short of the budget."""
    pairs = scenario.pairs(fading)
    return solve_inner(pairs).feasible, paper_printed.theorem_2(pairs)[1] < pairs.p_relay_max


def best_assignment(scenario: Scenario, fading: Fading) -> Masks:
    """Whether one of the K! assignments of strong users to weak ones does better than `hungarian`."""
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
    return True, beaten


def _not_optimal(pairs: InnerProblem, alpha: Numbers, p_relay: Numbers) -> Masks:
    best, found = solve_inner(pairs), judge_pair(pairs, alpha, p_relay)
    return best.feasible, ~found.valid | (
        found.rate_strong + found.rate_weak < best.sum_rate - GAP_TOLERANCE
    )
