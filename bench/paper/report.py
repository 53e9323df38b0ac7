"""The report of a `paper` run."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Chart, Report, Section, Table
from bench.harness.storage.reader import Run
from bench.paper import figures
from bench.paper.claims import OURS, REPAIRED_THEOREM_4, THE_PAPERS, decide_all
from bench.paper.decisions import FAILS, HOLDS, IN_PART, NOT_RUN, RULES, TOO_SMALL, NotRun, Results
from bench.paper.study import CHECKED_DBM
from bench.scaling.charts import time_chart

_REMARK = (
    "The paper's images were not available, so no match with its curves is claimed. The paper is "
    "silent on infeasible pairs; here both their users are in outage, with the rate 0. Unless a "
    "curve says otherwise, exact chooses the powers and hungarian the pairs. The noise is "
    "{noise_dbm:g} dBm (--noise-dbm), and r_min is {r_min:g} (--r-min)."
)
_ANSWERS = {HOLDS: "Yes.", FAILS: "No."}
# What is said of one claim with each verdict, and of several.
_COUNTED = {
    HOLDS: ("holds", "hold"),
    IN_PART: ("holds in part", "hold in part"),
    FAILS: ("fails", "fail"),
    TOO_SMALL: ("needs a larger run", "need a larger run"),
}


class _Figure(NamedTuple):
    """A figure's section. `given` is what the paper sets, and `chosen` what it leaves to us."""

    title: str
    given: str
    chosen: str
    draw: Callable[[Results], Chart]


_FIGURES = {
    3: _Figure(
        "one full-duplex pair against self-interference",
        "The four sets of means are the paper's.",
        "P_BS = {p_bs_dbm:g} dBm (--p-bs-dbm), a relay budget of {p_relay_dbm:g} dBm "
        "(--p-relay-dbm), the axis (--si-range)",
        figures.figure_3,
    ),
    4: _Figure(
        "pairings, with and without cooperation",
        "λs, λw, λd, λSI = 10, 0, 6, 0 dB, and a relay budget of {p_relay_dbm:g} dBm. "
        "nested and shifted are the paper's baselines 1 and 2.",
        "{users} users (--users), the axis (--p-bs-range)",
        figures.figure_4,
    ),
    5: _Figure(
        "cell size and the D2D link",
        "λs, λw, λSI = 10, 6, 6 dB, and a relay budget of {p_relay_dbm:g} dBm, in full duplex.",
        "the values of λd (--d2d-means), the axis (--p-bs-range)",
        figures.figure_5,
    ),
    6: _Figure(
        "modes against the base station's power",
        "λs, λw, λd, λSI = 10, 6, 6, 6 dB.",
        "{users} users (--users), a relay budget of {p_relay_dbm:g} dBm (--p-relay-dbm), the axis "
        "(--p-bs-range)",
        figures.figure_6,
    ),
    7: _Figure(
        "modes against the relay's budget",
        "λs, λw, λd, λSI = 10, 6, 6, 0 dB, and P_BS = {p_bs_dbm:g} dBm.",
        "{users} users (--users), the axis (--p-relay-range)",
        figures.figure_7,
    ),
    8: _Figure(
        "the closed form's time against SCA's",
        "This is a run of scaling, stored in the folder fig8.",
        "Fig. 6's means at {p_bs_dbm:g} dBm, up to {max_users} users (--max-users), {repeats} "
        "cells of each size (--repeats)",
        lambda results: time_chart(results.timings(), "fig8"),
    ),
    9: _Figure(
        "the feasible region in half duplex",
        "A point is feasible between max(A, B) and C.",
        "the pair",
        lambda _: figures.region_chart(9),
    ),
    10: _Figure(
        "the feasible region in full duplex",
        "The paper's point is that of Theorem 4, with its algebra repaired.",
        "a pair for each of its three cases",
        lambda _: figures.region_chart(10),
    ),
}


class _Fault(NamedTuple):
    """A fault of the theorems, and the figure and the check that count it."""

    figure: int
    check: str
    what: str


