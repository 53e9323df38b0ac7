"""The paper's testable claims, in our words, each with the measurement that decides it."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from bench.paper.catalogue import (
    ENUMERATED_USERS,
)
from bench.paper.decisions import (
    NOT_RUN,
    Finding,
)
from bench.paper.evidence import Evidence, NotRun
from bench.paper.findings import modes, pairings, pairs, times
from bench.paper.findings.forms import check

CLAIMS: dict[str, Callable[[Evidence], Finding]] = {
    "Theorem 1, as printed, tells which hd pairs are feasible.": partial(
        check, 9, "theorem 1", "It is wrong on {} pairs."
    ),
    "Theorem 2 gives the optimum in hd.": partial(
        check, 9, "theorem 2", "Its point is not optimal on {} feasible pairs."
    ),
    "Theorem 3, as printed, tells which fd pairs are feasible.": partial(
        check, 10, "theorem 3", "It is wrong on {} pairs."
    ),
    "Theorem 4, as printed, gives the optimum in fd.": partial(
        check, 10, "theorem 4 printed", "Its point is invalid or not optimal on {} feasible pairs."
    ),
    "Theorem 4 is optimal once its algebra is repaired.": partial(
        check, 10, "theorem 4 repaired", "exact is better on {} feasible pairs."
    ),
    "Theorem 4 agrees with a multi-start numerical solver.": pairs.matches_numerical,
    "A pair's mean rate falls as self-interference grows.": pairs.falls_with_si,
    "A better D2D link gains less as self-interference grows.": pairs.d2d_matters_less,
    "The Hungarian pairing is optimal for the paper's problem, strong half by weak half.": partial(
        check,
        4,
        "best assignment",
        f"Trying every assignment finds a better one in {{}} cells of {ENUMERATED_USERS} users.",
    ),
    "It is the best of all pairings where it serves everyone (more than the paper claims).": partial(
        pairings.best_of_all, False
    ),
    "It is the best of all pairings where there is outage (a case that the paper leaves out).": partial(
        pairings.best_of_all, True
    ),
    "The Hungarian pairing beats both baselines and random pairing.": pairings.beats_baselines,
    "Cooperation raises the sum rate.": pairings.cooperation_helps,
    "Half duplex shows the same pattern as full duplex.": pairings.half_duplex_is_similar,
    "The sum rate grows with the number of users.": pairings.grows_with_users,
    "The sum rate grows with the mean D2D gain.": pairings.grows_with_d2d,
    "With adaptive power, fd is the better mode.": modes.adaptive_fd_is_best,
    "With adaptive power, fd equals hybrid on average.": modes.fd_equals_hybrid,
    "hd gains nothing from adapting its power.": modes.hd_needs_no_adaptation,
    "hd always relays at full power.": partial(
        check, 9, "full power", "Theorem 2 stops below the budget on {} feasible pairs."
    ),
    "With fixed power, hd can beat fd.": modes.fixed_hd_can_win,
    "It does so when P_BS is below the relay's budget.": modes.fixed_hd_wins_at_low_power,
    "With fixed power, fd beats hd when P_BS is high.": modes.fixed_fd_wins_at_high_power,
    "With adaptive power, the rate stays the same as the relay's budget grows.": modes.adaptive_is_flat,
    "With fixed power, a large budget lowers the rate of fd.": modes.fixed_falls,
    "With fixed power, hybrid is fd at a small budget and hd at a large one.": modes.hybrid_converges,
    "SCA's time grows exponentially with the number of users.": times.sca_is_exponential,
    "The closed form solves 100 users within about 10 ms.": times.closed_form_is_quick,
}


def decide_all(evidence: Evidence) -> pd.DataFrame:
    return pd.DataFrame(
        [(claim, *_decide(rule, evidence)) for claim, rule in CLAIMS.items()],
        columns=["claim", *Finding._fields],
    )


def _decide(rule: Callable[[Evidence], Finding], evidence: Evidence) -> Finding:
    try:
        return rule(evidence)
    except NotRun as figure:
        return Finding(f"It needs Fig. {figure}.", NOT_RUN)
