"""The paper's testable claims, in our words, and our own questions, each with the measurement that decides it."""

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
    check,
    count_of,
    everywhere,
    exceptions,
    first_less_last,
    somewhere,
    tally,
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


def matches_numerical(results: Results) -> Finding:
    rule, exact = (
        pd.concat(
            results.series(
                3, f"{NUMERICAL}, {name}, marker draws", f"{solver}, {name}, marker draws"
            )
            for name in _SETTINGS
        )
        for solver in ("paper", "exact")
    )
    what = (
        f"{NUMERICAL} is better than the repaired rule in {{}} solves. "
        f"It is better than exact in {exact['wins'].sum():,.0f}, and worse in {exact['losses'].sum():,.0f}."
    )
    return exceptions(rule, what)


def falls_with_si(results: Results) -> Finding:
    return advantage(
        (first_less_last(results.series(3, f"exact, {name}")) for name in _SETTINGS),
        "Rate at the lowest λSI less that at the highest",
    )


def d2d_matters_less(results: Results) -> Finding:
    gains = (
        results.series(3, f"exact, {_SETTINGS[at]}", f"exact, {_SETTINGS[at + 1]}") for at in (0, 2)
    )
    steps = (unpaired(gain.iloc[:-1], gain.iloc[1:]) for gain in gains)
    return advantage(steps, "Gain from λd = 12 dB over 3 dB, at each λSI less that at the next")


def best_of_all(with_outage: bool, results: Results) -> Finding:
    lines = results.series(4, "fd, blossom, blossom's draws", "fd, hungarian, blossom's draws")
    full = pd.DataFrame({"wins": lines["full_wins"], "trials": lines["full_trials"]})
    where = "leaves a user in outage" if with_outage else "serves everyone"
    return exceptions(
        lines[["wins", "trials"]] - full if with_outage else full,
        f"blossom is better in {{}} cells in which hungarian {where}.",
    )


def _over_baselines(mode: str, results: Results) -> list[pd.DataFrame]:
    return [results.series(4, f"{mode}, hungarian", f"{mode}, {other}") for other in BASELINES]


def beats_baselines(results: Results) -> Finding:
    parts = _over_baselines("fd", results)
    found = advantage(parts, "Its mean sum rate less each baseline's")
    worse = count_of(*(sum(part[name].sum() for part in parts) for name in ("losses", "trials")))
    return found._replace(
        measured=f"{found.measured} Counting users served first, it is worse in {worse} cells."
    )


def cooperation_helps(results: Results) -> Finding:
    return advantage(
        [results.series(4, "fd, hungarian", "noma, hungarian")], "fd less conventional NOMA"
    )


def half_duplex_is_similar(results: Results) -> Finding:
    pairing = advantage(_over_baselines("hd", results), "In hd, hungarian less each baseline")
    relaying = [results.series(4, "hd, hungarian", "noma, hungarian")]
    verdict = advantage([*_over_baselines("hd", results), *relaying], "").verdict
    return Finding(
        f"{pairing.measured} {advantage(relaying, 'hd less conventional NOMA').measured}", verdict
    )


def _d2d_means(results: Results) -> list[float]:
    return sorted(set(results.run.settings["d2d_means"]))


def grows_with_users(results: Results) -> Finding:
    sizes = (
        [results.series(5, fig_5_name(users, db)) for users in FIG_5_USERS[::-1]]
        for db in _d2d_means(results)
    )
    return advantage((unpaired(*both) for both in sizes), "40 users less 20")


def grows_with_d2d(results: Results) -> Finding:
    steps = [(users, *step) for users in FIG_5_USERS for step in pairwise(_d2d_means(results))]
    if not steps:
        return Finding("Only one λd was run.", TOO_SMALL)
    return advantage(
        (results.series(5, fig_5_name(n, high), fig_5_name(n, low)) for n, low, high in steps),
        "Each λd less the one below",
    )


def _in_figs_6_and_7(results: Results, name: str, against: str = "") -> pd.DataFrame:
    figures = [figure for figure in (6, 7) if figure in results.run.settings["figure"]] or [6]
    return pd.concat(
        [results.series(figure, name, against) for figure in figures], ignore_index=True
    )


def adaptive_fd_is_best(results: Results) -> Finding:
    return advantage(
        [_in_figs_6_and_7(results, "fd, adaptive", "hd, adaptive")], "Adaptive fd less adaptive hd"
    )


def fd_equals_hybrid(results: Results) -> Finding:
    lines = _in_figs_6_and_7(results, "hybrid, adaptive", "fd, adaptive")
    signs = alike(lines, _in_figs_6_and_7(results, "fd, adaptive")["rate"])
    cells = count_of(lines["wins"].sum(), lines["trials"].sum())
    return Finding(
        f"The means are alike {tally(signs)}. hybrid is better in {cells} cells.", everywhere(signs)
    )


def hd_needs_no_adaptation(results: Results) -> Finding:
    return exceptions(
        _in_figs_6_and_7(results, "hd, adaptive", "hd, fixed"),
        "Adaptive power is better in {} cells.",
    )


