"""The paper's claims in our words, and our further questions, each with its measurement.

`CLAIMS` and `OUR_QUESTIONS` state them. Each function here decides one from a run's results.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bench.harness.stats import fit_line
from bench.paper.decisions import (
    FAILS,
    HOLDS,
    NOT_RUN,
    TOO_SMALL,
    Finding,
    NotRun,
    Results,
    advantage,
    alike,
    at_points,
    check,
    count_of,
    everywhere,
    exceptions,
    first_minus_last,
    somewhere,
    unpaired,
)
from bench.paper.study import (
    BASELINES,
    ENUMERATED_USERS,
    FIG_3_MEANS,
    FIG_5_USERS,
    NUMERICAL,
    fig_5_name,
    setting_name,
)

_SETTINGS = [setting_name(means) for means in FIG_3_MEANS]
_CLEARLY_WORSE = 1.5  # times the residual of another fit


def matches_numerical(results: Results) -> Finding:
    """Count the solves in which SLSQP beats the repaired Theorem 4."""

    def numerical_against(solver: str) -> pd.DataFrame:
        names = [f"{name}, marker draws" for name in _SETTINGS]
        return pd.concat(
            results.series(3, f"{NUMERICAL}, {name}", f"{solver}, {name}") for name in names
        )

    exact = numerical_against("exact")
    what = (
        f"Multi-start SLSQP beats the repaired theorem in {{}} solves. It beats exact in "
        f"{exact['wins'].sum():,.0f}, and loses to it in {exact['losses'].sum():,.0f}."
    )
    return exceptions(numerical_against("paper"), what)


def falls_with_si(results: Results) -> Finding:
    drops = [first_minus_last(results.series(3, f"exact, {name}")) for name in _SETTINGS]
    return advantage(drops, "The rate at the lowest λSI minus that at the highest")


def d2d_matters_less(results: Results) -> Finding:
    """Test that the gain from a better D2D link shrinks from each λSI to the next."""
    gains = [
        results.series(3, f"exact, {better}", f"exact, {worse}")
        for better, worse in zip(_SETTINGS[::2], _SETTINGS[1::2], strict=True)
    ]
    steps = [unpaired(gain.iloc[:-1], gain.iloc[1:]) for gain in gains]
    return advantage(
        steps, "The drop, from one λSI to the next, in what λd = 12 dB gains over 3 dB"
    )


def best_of_all(with_outage: bool, results: Results) -> Finding:
    """Count the cells in which the best of all pairings beats the Hungarian one."""
    lines = results.series(4, "fd, blossom, blossom's draws", "fd, hungarian, blossom's draws")
    all_served = pd.DataFrame({"wins": lines["full_wins"], "trials": lines["full_trials"]})
    where = "leaves a user in outage" if with_outage else "serves everyone"
    return exceptions(
        lines[["wins", "trials"]] - all_served if with_outage else all_served,
        f"blossom is better in {{}} cells in which hungarian {where}.",
    )


def _over_baselines(mode: str, results: Results) -> list[pd.DataFrame]:
    return [results.series(4, f"{mode}, hungarian", f"{mode}, {other}") for other in BASELINES]


def beats_baselines(results: Results) -> Finding:
    """Test that in full duplex, `hungarian` has a higher mean rate than each baseline."""
    parts = _over_baselines("fd", results)
    found = advantage(parts, "Its mean sum rate minus each baseline's")
    lines = pd.concat(parts)
    worse = count_of(lines["losses"].sum(), lines["trials"].sum())
    return found._replace(
        measured=f"{found.measured} With users served counted first, it is worse in {worse} cells."
    )


def cooperation_helps(results: Results) -> Finding:
    gain = results.series(4, "fd, hungarian", "noma, hungarian")
    return advantage([gain], "fd minus conventional NOMA")


def half_duplex_is_similar(results: Results) -> Finding:
    """Test that in half duplex too, the pairing beats the baselines and relaying helps."""
    over_baselines = _over_baselines("hd", results)
    over_noma = results.series(4, "hd, hungarian", "noma, hungarian")
    pairing = advantage(over_baselines, "In hd, hungarian minus each baseline")
    relaying = advantage([over_noma], "hd minus conventional NOMA")
    both = advantage([*over_baselines, over_noma], "")
    return Finding(f"{pairing.measured} {relaying.measured}", both.verdict)


def _d2d_means(results: Results) -> list[float]:
    return sorted(set(results.run.settings["d2d_means"]))


def grows_with_users(results: Results) -> Finding:
    """Test that the larger cell of Fig. 5 has the higher mean rate, at every λd."""
    fewer, more = FIG_5_USERS
    gains = [
        unpaired(results.series(5, fig_5_name(more, db)), results.series(5, fig_5_name(fewer, db)))
        for db in _d2d_means(results)
    ]
    return advantage(gains, f"The rate of {more} users minus that of {fewer}")


def grows_with_d2d(results: Results) -> Finding:
    """Test that in Fig. 5, each λd gives a higher mean rate than the one below."""
    gains = [
        results.series(5, fig_5_name(users, high), fig_5_name(users, low))
        for users in FIG_5_USERS
        for low, high in pairwise(_d2d_means(results))
    ]
    if not gains:
        return Finding("Only one λd was run.", TOO_SMALL)
    return advantage(gains, "The rate at each λd minus that at the one below")


def _in_figs_6_and_7(results: Results, name: str, against: str = "") -> pd.DataFrame:
    """Join a series of both figures, or of the one that was run."""
    figures = [figure for figure in (6, 7) if figure in results.run.settings["figure"]] or [6]
    return pd.concat(
        [results.series(figure, name, against) for figure in figures], ignore_index=True
    )


def adaptive_fd_is_best(results: Results) -> Finding:
    return advantage(
        [_in_figs_6_and_7(results, "fd, adaptive", "hd, adaptive")], "Adaptive fd minus adaptive hd"
    )


def fd_equals_hybrid(results: Results) -> Finding:
    """Test that with adaptive power, full duplex and hybrid have alike mean rates."""
    lines = _in_figs_6_and_7(results, "hybrid, adaptive", "fd, adaptive")
    signs = alike(lines, _in_figs_6_and_7(results, "fd, adaptive")["rate"])
    cells = count_of(lines["wins"].sum(), lines["trials"].sum())
    return Finding(
        f"The means are alike {at_points(signs)}. hybrid is better in {cells} cells.",
        everywhere(signs),
    )


def hd_needs_no_adaptation(results: Results) -> Finding:
    return exceptions(
        _in_figs_6_and_7(results, "hd, adaptive", "hd, fixed"),
        "Adaptive power is better in {} cells.",
    )


def fixed_hd_can_win(results: Results) -> Finding:
    """Test that with fixed power, half duplex has the higher mean rate at some point."""
    return advantage(
        [_in_figs_6_and_7(results, "hd, fixed", "fd, fixed")],
        "With fixed power, hd minus fd",
        somewhere,
    )


def fixed_hd_wins_at_low_power(results: Results) -> Finding:
    """Test it on Figs. 6 and 7 together. Fig. 6 alone would test only our choice of budget."""
    settings = results.run.settings
    by_power, by_budget = (results.series(figure, "hd, fixed", "fd, fixed") for figure in (6, 7))
    below = [
        by_power[by_power["x"] < settings["p_relay_dbm"]],
        by_budget[by_budget["x"] > settings["p_bs_dbm"]],
    ]
    if all(part.empty for part in below):
        return Finding("No P_BS below the relay's budget was run.", TOO_SMALL)
    return advantage(below, "At such points of Figs. 6 and 7, hd minus fd")


def fixed_fd_wins_at_high_power(results: Results) -> Finding:
    """Test that with fixed power, full duplex wins at the highest P_BS of Fig. 6."""
    last = results.series(6, "hd, fixed", "fd, fixed").tail(1)
    budget = results.run.settings["p_relay_dbm"]
    if last["x"].item() <= budget:
        return Finding("No P_BS above the relay's budget was run.", TOO_SMALL)
    what = (
        f"At our choice of {last['x'].item():g} dBm and a fixed relay power of {budget:g} dBm, "
        "fd minus hd"
    )
    return advantage([last.assign(rate=-last["rate"])], what)


def adaptive_is_flat(results: Results) -> Finding:
    """Test that the mean rate at each relay budget is like that at the largest."""
    lines = results.series(7, "fd, adaptive")
    last = lines.iloc[[-1] * (len(lines) - 1)].reset_index(drop=True)
    signs = alike(unpaired(lines.iloc[:-1], last), last["rate"])
    span = f"Adaptive fd goes from {lines['rate'].iloc[0]:.2f} to {last['rate'][0]:.2f} bit/s/Hz"
    return Finding(f"{span}; it is like its last value {at_points(signs)}.", everywhere(signs))


def fixed_falls(results: Results) -> Finding:
    return advantage(
        [first_minus_last(results.series(7, "fd, fixed"))],
        "Fixed-power fd at the lowest budget minus that at the highest",
    )


def hybrid_converges(results: Results) -> Finding:
    """Test that with fixed power, hybrid is like fd at the least budget and like hd at the most."""
    over_fd = results.series(7, "hybrid, fixed", "fd, fixed").head(1)
    over_hd = results.series(7, "hybrid, fixed", "hd, fixed").tail(1)
    level = results.series(7, "hybrid, fixed")["rate"]
    signs = np.r_[alike(over_fd, level.head(1)), alike(over_hd, level.tail(1))]
    measured = (
        f"hybrid minus fd at the lowest budget is {over_fd['rate'].item():+.3g} bit/s/Hz. hybrid "
        f"minus hd at the highest is {over_hd['rate'].item():+.3g}."
    )
    return Finding(measured, everywhere(signs))


def _measured(results: Results, solver: str) -> pd.DataFrame:
    rows = results.timings().rows
    return rows[(rows["solver"] == solver) & rows["seconds"].notna()]


def sca_is_exponential(results: Results) -> Finding:
    """Fit a power law and an exponential to SCA's times, and see which fits clearly better."""
    rows = _measured(results, "sca")
    if rows["users"].nunique() < 4:
        return Finding(
            f"SCA was timed at {rows['users'].nunique()} sizes, and 4 are needed.", TOO_SMALL
        )
    users = rows["users"].to_numpy()
    log_time = np.log(rows["seconds"].to_numpy())
    power = fit_line(np.log(users), log_time)
    exponential = fit_line(users, log_time)
    measured = (
        f"From {users.min():g} to {users.max():g} users, the time grows as the power "
        f"{power.slope.value:.2f} ± {power.slope.margin:.2f}. That fit leaves a residual of "
        f"{power.residual:.2f} in log time, and an exponential leaves {exponential.residual:.2f}."
    )
    if exponential.residual > _CLEARLY_WORSE * power.residual:
        return Finding(measured, FAILS)
    is_exponential = power.residual > _CLEARLY_WORSE * exponential.residual
    return Finding(measured, HOLDS if is_exponential else TOO_SMALL)


