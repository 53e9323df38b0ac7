"""What follows a run's rows: the search, failures.csv, the regions and the counter-examples.

All that the report needs of them goes into run.json.
"""

import json
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from bench.drawing.terminal import ProgressLine
from bench.harness.execution.pool import Pool
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import csv_lines
from bench.harness.storage.durable import replace_text
from bench.harness.storage.reader import FAILURES_FILE, Run, read_run
from bench.validate.counterexample.choice import RoundingTrial
from bench.validate.diagnosis import diagnose, failure_table, findings_in_rows
from bench.validate.instances import Instances
from bench.validate.search import asking, findings
from bench.validate.search.findings import Aggregate, Findings
from bench.validate.search.loop import MOST_LOSSES, Plan, Search

# It exists only while a search is unfinished.
CHECKPOINT = "search.npz"


class Request(NamedTuple):
    """What a user asked of `validate`. `search_seconds` is infinite if all draws are wanted."""

    instances: Instances
    solvers: list[Code]
    seed: int
    time_limit: float
    search_draws: int
    search_seconds: float


def conclude(
    request: Request, searched: list[Code], in_batches: list[Code], folder: Path, pool: Pool
) -> dict[str, Any]:
    """Search, write failures.csv, and give what to add to the record.

    Args:
        searched: The solvers to try on further draws.
        in_batches: Those of them that answer a whole batch in one call.
    """
    run = read_run(folder)
    if _is_concluded(run, request):
        return {}
    formulation = request.instances.formulation
    found = findings_in_rows(run, formulation)
    verdicts = run.rows.groupby("solver")["verdict"].agg(set)
    searched = [
        solver
        for solver in (searched if request.search_draws else ())
        if verdicts[solver.text] != {"skipped"}
    ]
    if searched:
        _search(run, request, {each: found[each.text] for each in searched}, in_batches, pool)
    table = failure_table(found, formulation)
    replace_text(folder / FAILURES_FILE, csv_lines([table.columns, *table.itertuples(index=False)]))
    with closing(
        RoundingTrial(formulation, request.solvers, request.seed, request.time_limit)
    ) as trial:
        diagnosis = diagnose(run, formulation, found, request.instances.model_in_python, trial)
    (folder / CHECKPOINT).unlink(missing_ok=True)
    aggregates = {solver.text: asdict(found[solver.text].aggregate) for solver in searched}
    return {"search": aggregates, **diagnosis}


def _is_concluded(run: Run, request: Request) -> bool:
    """Tell whether a run that is resumed has searched as far as is asked for now."""
    if "search" not in run.record or not (run.folder / FAILURES_FILE).exists():
        return False
    aggregates = [Aggregate(**stored) for stored in run.record["search"].values()]
    is_timed = request.search_seconds < float("inf")
    return is_timed or all(
        aggregate.draws >= request.search_draws or aggregate.losses >= MOST_LOSSES
        for aggregate in aggregates
    )


def _search(
    run: Run, request: Request, found: dict[Code, Findings], in_batches: list[Code], pool: Pool
) -> None:
    """Add the search's draws to each solver's findings, going on from a checkpoint if one fits."""
    assert request.instances.drawn
    checkpoint = run.folder / CHECKPOINT
    stamp = json.dumps([run.record[name] for name in ("started", "seed", "settings", "code")])
    by_name = {solver.text: each for solver, each in found.items()}
    for name, earlier in findings.load(checkpoint, stamp).items():
        vars(by_name[name]).update(vars(earlier))
    seconds = run.rows["seconds"].fillna(0.0).groupby(run.rows["solver"]).mean()
    plan = Plan(
        formulation=request.instances.formulation,
        source=request.instances.drawn.endless(),
        seed=request.seed,
        first=run.settings["instances"],
        draws=request.search_draws,
        seconds=request.search_seconds,
        time_limit=request.time_limit,
        seconds_in_batch={solver.text: float(seconds[solver.text]) for solver in in_batches},
    )
    try:
        with closing(ProgressLine("search", "draws")) as progress:
            Search(plan, found, pool).run(
                progress, lambda: findings.save(checkpoint, stamp, by_name)
            )
    finally:
        asking.close_workers()
