"""How each solver of a stored run did, in its rows and in the search together."""

from copy import deepcopy
from functools import cached_property

import numpy as np
import pandas as pd

from bench.harness.storage.reader import Run
from bench.harness.summary import against_best_known
from bench.harness.verdicts import FAILURES, RIGHT, UNPROVEN
from bench.validate.blocks import Block
from bench.validate.formulations import formulation_of_record
from bench.validate.formulations.contract import Formulation
from bench.validate.search.chunk import Judged, split_off_failures
from bench.validate.search.findings import Aggregate
from bench.validate.solving import FILE_SOLVER
from solvers.subchannel.registry import MODULES


class Scores:
    """The counts and the worst gaps of a run's solvers.

    Attributes:
        searched: Those of the search alone, for the solvers that it tried.
        are_drawn: Whether the instances are random draws, and not a table's.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.formulation = formulation_of_record(run.record)
        stored = run.record.get("search", {}) if run.finished else {}
        self.searched = {solver: Aggregate(**aggregate) for solver, aggregate in stored.items()}
        self.are_drawn = "input" not in run.settings

    @cached_property
    def totals(self) -> dict[str, Aggregate]:
        """Each solver's aggregate over its rows and the search."""
        totals = {}
        for solver, judged in judged_rows(self.run, self.formulation).items():
            totals[solver] = deepcopy(self.searched.get(solver, Aggregate()))
            totals[solver].add(judged)
        return totals

    @property
    def reference_was_beaten(self) -> bool:
        return self._count("beats-reference") > 0

    @property
    def nothing_was_tested(self) -> bool:
        """Whether every answer is rightly "no point", which even an empty solver would give.

        That does test a solver which gave a point on these very instances before.
        """
        is_all_infeasible = self._count("infeasible") and not self._count(
            "optimal", "beats-reference", UNPROVEN, *FAILURES
        )
        return bool(is_all_infeasible) and not self.run.record.get("is_replay")

    def objections(self, required: list[str]) -> list[str]:
        """Give a sentence for each way in which these solvers are not known to be right."""
        if required and self.nothing_was_tested:
            return [f"Nothing was tested, since no {self.formulation.noun} is feasible."]
        sentences = []
        for solver in required:
            verdicts = self.run.rows["verdict"][self.run.rows["solver"] == solver]
            if doubtful := int((~verdicts.isin(RIGHT)).sum()):
                sentences.append(
                    f"{doubtful:,} of the {len(verdicts):,} rows of {solver} are neither optimal "
                    "nor infeasible."
                )
            search = self.searched.get(solver, Aggregate())
            if failed := search.count(*FAILURES):
                sentences.append(
                    f"{solver} fails in {failed:,} of the search's {search.draws:,} draws."
                )
        return sentences

    def _count(self, *verdicts: str) -> int:
        return sum(aggregate.count(*verdicts) for aggregate in self.totals.values())


def user_defined_solvers(run: Run) -> list[str]:
    """Name the solvers that the user brought. Up to format 3, only their names tell."""
    names = run.settings["solver"]
    by_name = [name for name in names if name.partition("[")[0] not in MODULES]
    brought = {*run.record.get("user_defined", by_name), FILE_SOLVER}
    return [name for name in names if name in brought]


def judged_rows(run: Run, formulation: Formulation) -> dict[str, Judged]:
    """Give each solver's rows as the search would, in an order that no timing has changed."""
    rows = against_best_known(run).rows
    numbers = [int(name.rpartition("-")[2]) for name in rows["instance"]]
    rows = rows.iloc[np.lexsort((rows["family"].to_numpy(str), numbers))]
    rows = rows.reindex(columns=["solver", *formulation.evidence])
    present = set(rows["solver"])
    return {
        solver: split_off_failures(formulation, _as_block(rows[rows["solver"] == solver]))
        for solver in run.settings["solver"]
        if solver in present
    }


def _as_block(rows: pd.DataFrame) -> Block:
    """Give the columns as arrays. Messages stay objects, for one long one would widen all."""
    return {
        name: values.to_numpy(str if values.dtype == object and name != "message" else None)
        for name, values in rows.items()
    }