def closed_form_is_quick(results: Results) -> Finding:
    """Test that the repaired theorem takes at most 10 ms for a cell of 100 users."""
    rows = _measured(results, "paper")
    seconds = rows["seconds"][rows["users"] == 100]
    if seconds.empty:
        return Finding("No cell of 100 users was timed.", TOO_SMALL)
    return Finding(
        f"The repaired theorem takes {1000 * seconds.median():.2g} ms here.",
        HOLDS if seconds.median() <= 0.01 else FAILS,
    )


CLAIMS: dict[str, Callable[[Results], Finding]] = {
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
    "Theorem 4 agrees with a multi-start numerical solver.": matches_numerical,
    "A pair's mean rate falls as self-interference grows.": falls_with_si,
    "A better D2D link gains less as self-interference grows.": d2d_matters_less,
    "The Hungarian pairing is optimal for the paper's problem, strong half by weak half.": partial(
        check,
        4,
        "best assignment",
        f"Trying every assignment finds a better one in {{}} cells of {ENUMERATED_USERS} users.",
    ),
    "The Hungarian pairing beats both baselines and random pairing.": beats_baselines,
    "Cooperation raises the sum rate.": cooperation_helps,
    "Half duplex shows the same pattern as full duplex.": half_duplex_is_similar,
    "The sum rate grows with the number of users.": grows_with_users,
    "The sum rate grows with the mean D2D gain.": grows_with_d2d,
    "With adaptive power, fd is the better mode.": adaptive_fd_is_best,
    "With adaptive power, fd equals hybrid on average.": fd_equals_hybrid,
    "hd gains nothing from adapting its power.": hd_needs_no_adaptation,
    "hd always relays at full power.": partial(
        check, 9, "full power", "Theorem 2 stops below the budget on {} feasible pairs."
    ),
    "With fixed power, hd can beat fd.": fixed_hd_can_win,
    "With fixed power, hd beats fd when P_BS is below the relay's budget.": (
        fixed_hd_wins_at_low_power
    ),
    "With fixed power, fd beats hd when P_BS is high.": fixed_fd_wins_at_high_power,
    "With adaptive power, the rate stays the same as the relay's budget grows.": adaptive_is_flat,
    "With fixed power, a large budget lowers the rate of fd.": fixed_falls,
    "With fixed power, hybrid is fd at a small budget and hd at a large one.": hybrid_converges,
    "SCA's time grows exponentially with the number of users.": sca_is_exponential,
    "The closed form solves 100 users within about 10 ms.": closed_form_is_quick,
}
REPAIRED_THEOREM_4 = "Is Theorem 4 optimal once its algebra is repaired?"
# The paper says none of these. It pairs only the strong half with the weak half, and takes every
# pair to be feasible.
OUR_QUESTIONS: dict[str, Callable[[Results], Finding]] = {
    REPAIRED_THEOREM_4: partial(
        check, 10, "theorem 4 repaired", "exact is better on {} feasible pairs."
    ),
    "Is the Hungarian pairing the best of all pairings where it serves everyone?": partial(
        best_of_all, False
    ),
    "Is the Hungarian pairing the best of all pairings where there is outage?": partial(
        best_of_all, True
    ),
}
THE_PAPERS = "the paper's claim"
OURS = "our question"


def decide_all(results: Results) -> pd.DataFrame:
    """Give a line for each claim and question, with what was measured and the verdict."""
    lines = [
        (statement, *_decide(rule, results), source)
        for source, rules in ((THE_PAPERS, CLAIMS), (OURS, OUR_QUESTIONS))
        for statement, rule in rules.items()
    ]
    return pd.DataFrame(lines, columns=["claim", *Finding._fields, "source"])


def _decide(rule: Callable[[Results], Finding], results: Results) -> Finding:
    try:
        return rule(results)
    except NotRun as figure:
        return Finding(f"It needs Fig. {figure}.", NOT_RUN)
