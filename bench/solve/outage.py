"""Why a pair is in outage, and the base-station power that would serve it."""

from dataclasses import replace

import numpy as np

from problems.checks import Floats, Mask
from problems.models.cooperative.pair import InnerProblem
from problems.models.cooperative.rates import sinr_threshold, thresholds
from problems.models.cooperative.threshold import least_p_bs
from problems.units import to_db
from solvers import solve_inner

REASONS = {
    "no-signal": "the gain from the base station is 0",
    "alone": "it falls short of r_min even with the subchannel to itself",
    "invalid": "the solver's point breaks a constraint, though a valid one exists",
    "missed": "the solver found no point, though one exists",
    "strong-user": "the strong user's gain is too low to decode both messages at r_min",
    "residual": "what cancellation leaves of the weak user's signal drowns the strong user",
    "self-interference": "relaying at the fixed power drowns the strong user in self-interference",
    "weak-user": "the weak user's gain is too low, and relaying does not make up for it",
    "weak-user-unaided": "the weak user's gain is too low, and nobody relays in this mode",
}
SOLVER_FAULTS = ("invalid", "missed")


def causes(pairs: InnerProblem, lone: Mask, proposed: Mask) -> list[str]:
    """The first of `REASONS` that holds, for each pair of a flat batch that a solver did not serve."""
    servable = solve_inner(pairs).feasible
    # With a partner as good as itself, the strong user is all that can hold a pair back.
    twins = replace(pairs, gain_weak=pairs.gain_strong)
    holds = {
        "no-signal": (pairs.gain_strong == 0) & (np.maximum(*thresholds(pairs)) > 0),
        "alone": lone,
        "invalid": servable & proposed,
        "missed": servable,
        "strong-user": least_p_bs(replace(twins, gain_si=0.0, sic_residual=0.0)) > pairs.p_bs,
        "residual": least_p_bs(replace(twins, gain_si=0.0)) > pairs.p_bs,
        "self-interference": least_p_bs(twins) > pairs.p_bs,
        "weak-user": np.full(pairs.shape, pairs.mode != "noma"),
    }
    return np.select(list(holds.values()), list(holds), "weak-user-unaided").tolist()


def needed_dbm(pairs: InnerProblem, lone: Mask, noise_dbm: float) -> Floats:
    """Rounded up to 0.01 dB, so that the value serves the pair when typed back in; infinite if none does."""
    with np.errstate(all="ignore"):
        alone = sinr_threshold(thresholds(pairs)[0], "noma") / pairs.gain_strong
    least = np.where(lone, alone, least_p_bs(pairs))
    return np.ceil(100 * (to_db(least) + noise_dbm) + 1e-7) / 100