_FAULTS = (
    _Fault(9, "theorem 1 first condition", "Theorem 1's first condition is wrong (all hd pairs)"),
    _Fault(
        9,
        "theorem 1 least power",
        "Theorem 1's P_min is wrong (hd pairs that meet the first condition)",
    ),
    _Fault(9, "bound c", "The printed bound C shuts out the optimum (feasible hd pairs)"),
    _Fault(10, "bound c", "The printed bound C shuts out the optimum (feasible fd pairs)"),
    _Fault(10, "theorem 3", "Theorem 3 is wrong (all fd pairs)"),
    _Fault(
        10,
        "theorem 4 bound a alone",
        "Theorem 4's α = A is invalid at the repaired power (fd pairs that it serves)",
    ),
    _Fault(10, "theorem 4 repaired", "The repaired Theorem 4 is not optimal (feasible fd pairs)"),
    _Fault(10, "theorem 4 repaired, Fig. 4's means", "The same, with Fig. 4's means"),
    _Fault(9, "full power", "Theorem 2 stops below the budget (feasible hd pairs)"),
)


def build(run: Run) -> Report:
    """Make the report. Our questions are in summary.csv, but are not counted among the claims."""
    results = Results(run)
    lines = decide_all(results)
    claims = lines[lines["source"] == THE_PAPERS].drop(columns="source")
    decided = claims[claims["verdict"] != NOT_RUN]
    sections = [
        *(_figure_section(results, number) for number in run.settings["figure"]),
        *_differences(results),
    ]
    closing = Section(
        "The claims", RULES, [Table(list(claims.columns), claims.to_numpy().tolist(), (0, 1, 2))]
    )
    summary = Table(["verdict", "claim"], decided[["verdict", "claim"]].to_numpy().tolist(), (0, 1))
    remarks = [*_our_answers(lines), _REMARK.format(**run.settings)]
    return Report(
        title="The paper's figures and claims",
        finding=_finding(decided, lines),
        summary=summary,
        numbers=lines,
        sections=sections,
        remarks=remarks,
        closing=[closing],
    )


def _finding(decided: pd.DataFrame, lines: pd.DataFrame) -> str:
    """Count the verdicts on the paper's claims, and add what our main question found."""
    if decided.empty:
        return "This run tests no claim yet."
    counts = decided["verdict"].value_counts()
    parts = [
        f"{counts[verdict]} {one if counts[verdict] == 1 else several}"
        for verdict, (one, several) in _COUNTED.items()
        if verdict in counts
    ]
    sentence = f"This run tests {len(decided)} of the paper's claims: {', '.join(parts)}."
    if ((lines["claim"] == REPAIRED_THEOREM_4) & (lines["verdict"] == FAILS)).any():
        sentence += " Theorem 4 is not optimal, even with its algebra repaired."
    return sentence


def _our_answers(lines: pd.DataFrame) -> list[str]:
    """Give a remark for each of our questions that the run could ask."""
    asked = lines[(lines["source"] == OURS) & (lines["verdict"] != NOT_RUN)]
    return [
        f"Beyond the paper's claims: {question} "
        f"{_ANSWERS.get(verdict, 'There are too few trials to say.')} {measured}"
        for question, measured, verdict in asked[["claim", "measured", "verdict"]].to_numpy()
    ]


def _figure_section(results: Results, number: int) -> Section:
    """Make a figure's section, which says what the paper sets and what we chose."""
    title, given, chosen, draw = _FIGURES[number]
    text = f"{given} Our choices, where the paper gives none: {chosen}.".format(
        **results.run.settings
    )
    try:
        return Section(f"Fig. {number}: {title}", text, charts=[draw(results)])
    except NotRun:
        return Section(f"Fig. {number}: {title}", "Its trials have not run yet.")


def _differences(results: Results) -> list[Section]:
    """Tabulate how often each fault of the theorems shows."""
    rows = []
    for figure, check, what in _FAULTS:
        try:
            lines = results.series(figure, check)
        except NotRun:
            continue
        shares = (
            f"{numbers.share(wrong, trials)} of {trials:,.0f}" if trials else "-"
            for wrong, trials in zip(lines["wins"], lines["trials"], strict=True)
        )
        rows.append([what, *shares])
    table = Table(["what goes wrong", *(f"at {dbm:g} dBm" for dbm in CHECKED_DBM)], rows)
    text = "Single pairs with Fig. 6's means. The claims on the theorems pool both powers."
    return [Section("How often the theorems' faults matter", text, [table])] if rows else []
