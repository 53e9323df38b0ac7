"""The report of a `validate` run."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bench.drawing import numbers
from bench.drawing.overview import (
    MethodLine,
    distinct_titles,
    overview_chart,
    overview_table,
    solver_title,
)
from bench.drawing.parts import Report, Section
from bench.drawing.solver_sections import (
    failure_remarks,
    gap_section,
    timing_sections,
    verdict_chart,
    verdict_table,
    worst_section,
)
from bench.drawing.styles import styles_for
from bench.harness.storage.reader import FAILURES_FILE, Run
from bench.harness.summary import (
    against_best_known,
    certificates,
    groups,
    median,
    model_certificates,
    objectives_of,
    summarise,
)
from bench.harness.verdicts import RIGHT, UNPROVEN, VERDICTS
from bench.validate.counterexample.showing import Counterexample, shown
from bench.validate.diagnosis import diagnose, failure_table, findings_in_rows
from bench.validate.headline import featured_solvers, headline, where_it_fails
from bench.validate.region.map import map_chart
from bench.validate.region.rule import Region
from bench.validate.scores import Scores, user_defined_solvers
from bench.validate.solving import FILE_SOLVER

_VERDICT_KEY = (
    "These are the rows of results.csv, without the search. optimal: valid, and within "
    "{tolerances} of {reference}. infeasible: no point, and none exists. suboptimal: valid, with a "
    "larger gap. missed: no point, though one exists. invalid: a point that breaks a constraint."
)
_UNPROVEN_KEY = " unproven: as good as the best known point, which is not proven optimal."
_GAPLESS = "no valid point"
_WITHOUT_A_GAP = ("missed", "invalid", "error", "timeout")
# An invalid answer in a file that misses its threshold by less was most likely rounded.
_ROUNDING_MISS = 1e-3
_LONGEST_PYTHON = 2000  # characters, in the terminal
_REFERENCES_UP_TO_FORMAT_3 = ("exact", "branch")


def build(stored: Run) -> Report:
    """Make the report. Gaps of different objectives are never added up."""
    scores = Scores(stored)
    run = against_best_known(stored)
    formulation = scores.formulation
    diagnosis = _diagnosis(scores)
    regions = {
        solver: record and Region.from_record(record)
        for solver, record in diagnosis["regions"].items()
    }
    examples = [
        shown(example, formulation, _numbered("counterexample", number))
        for number, example in enumerate(diagnosis["counterexamples"])
    ]
    featured = featured_solvers(scores, [example.solver for example in examples])
    by = ["solver"] if run.settings.get("model") else ["solver", "objective"]
    summary = summarise(run, ["solver", "objective"])
    table = verdict_table(run, summary, by)
    by_family = summarise(run, ["family", "solver", "objective"])
    opening = _opening(scores)
    last_columns = ["objective", UNPROVEN]
    return Report(
        title=formulation.title,
        finding=headline(scores, regions, {each.solver: each.sentence for each in examples}),
        summary=replace(table, note=_gap_note(run.rows)),
        numbers=summary[[*summary.columns.drop(last_columns), *last_columns]],
        sections=[
            *(example.section for example in examples),
            *_region_sections(regions, diagnosis["maps"]),
            Section("Verdicts", _verdict_key(run, formulation.reference), [table]),
            Section(
                "Verdicts by family",
                tables=[verdict_table(run, by_family, ["family", *by], hide_unseen=True)],
                charts=[verdict_chart(summarise(run, ["family", "solver"]), "family")],
            ),
            gap_section(run),
            worst_section(run, ["solver"], formulation.details),
        ],
        remarks=_remarks(run, scores, [each for each in examples if each.solver in featured]),
        closing=timing_sections(run),
        brief=opening.tables[0],
        opening=opening,
        failures=partial(_failures, scores),
        regions=regions,
    )


def _diagnosis(scores: Scores) -> dict[str, Any]:
    """Give the stored regions and counter-examples. An old run's come from its rows."""
    run = scores.run
    stored = run.record if run.finished else {}
    if "regions" in stored:
        return stored
    model = run.settings.get("model", {}).get("name", "")
    found = diagnose(run, scores.formulation, findings_in_rows(run, scores.formulation), model)
    return found | {"counterexamples": stored.get("counterexamples", found["counterexamples"])}


def _failures(scores: Scores) -> pd.DataFrame:
    stored = scores.run.table(FAILURES_FILE)
    if stored is not None:
        return stored
    return failure_table(findings_in_rows(scores.run, scores.formulation), scores.formulation)


def _numbered(name: str, earlier: int) -> str:
    return f"{name}_{earlier + 1}" if earlier else name


