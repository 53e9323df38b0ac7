"""The report of a `validate` run."""

from dataclasses import replace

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
from bench.harness.summary import certificates, groups, model_certificates, objectives_of, summarise
from bench.harness.verdicts import RIGHT, UNPROVEN
from bench.validate.counterexample import Counterexample, counterexamples
from bench.validate.pairs import FILE_SOLVER

_VERDICT_KEY = (
    "optimal: valid, and within {tolerances} of {reference}. infeasible: no point, and none exists. suboptimal: "
    "valid, with a larger gap. missed: no point, though one exists. invalid: a point that breaks a constraint. Gaps "
    "are over valid answers."
)
_UNPROVEN_KEY = "unproven: the reference reached its limit before it could tell."
_WITHOUT_A_GAP = ("missed", "invalid", "error", "timeout")
_DETAILS: tuple[str, ...] = (
    "mode",
    "objective",
    "value",
    "best_value",
    "violation",
    "alpha",
    "p_relay",
)


def build(run: Run) -> Report:
    """Gaps of different objectives are never added up."""
    summary, by_family = (
        summarise(run, ["solver", "objective"]),
        summarise(run, ["family", "solver", "objective"]),
    )
    model, examples = run.settings.get("model"), counterexamples(run)
    if model:
        title, by = f"Solvers on the model {model['name']}", ["solver"]
        tolerances = _tolerances(run.rows, with_unit=False)
        key = _VERDICT_KEY.format(
            tolerances=tolerances, reference="the bound of branch, as a share"
        )
        key = f"{key} {_UNPROVEN_KEY}"
        details = (
            "value",
            "best_value",
            "violation",
            *(name for name in run.rows if name.startswith("point_")),
        )
    else:
        title, by, details = "Solvers on single pairs", ["solver", "objective"], _DETAILS
        key = _VERDICT_KEY.format(tolerances=_tolerances(run.rows), reference="exact")
    table = verdict_table(summary, by)
    sections = [
        *(example.section for example in examples),
        Section("Verdicts", key, [table]),
        Section(
            "Verdicts by family",
            tables=[verdict_table(by_family, ["family", *by], hide_unseen=True)],
            charts=[verdict_chart(summarise(run, ["family", "solver"]), "family")],
        ),
        *comparison_sections(run),
        worst_section(run, ["solver"], details),
    ]
    # A counter-example shows one kind of failure. The other kinds come before its long line of Python, to be seen.
    remarks = [*failure_remarks(run), *_invalid_remarks(run.rows), *_rounding_remark(run.rows)]
    remarks += [*_python_remarks(examples), *_bound_remarks(run), *_batch_remark(run.rows)]
    if left_out := run.settings.get("left_out"):
        remarks.append(f"Rows left out for a missing value: {left_out:,}.")
    sentences = [example.sentence for example in examples]
    # A reference that is beaten puts every other verdict in doubt, so that comes before all else.
    was_beaten = (run.rows["verdict"] == "beats-reference").any()
    sentences.insert(0 if was_beaten else len(sentences), beaten_sentence(run.rows))
    finding = " ".join([*sentences, _success_sentence(summarise(run, ["solver"]))])
    last = ["objective", UNPROVEN]
    in_file = summary[[*summary.columns.drop(last), *last]]
    return Report(
        title, finding, replace(table, note=_gap_note(run.rows)), in_file, sections, remarks
    )


def _tolerances(rows: pd.DataFrame, with_unit: bool = True) -> str:
    texts = (
        f"{each.tolerance:g} {each.gap_unit}" if with_unit else f"{each.tolerance:g}"
        for each in objectives_of(rows)
    )
    return " or ".join(dict.fromkeys(texts))


def _success_sentence(summary: pd.DataFrame) -> str:
    scores: dict[str, list[str]] = {}
    for line in summary.to_dict("records"):
        if tried := line["rows"] - line["skipped"]:
            right = sum(line[verdict] for verdict in RIGHT)
            score = f"{right:,} of {tried:,} ({numbers.share(right, tried)})"
            if line[UNPROVEN]:
                score += f", and {line[UNPROVEN]:,} more that are neither proven nor refuted,"
            scores.setdefault(score, []).append(line["solver"])
    listed = (
        f"{score} from each of {', '.join(names)}" if len(names) > 1 else f"{score} from {names[0]}"
        for score, names in scores.items()
    )
    return f"Right answers: {'; '.join(listed)}." if scores else "Every solve was skipped."


def _gap_note(rows: pd.DataFrame) -> str:
    """Without it, a solver that is either optimal or invalid would seem to lose nothing."""
    counts = rows["verdict"].value_counts()
    left_out = ", ".join(
        f"{counts[verdict]:,} {verdict}" for verdict in _WITHOUT_A_GAP if verdict in counts
    )
    return (
        f"Gaps are over valid answers only, and so leave out these rows: {left_out}."
        if left_out
        else ""
    )


def _invalid_remarks(rows: pd.DataFrame) -> list[str]:
    remarks = []
    for solver, own in rows[rows["verdict"] == "invalid"].groupby("solver", sort=False):
        causes = own["message"].str.partition(", by only")[
            0
        ]  # the size of a near miss differs from row to row
        commonest = causes.mode()[0]
        first = own["instance"][causes == commonest].iloc[0]
        remarks.append(
            f"{solver} gave an invalid point in {len(own):,} of its rows. Most often, as on {first}: {commonest}."
        )
    return remarks


def _python_remarks(examples: list[Counterexample]) -> list[str]:
    if len(examples) == 1:
        return [f"To bring the counter-example back: {examples[0].python}"]
    return [
        f"To bring the counter-example to {example.solver} back: {example.python}"
        for example in examples
    ]


def _rounding_remark(rows: pd.DataFrame) -> list[str]:
    near = (
        (rows["solver"] == FILE_SOLVER)
        & (rows["verdict"] == "invalid")
        & (rows["violation"] < 1e-3)
    ).sum()
    advice = "Rounding does that: write the pairs and the answers with all their digits (%.17g)."
    return (
        [f"Invalid answers in the file that miss r_min by under 0.001: {near:,}. {advice}"]
        if near
        else []
    )


def _bound_remarks(run: Run) -> list[str]:
    remarks, model = [], run.settings.get("model")
    reference, instances = ("the reference", "groups") if model else ("exact", "pairs")
    for names, rows in groups(run, ["solver"]):
        is_reference = model and names["solver"] in (
            "exact",
            "branch",
        )  # it cannot vouch for itself
        if rows["upper_bound"].notna().any() and not is_reference:
            count = (
                model_certificates(rows, objectives_of(rows, model)[0])
                if model
                else certificates(rows)
            )
            remark = (
                f"The bound of {names['solver']} certifies {reference} within "
                f"{_tolerances(rows, with_unit=False)} on {count.certified:,} of {len(rows):,} {instances}, and stayed "
                f"open on {count.open:,}."
            )
            if count.contradicted:
                remark += f" On {count.contradicted:,} the bound is wrong: a valid point passes it."
            remarks.append(remark)
    return remarks


def _batch_remark(rows: pd.DataFrame) -> list[str]:
    batched = rows["solver"][rows["batch_size"] > 1].unique()
    return (
        [f"Timed by the batch, with the time shared out: {', '.join(batched)}."]
        if len(batched)
        else []
    )
