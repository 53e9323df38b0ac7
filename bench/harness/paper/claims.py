"""The paper's testable claims, in our words, each with the measurement that decides it."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bench.harness.paper.catalogue import (
    BASELINES,
    ENUMERATED_USERS,
    FIG_3_MEANS,
    FIG_5_USERS,
    NUMERICAL,
    fig_5_name,
    setting_name,
)
from bench.harness.paper.decisions import (
    FAILS,
    HOLDS,
    IN_PART,
    NOT_RUN,
    TOO_SMALL,
    Finding,
    alike,
    always,
    everywhere,
    positive,
    somewhere,
    unpaired,
)
from bench.harness.paper.evidence import Evidence, NotRun
from bench.harness.stats import fit_line

_SETTINGS = [setting_name(means) for means in FIG_3_MEANS]


def _count(part: float, whole: float) -> str:
    return f"{part:,.0f}{f' ({100 * part / whole:.3g}%)' if 0 < part < whole else ''} of {whole:,.0f}"


def _exceptions(lines: pd.DataFrame, what: str) -> Finding:
    wins, trials = lines["wins"].sum(), lines["trials"].sum()
    return Finding(what.format(_count(wins, trials)), always(wins, trials))


def _check(figure: int, name: str, what: str, evidence: Evidence) -> Finding:
    return _exceptions(evidence.series(figure, name), what)


def _advantage(parts: Iterable[pd.DataFrame], what: str, rule: Callable[[np.ndarray], str] = everywhere) -> Finding:
    lines = pd.concat(parts)
    signs = positive(lines)
    low, high = (f"{value:+.3g}" for value in (lines["rate"].min(), lines["rate"].max()))
    tally = f"above 0 at {(signs > 0).sum()} of {len(signs)} points" + (
        f", undecided at {(signs == 0).sum()}" if not signs.all() else ""
    )
    return Finding(f"{what}: {low if low == high else f'{low} to {high}'} bit/s/Hz; {tally}.", rule(signs))


def _ends(lines: pd.DataFrame) -> pd.DataFrame:
    """The first point's mean less the last one's."""
    return unpaired(lines.head(1), lines.tail(1))


def _matches_numerical(evidence: Evidence) -> Finding:
    rule, exact = (
        pd.concat(
            evidence.series(3, f"{NUMERICAL}, {name}, marker draws", f"{solver}, {name}, marker draws")
            for name in _SETTINGS
        )
        for solver in ("paper", "exact")
    )
    what = (
        f"{NUMERICAL} is better than the repaired rule in {{}} solves. "
        f"It is better than exact in {exact['wins'].sum():,.0f}, and worse in {exact['losses'].sum():,.0f}."
    )
    return _exceptions(rule, what)


def _falls_with_si(evidence: Evidence) -> Finding:
    return _advantage(
        (_ends(evidence.series(3, f"exact, {name}")) for name in _SETTINGS),
        "Rate at the lowest λSI less that at the highest",
    )


def _d2d_matters_less(evidence: Evidence) -> Finding:
    gains = (evidence.series(3, f"exact, {_SETTINGS[at]}", f"exact, {_SETTINGS[at + 1]}") for at in (0, 2))
    steps = (unpaired(gain.iloc[:-1], gain.iloc[1:]) for gain in gains)
    return _advantage(steps, "Gain from λd = 12 dB over 3 dB, at each λSI less that at the next")


def _best_of_all(with_outage: bool, evidence: Evidence) -> Finding:
    lines = evidence.series(4, "fd, blossom, blossom's draws", "fd, hungarian, blossom's draws")
    full = pd.DataFrame({"wins": lines["full_wins"], "trials": lines["full_trials"]})
    where = "leaves a user in outage" if with_outage else "serves everyone"
    return _exceptions(
        lines[["wins", "trials"]] - full if with_outage else full,
        f"blossom is better in {{}} cells in which hungarian {where}.",
    )


def _over_baselines(mode: str, evidence: Evidence) -> list[pd.DataFrame]:
    return [evidence.series(4, f"{mode}, hungarian", f"{mode}, {other}") for other in BASELINES]


def _beats_baselines(evidence: Evidence) -> Finding:
    parts = _over_baselines("fd", evidence)
    found = _advantage(parts, "Its mean sum rate less each baseline's")
    worse = _count(*(sum(part[name].sum() for part in parts) for name in ("losses", "trials")))
    return found._replace(measured=f"{found.measured} Counting users served first, it is worse in {worse} cells.")


def _cooperation_helps(evidence: Evidence) -> Finding:
    return _advantage([evidence.series(4, "fd, hungarian", "noma, hungarian")], "fd less conventional NOMA")


def _half_duplex_is_similar(evidence: Evidence) -> Finding:
    pairing = _advantage(_over_baselines("hd", evidence), "In hd, hungarian less each baseline")
    relaying = [evidence.series(4, "hd, hungarian", "noma, hungarian")]
    verdict = _advantage([*_over_baselines("hd", evidence), *relaying], "").verdict
    return Finding(f"{pairing.measured} {_advantage(relaying, 'hd less conventional NOMA').measured}", verdict)


def _d2d_means(evidence: Evidence) -> list[float]:
    return sorted(set(evidence.run.settings["d2d_means"]))


def _grows_with_users(evidence: Evidence) -> Finding:
    sizes = ([evidence.series(5, fig_5_name(users, db)) for users in FIG_5_USERS[::-1]] for db in _d2d_means(evidence))
    return _advantage((unpaired(*both) for both in sizes), "40 users less 20")


def _grows_with_d2d(evidence: Evidence) -> Finding:
    steps = [(users, *step) for users in FIG_5_USERS for step in pairwise(_d2d_means(evidence))]
    if not steps:
        return Finding("Only one λd was run.", TOO_SMALL)
    return _advantage(
        (evidence.series(5, fig_5_name(n, high), fig_5_name(n, low)) for n, low, high in steps),
        "Each λd less the one below",
    )


def _in_figs_6_and_7(evidence: Evidence, name: str, against: str = "") -> pd.DataFrame:
    parts = [
        evidence.series(figure, name, against) for figure in (6, 7) if str(figure) in set(evidence.table["figure"])
    ]
    if not parts:
        raise NotRun(6)
    return pd.concat(parts, ignore_index=True)


def _adaptive_fd_is_best(evidence: Evidence) -> Finding:
    return _advantage([_in_figs_6_and_7(evidence, "fd, adaptive", "hd, adaptive")], "Adaptive fd less adaptive hd")


def _fd_equals_hybrid(evidence: Evidence) -> Finding:
    lines = _in_figs_6_and_7(evidence, "hybrid, adaptive", "fd, adaptive")
    signs = alike(lines, _in_figs_6_and_7(evidence, "fd, adaptive")["rate"])
    found = _exceptions(
        lines,
        f"hybrid is better in {{}} cells. The means are alike at {(signs > 0).sum()} of {len(signs)} points.",
    )
    if found.verdict != FAILS:
        return found
    return found._replace(verdict={HOLDS: IN_PART}.get(somewhere(signs), somewhere(signs)))


def _hd_needs_no_adaptation(evidence: Evidence) -> Finding:
    return _exceptions(_in_figs_6_and_7(evidence, "hd, adaptive", "hd, fixed"), "Adaptive power is better in {} cells.")


def _fixed_hd_can_win(evidence: Evidence) -> Finding:
    return _advantage([_in_figs_6_and_7(evidence, "hd, fixed", "fd, fixed")], "With fixed power, hd less fd", somewhere)


def _fixed_hd_wins_at_low_power(evidence: Evidence) -> Finding:
    lines = evidence.series(6, "hd, fixed", "fd, fixed")
    below = lines[lines["x"] < evidence.run.settings["p_relay_dbm"]]
    if below.empty:
        return Finding("No P_BS below the relay's budget was run.", TOO_SMALL)
    return _advantage([below], "With fixed power and P_BS below the relay's budget, hd less fd")


def _fixed_fd_wins_at_high_power(evidence: Evidence) -> Finding:
    last = evidence.series(6, "hd, fixed", "fd, fixed").tail(1)
    return _advantage([last.assign(rate=-last["rate"])], "With fixed power at the highest P_BS, fd less hd")


def _adaptive_is_flat(evidence: Evidence) -> Finding:
    lines = evidence.series(7, "fd, adaptive")
    last = lines.iloc[[-1] * (len(lines) - 1)].reset_index(drop=True)
    signs = alike(unpaired(lines.iloc[:-1], last), last["rate"])
    span = f"Adaptive fd goes from {lines['rate'].iloc[0]:.2f} to {last['rate'][0]:.2f} bit/s/Hz"
    return Finding(f"{span}; {(signs > 0).sum()} of the {len(signs)} other means are like the last.", everywhere(signs))


def _fixed_falls(evidence: Evidence) -> Finding:
    return _advantage(
        [_ends(evidence.series(7, "fd, fixed"))],
        "Fixed-power fd at the lowest budget less that at the highest",
    )


def _hybrid_converges(evidence: Evidence) -> Finding:
    low, high = (
        evidence.series(7, "hybrid, fixed", "fd, fixed").head(1),
        evidence.series(7, "hybrid, fixed", "hd, fixed").tail(1),
    )
    level = evidence.series(7, "hybrid, fixed")["rate"]
    signs = np.r_[alike(low, level.head(1)), alike(high, level.tail(1))]
    first, last = low["rate"].iloc[0], high["rate"].iloc[0]
    return Finding(
        f"hybrid less fd at the lowest budget: {first:+.3g} bit/s/Hz. hybrid less hd at the highest: {last:+.3g}.",
        everywhere(signs),
    )


def _measured(evidence: Evidence, solver: str) -> pd.DataFrame:
    rows = evidence.timings().rows
    return rows[(rows["solver"] == solver) & rows["seconds"].notna()]


def _sca_is_exponential(evidence: Evidence) -> Finding:
    rows = _measured(evidence, "sca")
    if rows["users"].nunique() < 4:
        return Finding(f"SCA was timed at {rows['users'].nunique()} sizes, and 4 are needed.", TOO_SMALL)
    users, log_time = rows["users"].to_numpy(), np.log(rows["seconds"].to_numpy())
    power, exponential = fit_line(np.log(users), log_time), fit_line(users, log_time)
    measured = (
        f"From {users.min():g} to {users.max():g} users the time grows as the power {power.slope.value:.2f} ± "
        f"{power.slope.margin:.2f}. The residual in log time is {power.residual:.2f}, "
        f"and {exponential.residual:.2f} for an exponential."
    )
    ratio = exponential.residual / power.residual
    return Finding(measured, FAILS if ratio > 1.5 else HOLDS if ratio < 1 / 1.5 else TOO_SMALL)


def _closed_form_is_quick(evidence: Evidence) -> Finding:
    rows = _measured(evidence, "paper")
    seconds = rows["seconds"][rows["users"] == 100]
    if seconds.empty:
        return Finding("No cell of 100 users was timed.", TOO_SMALL)
    return Finding(
        f"The repaired rule takes {1000 * seconds.median():.2g} ms here.",
        HOLDS if seconds.median() <= 0.01 else FAILS,
    )


CLAIMS: dict[str, Callable[[Evidence], Finding]] = {
    "Theorem 1, as printed, tells which hd pairs are feasible.": partial(
        _check, 9, "theorem 1", "It is wrong on {} pairs."
    ),
    "Theorem 2 gives the optimum in hd.": partial(
        _check, 9, "theorem 2", "Its point is not optimal on {} feasible pairs."
    ),
    "Theorem 3, as printed, tells which fd pairs are feasible.": partial(
        _check, 10, "theorem 3", "It is wrong on {} pairs."
    ),
    "Theorem 4, as printed, gives the optimum in fd.": partial(
        _check, 10, "theorem 4 printed", "Its point is invalid or not optimal on {} feasible pairs."
    ),
    "Theorem 4 is optimal once its algebra is repaired.": partial(
        _check, 10, "theorem 4 repaired", "exact is better on {} feasible pairs."
    ),
    "Theorem 4 agrees with a multi-start numerical solver.": _matches_numerical,
    "A pair's mean rate falls as self-interference grows.": _falls_with_si,
    "A better D2D link gains less as self-interference grows.": _d2d_matters_less,
    "The Hungarian pairing is optimal for the paper's problem, strong half by weak half.": partial(
        _check,
        4,
        "best assignment",
        f"Trying every assignment finds a better one in {{}} cells of {ENUMERATED_USERS} users.",
    ),
    "It is the best of all pairings where it serves everyone (more than the paper claims).": partial(
        _best_of_all, False
    ),
    "It is the best of all pairings where there is outage (a case that the paper leaves out).": partial(
        _best_of_all, True
    ),
    "The Hungarian pairing beats both baselines and random pairing.": _beats_baselines,
    "Cooperation raises the sum rate.": _cooperation_helps,
    "Half duplex shows the same pattern as full duplex.": _half_duplex_is_similar,
    "The sum rate grows with the number of users.": _grows_with_users,
    "The sum rate grows with the mean D2D gain.": _grows_with_d2d,
    "With adaptive power, fd is the better mode.": _adaptive_fd_is_best,
    "With adaptive power, fd equals hybrid.": _fd_equals_hybrid,
    "hd gains nothing from adapting its power.": _hd_needs_no_adaptation,
    "hd always relays at full power.": partial(
        _check, 9, "full power", "Theorem 2 stops below the budget on {} feasible pairs."
    ),
    "With fixed power, hd can beat fd.": _fixed_hd_can_win,
    "It does so when P_BS is below the relay's budget.": _fixed_hd_wins_at_low_power,
    "With fixed power, fd beats hd when P_BS is high.": _fixed_fd_wins_at_high_power,
    "With adaptive power, the rate stays the same as the relay's budget grows.": _adaptive_is_flat,
    "With fixed power, a large budget lowers the rate of fd.": _fixed_falls,
    "With fixed power, hybrid is fd at a small budget and hd at a large one.": _hybrid_converges,
    "SCA's time grows exponentially with the number of users.": _sca_is_exponential,
    "The closed form solves 100 users within about 10 ms.": _closed_form_is_quick,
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