def _opening(scores: Scores) -> Section:
    """Make the first screen. Its counts and gaps include the search."""
    run = scores.run
    lines = _method_lines(scores)
    noun = scores.formulation.noun
    is_open = any(aggregate.count(UNPROVEN) for aggregate in scores.totals.values())
    notes = ["Times are medians."]
    batched = run.rows["solver"][run.rows["batch_size"] > 1].unique()
    if len(batched):
        notes.append(f"For {', '.join(batched)}, a time is one {noun}'s share of a batch.")
    if 0 < len(scores.searched) < len(scores.totals):
        notes.append(f"The search for failures adds more draws for {', '.join(scores.searched)}.")
    if is_open:
        notes.append("Where no optimum is proven, right means as good as the best known point.")
    table = overview_table(lines, f"Time for one {noun}", _GAPLESS, noun, " ".join(notes))
    first = [line for line in lines if line.objective.name == lines[0].objective.name]
    standard = "the best known" if is_open else "the optimum"
    charts = overview_chart(
        first,
        time_title=f"Median time for one {noun}",
        gap_title=f"Worst gap to {standard}",
        gapless=_GAPLESS,
        note=f"Objective: {first[0].objective.name}" if len(objectives_of(run)) > 1 else "",
    )
    return Section("At a glance", tables=[table], charts=charts)


def _method_lines(scores: Scores) -> list[MethodLine]:
    """Give a line for each solver under each objective."""
    run = scores.run
    names = list(scores.totals)
    user_defined = set(user_defined_solvers(run)) - {FILE_SOLVER}
    titles = [solver_title(name, "model" in run.settings, name in user_defined) for name in names]
    styles = styles_for(run.settings["solver"])
    objectives = objectives_of(run)
    lines = []
    for objective in objectives:
        rows = run.rows[run.rows["objective"] == objective.name]
        seconds = rows.groupby("solver")["seconds"].agg(median)
        for name, title in zip(names, distinct_titles(titles, names), strict=True):
            aggregate = scores.totals[name]
            counts = pd.Series(aggregate.counts.get(objective.name, {})).reindex(
                VERDICTS, fill_value=0
            )
            line = MethodLine(
                title=title if len(objectives) == 1 else f"{title}, {objective.name}",
                style=styles[name],
                objective=objective,
                right=int(counts[[*RIGHT, UNPROVEN]].sum()),
                tried=int(counts.sum() - counts["skipped"]),
                worst_gap=aggregate.worst_gap.get(objective.name, np.nan),
                without_gap=int(counts[["missed", "invalid", "error"]].sum()),
                seconds=seconds.get(name, np.nan),
                fastest_seconds=seconds.min(),
            )
            lines.append(line)
    return lines


def _region_sections(regions: dict[str, Region | None], maps: dict[str, Any]) -> list[Section]:
    """Give a section, with its map, for each solver that has a region."""
    sections: list[Section] = []
    for solver, region in regions.items():
        if region:
            name = _numbered("region", len(sections))
            text = (
                f"{where_it_fails(region)} Its two shares are measured on "
                "draws that the fit never saw."
            )
            charts = [map_chart(name, solver, region, maps[solver])] if maps[solver] else []
            sections.append(Section(f"Where {solver} fails", text, charts=charts))
    return sections


def _verdict_key(run: Run, reference: str) -> str:
    key = _VERDICT_KEY.format(tolerances=_tolerances(run), reference=reference)
    return key + _UNPROVEN_KEY if run.settings.get("model") else key


def _tolerances(run: Run, with_unit: bool = True) -> str:
    """Write the largest gap that counts as none, for each of the run's objectives."""
    has_unit = with_unit and not run.settings.get("model")
    texts = [
        f"{each.tolerance:g} {each.gap_unit}" if has_unit else f"{each.tolerance:g}"
        for each in objectives_of(run)
    ]
    return " or ".join(dict.fromkeys(texts))


def _gap_note(rows: pd.DataFrame) -> str:
    """Say what the gaps leave out, or a solver that is optimal or invalid seems to lose nothing."""
    counts = rows["verdict"].value_counts()
    left_out = [f"{counts[verdict]:,} {verdict}" for verdict in _WITHOUT_A_GAP if verdict in counts]
    if not left_out:
        return ""
    return f"Gaps are over valid answers only, and so leave out these rows: {', '.join(left_out)}."


def _remarks(run: Run, scores: Scores, examples: list[Counterexample]) -> list[str]:
    """List the remarks. The failures come first, or the long lines of Python would hide them."""
    remarks = [
        *failure_remarks(run, run.rows["solver"]),
        *_invalid_remarks(run.rows),
        *_search_remarks(scores),
        *_rounding_remarks(run.rows),
        *_open_remarks(run, scores),
        *_python_remarks(examples),
        *_bound_remarks(run, scores),
    ]
    if left_out := run.settings.get("left_out"):
        remarks.append(f"Rows left out for a missing value: {left_out:,}.")
    return remarks