def fixed_hd_can_win(results: Results) -> Finding:
    return advantage(
        [_in_figs_6_and_7(results, "hd, fixed", "fd, fixed")],
        "With fixed power, hd less fd",
        somewhere,
    )


def fixed_hd_wins_at_low_power(results: Results) -> Finding:
    """Both figures are needed: Fig. 6 alone would make the verdict one on our choice of its budget."""
    settings = results.run.settings
    by_power, by_budget = (results.series(figure, "hd, fixed", "fd, fixed") for figure in (6, 7))
    below = [
        by_power[by_power["x"] < settings["p_relay_dbm"]],
        by_budget[by_budget["x"] > settings["p_bs_dbm"]],
    ]
    if all(part.empty for part in below):
        return Finding("No P_BS below the relay's budget was run.", TOO_SMALL)
    return advantage(below, "With fixed power, hd less fd, at such points of Figs. 6 and 7")


def fixed_fd_wins_at_high_power(results: Results) -> Finding:
    last, budget = (
        results.series(6, "hd, fixed", "fd, fixed").tail(1),
        results.run.settings["p_relay_dbm"],
    )
    if last["x"].item() <= budget:
        return Finding("No P_BS above the relay's budget was run.", TOO_SMALL)
    what = f"At {last['x'].item():g} dBm with a fixed {budget:g} dBm (both our choices), fd less hd"
    return advantage([last.assign(rate=-last["rate"])], what)


def adaptive_is_flat(results: Results) -> Finding:
    lines = results.series(7, "fd, adaptive")
    last = lines.iloc[[-1] * (len(lines) - 1)].reset_index(drop=True)
    signs = alike(unpaired(lines.iloc[:-1], last), last["rate"])
    span = f"Adaptive fd goes from {lines['rate'].iloc[0]:.2f} to {last['rate'][0]:.2f} bit/s/Hz"
    return Finding(f"{span}; the mean is like the last one {tally(signs)}.", everywhere(signs))


def fixed_falls(results: Results) -> Finding:
    return advantage(
        [first_less_last(results.series(7, "fd, fixed"))],
        "Fixed-power fd at the lowest budget less that at the highest",
    )


def hybrid_converges(results: Results) -> Finding:
    low, high = (
        results.series(7, "hybrid, fixed", "fd, fixed").head(1),
        results.series(7, "hybrid, fixed", "hd, fixed").tail(1),
    )
    level = results.series(7, "hybrid, fixed")["rate"]
    signs = np.r_[alike(low, level.head(1)), alike(high, level.tail(1))]
    first, last = low["rate"].iloc[0], high["rate"].iloc[0]
    return Finding(
        f"hybrid less fd at the lowest budget: {first:+.3g} bit/s/Hz. hybrid less hd at the highest: {last:+.3g}.",
        everywhere(signs),
    )


def _measured(results: Results, solver: str) -> pd.DataFrame:
    rows = results.timings().rows
    return rows[(rows["solver"] == solver) & rows["seconds"].notna()]


def sca_is_exponential(results: Results) -> Finding:
    rows = _measured(results, "sca")
    if rows["users"].nunique() < 4:
        return Finding(
            f"SCA was timed at {rows['users'].nunique()} sizes, and 4 are needed.", TOO_SMALL
        )
    users, log_time = rows["users"].to_numpy(), np.log(rows["seconds"].to_numpy())
    power, exponential = fit_line(np.log(users), log_time), fit_line(users, log_time)
    measured = (
        f"From {users.min():g} to {users.max():g} users the time grows as the power {power.slope.value:.2f} ± "
        f"{power.slope.margin:.2f}. The residual in log time is {power.residual:.2f}, "
        f"and {exponential.residual:.2f} for an exponential."
    )
    ratio = exponential.residual / power.residual
    return Finding(measured, FAILS if ratio > 1.5 else HOLDS if ratio < 1 / 1.5 else TOO_SMALL)


def closed_form_is_quick(results: Results) -> Finding:
    rows = _measured(results, "paper")
    seconds = rows["seconds"][rows["users"] == 100]
    if seconds.empty:
        return Finding("No cell of 100 users was timed.", TOO_SMALL)
    return Finding(
        f"The repaired rule takes {1000 * seconds.median():.2g} ms here.",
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
    "With fixed power, hd beats fd when P_BS is below the relay's budget.": fixed_hd_wins_at_low_power,
    "With fixed power, fd beats hd when P_BS is high.": fixed_fd_wins_at_high_power,
    "With adaptive power, the rate stays the same as the relay's budget grows.": adaptive_is_flat,
    "With fixed power, a large budget lowers the rate of fd.": fixed_falls,
    "With fixed power, hybrid is fd at a small budget and hd at a large one.": hybrid_converges,
    "SCA's time grows exponentially with the number of users.": sca_is_exponential,
    "The closed form solves 100 users within about 10 ms.": closed_form_is_quick,
}
REPAIRED_THEOREM_4 = "Is Theorem 4 optimal once its algebra is repaired?"
# The paper says none of these. It pairs only the strong half with the weak half, and takes every pair to be feasible.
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
THE_PAPERS, OURS = "the paper's claim", "our question"


def decide_all(results: Results) -> pd.DataFrame:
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
