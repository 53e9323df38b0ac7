"""The report of a `validate` run."""

import pandas as pd

from bench.drawing import numbers
from bench.drawing.parts import Report, Section
from bench.drawing.solver_sections import (
    beaten_sentence,
    comparison_sections,
    failure_remarks,
    verdict_chart,
    verdict_table,
    worst_section,
)
from bench.harness.storage.reader import Run
from bench.harness.summary import certificates, groups, objectives_of, summarise
from bench.harness.verdicts import RIGHT
from bench.validate.study import FILE_SOLVER

_VERDICT_KEY = (
    "optimal: valid, and within {tolerances} of exact. infeasible: no point, and none exists. suboptimal: valid, with "
    "a larger gap. missed: no point, though one exists. invalid: a point that breaks a constraint. Gaps are over "
    "valid answers."
)
_DETAILS = ("mode", "objective", "value", "best_value", "violation", "alpha", "p_relay")


def build(run: Run) -> Report:
    """Gaps of different objectives are never added up."""
    summary, by_family = summarise(run, ["solver", "objective"]), summarise(run, ["family", "solver", "objective"])
    table = verdict_table(summary, ["solver", "objective"])
    sections = [
        Section("Verdicts", _VERDICT_KEY.format(tolerances=_tolerances(run.rows)), [table]),
        Section(
            "Verdicts by family",
            tables=[verdict_table(by_family, ["family", "solver", "objective"], hide_unseen=True)],
            charts=[verdict_chart(summarise(run, ["family", "solver"]), "family")],
        ),
        *comparison_sections(run),
        worst_section(run, ["solver"], _DETAILS),
    ]
    remarks = [*_bound_remarks(run), *failure_remarks(run), *_rounding_remark(run.rows), *_batch_remark(run.rows)]
    finding = f"{beaten_sentence(run.rows)} {_success_sentence(summarise(run, ['solver']))}"
    in_file = summary[[*summary.columns.drop("objective"), "objective"]]
    return Report("Solvers on single pairs", finding, table, in_file, sections, remarks)


def _tolerances(rows: pd.DataFrame, with_unit: bool = True) -> str:
    each = (f"{objective.tolerance:g}" + f" {objective.gap_unit}" * with_unit for objective in objectives_of(rows))
    return " or ".join(dict.fromkeys(each))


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
                f"The bound of {names['solver']} certifies exact within {_tolerances(rows, with_unit=False)} on "
                f"{count.certified:,} of {len(rows):,} pairs, and stayed open on {count.open:,}."
            )
            if count.contradicted:
                remark += f" On {count.contradicted:,} the bound is wrong: a valid point passes it."
            remarks.append(remark)
    return remarks


def _batch_remark(rows: pd.DataFrame) -> list[str]:
    batched = rows["solver"][rows["batch_size"] > 1].unique()
    return [f"Timed by the batch, with the time shared out: {', '.join(batched)}."] if len(batched) else []