def _invalid_remarks(rows: pd.DataFrame) -> list[str]:
    """Give each solver's commonest cause of an invalid point, with its first instance."""
    remarks = []
    for solver, invalid in rows[rows["verdict"] == "invalid"].groupby("solver", sort=False):
        causes = invalid["message"].str.partition(", by ")[0]  # by how much differs in each row
        first = invalid[causes == causes.mode()[0]].iloc[0]
        remarks.append(
            f"{solver} gave an invalid point in {len(invalid):,} of its rows. Most often, as on "
            f"{first['instance']}: {first['message']}."
        )
    return remarks


def _search_remarks(scores: Scores) -> list[str]:
    """Explain the kinds of failure that only the search has met."""
    rows = scores.run.rows
    remarks = []
    for solver, aggregate in scores.searched.items():
        in_rows = set(rows["verdict"][rows["solver"] == solver])
        for verdict in ("invalid", "error", "timeout"):
            if verdict in aggregate.first and verdict not in in_rows:
                instance, message = aggregate.first[verdict]
                remarks.append(
                    f"{solver} got the verdict {verdict} in {aggregate.count(verdict):,} of the "
                    f"search's draws, first on {instance}: {message}"
                )
    return remarks


def _rounding_remarks(rows: pd.DataFrame) -> list[str]:
    """Warn if the answers in a file are invalid by so little that they were likely rounded."""
    is_invalid = (rows["solver"] == FILE_SOLVER) & (rows["verdict"] == "invalid")
    near = (is_invalid & (rows["violation"] < _ROUNDING_MISS)).sum()
    if not near:
        return []
    return [
        f"{near:,} of the file's answers miss r_min by under {_ROUNDING_MISS:g}. Rounding does "
        "that, so write the pairs and the answers with all their digits (%.17g)."
    ]


def _open_remarks(run: Run, scores: Scores) -> list[str]:
    """Say how far the best known point is from its bound, and why the reference stayed open."""
    unproven = run.rows[run.rows["verdict"] == UNPROVEN]
    if unproven.empty:
        first = [
            each.first[UNPROVEN] for each in scores.searched.values() if UNPROVEN in each.first
        ]
        return [f"The first unproven draw is {instance}. {why}" for instance, why in first[:1]]
    [objective] = objectives_of(run)
    groups_left = unproven.drop_duplicates("instance")
    distance = np.max(
        objective.gap(*(groups_left[name] for name in ("best_value", "best_bound", "gap_scale")))
    )
    remark = (
        f"No optimum is proven for {len(groups_left):,} of the {run.rows['instance'].nunique():,} "
        "groups in results.csv. "
    )
    if np.isfinite(distance):
        remark += f"The bound is up to {numbers.gap(distance)} away ({objective.gap_unit})."
    else:
        remark += "For some, there is no bound."
    if "improves" in unproven:  # the message of such a row is about that
        unproven = unproven[unproven["improves"] != 1]
    return [" ".join([remark, *unproven["message"].mode()[:1]])]


def _python_remarks(examples: list[Counterexample]) -> list[str]:
    """Give each counter-example's line of Python, or point to the page if it is too long."""
    remarks = []
    for example in examples:
        which = (
            f"the counter-example to {example.solver}" if examples[1:] else "the counter-example"
        )
        is_short = len(example.python) <= _LONGEST_PYTHON
        line = example.python if is_short else "its section of the report has a line of Python."
        remarks.append(f"To bring {which} back: {line}")
    return remarks


def _bound_remarks(run: Run, scores: Scores) -> list[str]:
    """Say how often each solver's bound confirms the reference."""
    formulation = scores.formulation
    remarks = []
    for names, rows in groups(run, ["solver"]):
        if rows["upper_bound"].isna().all():
            continue
        if not run.settings.get("model"):
            count = certificates(rows)
        elif names["solver"] in run.record.get("references", _REFERENCES_UP_TO_FORMAT_3):
            continue  # it cannot vouch for itself
        else:
            count = model_certificates(rows, objectives_of(run)[0])
        remark = (
            f"The bound of {names['solver']} certifies {formulation.reference} within "
            f"{_tolerances(run, with_unit=False)} on {count.certified:,} of {len(rows):,} "
            f"{formulation.noun}s, and stayed open on {count.open:,}."
        )
        if count.contradicted:
            remark += f" On {count.contradicted:,} the bound is wrong: a valid point passes it."
        remarks.append(remark)
    return remarks
