"""The report of a `validate` run."""

import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Report, Section
from bench.drawing.solver_charts import verdict_chart
from bench.drawing.solver_sections import (
    beaten_sentence,
    comparison_sections,
    failure_remarks,
    verdict_table,
    worst_section,
)
from bench.harness.storage.reader import Run
from bench.harness.summary import certificates, groups, summarise
from bench.harness.verdicts import GAP_TOLERANCE, RIGHT
from bench.validate.study import FILE_SOLVER

_VERDICT_KEY = (
    f"optimal: valid, and within {GAP_TOLERANCE:g} bit/s/Hz of exact. infeasible: no point, and none exists. "
    "suboptimal: valid, with a larger gap. missed: no point, though one exists. invalid: a point that breaks a "
    "constraint. Gaps are in bit/s/Hz, over valid answers."
)


def build(run: Run) -> Report:
    summary, by_family = summarise(run, ["solver"]), summarise(run, ["family", "solver"])
    table = verdict_table(summary, ["solver"])
    sections = [
        Section("Verdicts", _VERDICT_KEY, [table]),
        Section(
            "Verdicts by family",
            tables=[verdict_table(by_family, ["family", "solver"], hide_unseen=True)],
            charts=[verdict_chart(by_family, "family")],
        ),
        *comparison_sections(run),
        worst_section(run, ["solver"], ("mode", "sum_rate", "best_sum_rate", "violation", "alpha", "p_relay")),
    ]
    remarks = [*_bound_remarks(run), *failure_remarks(run), *_rounding_remark(run.rows), *_batch_remark(run.rows)]
    finding = f"{beaten_sentence(run.rows)} {_success_sentence(summary)}"
    return Report("Solvers on single pairs", finding, table, summary, sections, remarks)


def _success_sentence(summary: pd.DataFrame) -> str:
    scores: dict[tuple[int, int], list[str]] = {}
    for line in summary.to_dict("records"):
        if tried := line["rows"] - line["skipped"]:
            scores.setdefault((sum(line[verdict] for verdict in RIGHT), tried), []).append(line["solver"])
    listed = (
        f"{right:,} of {tried:,} ({numbers.share(right, tried)}) from {'each of ' * (len(names) > 1)}{', '.join(names)}"
        for (right, tried), names in scores.items()
    )
    return f"Right answers: {'; '.join(listed)}." if scores else "Every solve was skipped."


def _rounding_remark(rows: pd.DataFrame) -> list[str]:
    near = ((rows["solver"] == FILE_SOLVER) & (rows["verdict"] == "invalid") & (rows["violation"] < 1e-3)).sum()
    advice = "Rounding does that: write the pairs and the answers with all their digits (%.17g)."
    return [f"Invalid answers in the file that miss r_min by under 0.001: {near:,}. {advice}"] if near else []


def _bound_remarks(run: Run) -> list[str]:
    remarks = []
    for names, rows in groups(run, ["solver"]):
        if rows["upper_bound"].notna().any():
            count = certificates(rows)
            remark = (
                f"The upper bound of {names['solver']} certifies exact within {GAP_TOLERANCE:g} on "
                f"{count.certified:,} of {len(rows):,} pairs, and stayed open on {count.open:,}."
            )
            if count.contradicted:
                remark += f" On {count.contradicted:,} the bound is wrong: it is below the rate of a valid point."
            remarks.append(remark)
    return remarks


def _batch_remark(rows: pd.DataFrame) -> list[str]:
    batched = rows["solver"][rows["batch_size"] > 1].unique()
    return [f"Timed by the batch, with the time shared out: {', '.join(batched)}."] if len(batched) else []
