"""The report of a `paper` run."""

from collections.abc import Callable

import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Chart, Report, Section, Table
from bench.harness.storage.reader import Run
from bench.paper import figures
from bench.paper.claims import OURS, REPAIRED_THEOREM_4, THE_PAPERS, decide_all
from bench.paper.decisions import FAILS, HOLDS, NOT_RUN, RULES, NotRun, Results
from bench.paper.study import CHECKED_DBM
from bench.scaling.charts import time_chart

_REMARK = (
    "The paper's images were not available, so no match with its curves is claimed. It is silent on infeasible pairs: "
    "here both users of such a pair are in outage and count with the rate 0. Unless a curve says otherwise, powers are "
    "chosen by exact and pairs by hungarian, and the noise is {noise_dbm:g} dBm (--noise-dbm) and r_min {r_min:g}."
)
_ANSWERS = {HOLDS: "Yes", FAILS: "No"}
_USERS = "{users} users (--users)"
# Each figure's title, what the paper sets, what we chose for it, and its drawing.
_FIGURES: dict[int, tuple[str, str, str, Callable[[Results], Chart]]] = {
    3: (
        "one full-duplex pair against self-interference",
        "The four sets of means are the paper's.",
        "P_BS = {p_bs_dbm:g} dBm (--p-bs-dbm), a relay budget of {p_relay_dbm:g} dBm (--p-relay-dbm), "
        "the axis (--si-range)",
        figures.figure_3,
    ),
    4: (
        "pairings, with and without cooperation",
        "λs, λw, λd, λSI = 10, 0, 6, 0 dB, and a relay budget of {p_relay_dbm:g} dBm. "
        "nested and shifted are the paper's baselines 1 and 2.",
        f"{_USERS}, the axis (--p-bs-range)",
        figures.figure_4,
    ),
    5: (
        "cell size and the D2D link",
        "λs, λw, λSI = 10, 6, 6 dB, and a relay budget of {p_relay_dbm:g} dBm, in full duplex.",
        "the values of λd (--d2d-means), the axis (--p-bs-range)",
        figures.figure_5,
    ),
    6: (
        "modes against the base station's power",
        "λs, λw, λd, λSI = 10, 6, 6, 6 dB.",
        f"{_USERS}, a relay budget of {{p_relay_dbm:g}} dBm (--p-relay-dbm), the axis (--p-bs-range)",
        figures.figure_6,
    ),
    7: (
        "modes against the relay's budget",
        "λs, λw, λd, λSI = 10, 6, 6, 0 dB, and P_BS = {p_bs_dbm:g} dBm.",
        f"{_USERS}, the axis (--p-relay-range)",
        figures.figure_7,
    ),
    8: (
        "the closed form's time against SCA's",
        "This is a run of scaling, stored in the folder fig8.",
        "Fig. 6's means at {p_bs_dbm:g} dBm, up to {max_users} users (--max-users), {repeats} cells a size (--repeats)",
        lambda results: time_chart(results.timings(), "fig8"),
    ),
    9: (
        "the feasible region in half duplex",
        "A point is feasible between max(A, B) and C.",
        "the pair",
        lambda _: figures.region_chart(9),
    ),
    10: (
        "the feasible region in full duplex",
        "The paper's point is that of its rule with the algebra repaired.",
        "a pair for each of its three cases",
        lambda _: figures.region_chart(10),
    ),
}
# A check's figure and name, and what its exceptions are.
_DIFFERENCES = {
    (
        9,
        "theorem 1 first condition",
    ): "Theorem 1's first condition gives the wrong answer (all hd pairs)",
    (
        9,
        "theorem 1 least power",
    ): "Theorem 1's P_min gives the wrong answer (hd pairs that meet the first condition)",
    (9, "bound c"): "The printed bound C shuts out the optimum (feasible hd pairs)",
    (10, "bound c"): "The printed bound C shuts out the optimum (feasible fd pairs)",
    (10, "theorem 3"): "Theorem 3 gives the wrong answer (all fd pairs)",
    (
        10,
        "theorem 4 bound a alone",
    ): "Theorem 4's α = A is invalid at the repaired power (fd pairs that it serves)",
    (10, "theorem 4 repaired"): "The repaired Theorem 4 is not optimal (feasible fd pairs)",
    (10, "theorem 4 repaired, Fig. 4's means"): "The same, with Fig. 4's means",
    (9, "full power"): "Theorem 2 stops below the budget (feasible hd pairs)",
}


def build(run: Run) -> Report:
    """Our own questions are kept out of the table of claims and its counts, but are in summary.csv."""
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
        "The paper's figures and claims",
        _finding(decided, lines),
        summary,
        lines,
        sections,
        remarks,
        [closing],
    )


def _finding(decided: pd.DataFrame, lines: pd.DataFrame) -> str:
    if decided.empty:
        return "This run tests no claim yet."
    counts = "; ".join(
        f"{verdict}: {count}" for verdict, count in decided["verdict"].value_counts().items()
    )
    sentence = f"This run tests {len(decided)} of the paper's claims ({counts})."
    if ((lines["claim"] == REPAIRED_THEOREM_4) & (lines["verdict"] == FAILS)).any():
        sentence += " Theorem 4 is not optimal, even with its algebra repaired."
    return sentence


def _our_answers(lines: pd.DataFrame) -> list[str]:
    asked = lines[(lines["source"] == OURS) & (lines["verdict"] != NOT_RUN)]
    return [
        f"Our question, not the paper's claim: {question} {_ANSWERS.get(verdict, 'Too few trials to say')}: {measured}"
        for question, measured, verdict in asked[["claim", "measured", "verdict"]].to_numpy()
    ]


def _figure_section(results: Results, number: int) -> Section:
    title, given, chosen, draw = _FIGURES[number]
    text = f"{given} Our choices, where the paper gives none: {chosen}.".format(
        **results.run.settings
    )
    try:
        return Section(f"Fig. {number}: {title}", text, charts=[draw(results)])
    except NotRun:
        return Section(f"Fig. {number}: {title}", "Its trials have not run yet.")


def _differences(results: Results) -> list[Section]:
    rows = []
    for check, what in _DIFFERENCES.items():
        try:
            lines = results.series(*check)
        except NotRun:
            continue
        shares = (
            f"{numbers.share(k, n)} of {n:,.0f}" if n else "-"
            for k, n in zip(lines["wins"], lines["trials"], strict=True)
        )
        rows.append([what, *shares])
    table = Table(["what goes wrong", *(f"at {dbm:g} dBm" for dbm in CHECKED_DBM)], rows)
    text = "Single pairs with Fig. 6's means. The claims on the theorems pool both powers."
    return [Section("How often the theorems' faults matter", text, [table])] if rows else []
