"""The first screen of a `scaling` run: its short table, its figure and its headline."""

import math
from typing import NamedTuple

import pandas as pd

from bench.drawing import numbers
from bench.drawing.overview import (
    MethodLine,
    distinct_titles,
    overview_chart,
    overview_table,
    solver_title,
    times_as_long,
)
from bench.drawing.parts import Section
from bench.drawing.solver_sections import beaten_sentence
from bench.harness.execution.method import DEFAULT_SOLVER
from bench.harness.storage.reader import Run
from bench.harness.summary import losses, objectives_of, times_by_size
from bench.harness.verdicts import RIGHT, UNPROVEN
from bench.scaling.charts import (
    MethodCurve,
    group_size,
    main_pairing,
    method_curves,
    series_name,
    traits_of,
)
from problems.objectives import Objective
from solvers.cell.pairings.registry import default_pairing

# With more methods, the table leaves the other built-in pairings to the rest of the page.
_MOST_METHODS = 8
_NOTABLY_SLOWER = 1.5
_GAPLESS = "too few served"


class _Standing(NamedTuple):
    """A method's line of the table.

    Attributes:
        medians: Its median time at each size that it finished.
        is_open: Whether some of its answers are only as good as the best known.
    """

    curve: MethodCurve
    line: MethodLine
    medians: pd.Series
    is_open: bool

    @property
    def size(self) -> float:
        """The largest size that it finished, or 0."""
        return self.medians.index[-1] if len(self.medians) else 0

    @property
    def is_always_right(self) -> bool:
        """Whether it is right wherever it finished."""
        timeouts = (self.curve.rows["verdict"] == "timeout").sum()
        return self.line.right > 0 and self.line.right + timeouts >= self.line.tried

    def cells_timed(self, size: float) -> int:
        rows = self.curve.rows
        return int(rows["seconds"][rows["users"] == size].count())


def gaps_to_optimum(rows: pd.DataFrame, objective: Objective) -> pd.Series:
    """Give each plan's gap to the best of all pairings, or NaN if it serves fewer users."""
    # A right verdict allows for the weights, which widen the tolerance.
    is_excused = rows["verdict"].isin(RIGHT) & (rows["gap"] > objective.tolerance)
    gaps = losses(rows).mask(is_excused, 0.0) + rows["pairing_gap"]
    gaps = gaps.mask(rows["verdict"] == "infeasible", rows["pairing_gap"])
    gaps = gaps.where(rows["users_served"] == rows["best_users_served"]).clip(lower=0)
    return gaps.mask(rows["users_served"] > rows["best_users_served"], 0.0)


class FirstScreen:
    """Compares a run's main methods at the largest size that any of them finished."""

    def __init__(self, run: Run) -> None:
        self._run = run
        [self._objective] = objectives_of(run)
        self._main = main_pairing(run)
        curves = method_curves(run)
        # With one solver, the pairings are what is compared. Otherwise the solvers are.
        self._compares_solvers = any(
            curve.pairing == self._main and not traits_of(run, curve.pairing).is_user_code
            for curve in curves
            if curve.solver != DEFAULT_SOLVER
        )
        is_default = len(curves) == 1 and self._main == default_pairing(group_size(run))
        self._names_solvers = self._compares_solvers or is_default
        if len(curves) > _MOST_METHODS and self._compares_solvers:
            curves = [curve for curve in curves if self._is_main_method(curve)]
        curves.sort(key=lambda curve: curve.pairing != self._main)
        self._medians = [times_by_size(curve.rows)["median"] for curve in curves]
        self._size = max((each.index[-1] for each in self._medians if len(each)), default=0)
        names = [series_name(curve.solver, curve.pairing) for curve in curves]
        titles = distinct_titles([self._title(curve) for curve in curves], names)
        self._standings = list(map(self._standing, curves, titles, self._medians))

    def section(self) -> Section:
        """Make the table, and the figure of the methods that reached the largest size."""
        lines = [standing.line for standing in self._standings]
        size = f"{self._size or self._run.rows['users'].max():g}"
        table = overview_table(lines, f"Time at {size} users", _GAPLESS, "cell", self._table_note())
        smallest = self._run.rows["users"].min()
        sizes = f"{smallest:g} to {size}" if smallest < self._size else size
        standard = "the best known" if (self._run.rows["proven"] == 0).any() else "the optimum"
        if self._is_against_same_pairing:
            standard = "exact, same pairing"
        absent = [each for each in self._standings if 0 < each.size < self._size]
        note = " ".join(
            f"{each.line.title} ends at {each.size:g} users, with "
            f"{numbers.duration(each.medians.iloc[-1])}."
            for each in absent
        )
        shown = [each.line for each in self._standings if each.size == self._size]
        cells = _range_of_cells([line.tried for line in shown] or [0])
        charts = overview_chart(
            shown,
            time_title=f"Time for one cell of {size} users",
            gap_title=f"Worst gap to {standard}",
            gapless=_GAPLESS,
            note=f"Each gap is the worst in {cells} of {sizes} users. {note}".strip(),
        )
        return Section("At a glance", tables=[table], charts=charts)

    def headline(self, caveat: str) -> str:
        """Write the finding. `caveat` says where the optimum is not proven."""
        rows = self._run.rows
        was_beaten = (rows["verdict"] == "beats-reference").any()
        sentences = [*self._speed_sentences(), self._served_sentence(), caveat, self._improving()]
        # A reference that is beaten puts all else in doubt, so that comes first.
        sentences.insert(0 if was_beaten else len(sentences), beaten_sentence(self._run))
        return " ".join(filter(None, sentences))

    def _is_main_method(self, curve: MethodCurve) -> bool:
        """Tell whether it is a solver under the main pairing, a user's, or exhaustive search."""
        traits = traits_of(self._run, curve.pairing)
        is_exhaustive = traits.optimal and not traits.power_law
        return curve.pairing == self._main or traits.is_user_code or is_exhaustive

    def _title(self, curve: MethodCurve) -> str:
        """Name a method by its solver where solvers are compared, and else by its pairing."""
        run = self._run
        is_user_defined = curve.solver in run.record.get("user_defined", ())
        solver = solver_title(curve.solver, "model" in run.settings, is_user_defined)
        is_usual = not traits_of(run, curve.pairing).is_user_code and curve.pairing == self._main
        if curve.solver == curve.pairing or (is_usual and self._names_solvers):
            return solver
        if run.record.get("built_in", {}).get(curve.pairing, curve.pairing) == curve.pairing:
            pairing = f"{curve.pairing.capitalize()} pairing"
        else:
            pairing = solver_title(curve.pairing, has_model=False, is_user_defined=True)
        return pairing if curve.solver == DEFAULT_SOLVER else f"{pairing}, with {curve.solver}"

    def _standing(self, curve: MethodCurve, title: str, medians: pd.Series) -> _Standing:
        """Count a method's right answers: a solver's under its pairing, a pairing's outright."""
        rows = curve.rows[curve.rows["verdict"] != "skipped"]
        if self._compares_solvers and curve.pairing == self._main:
            gaps = losses(rows)
            is_right = rows["verdict"].isin((*RIGHT, UNPROVEN))
        else:
            rows = rows[rows["proven"].notna()]
            gaps = gaps_to_optimum(rows, self._objective)
            is_right = gaps <= self._objective.tolerance
        size = medians.index[-1] if len(medians) else math.nan
        seconds = medians.get(size, math.nan)
        line = MethodLine(
            title=title,
            style=curve.style,
            objective=self._objective,
            right=int(is_right.sum()),
            tried=len(rows),
            worst_gap=gaps.max(),
            without_gap=int((~is_right & gaps.isna() & (rows["verdict"] != "timeout")).sum()),
            seconds=seconds,
            fastest_seconds=min((each[size] for each in self._medians if size in each), default=1),
            time_text=f"{numbers.duration(seconds)} at {size:g} users" if size < self._size else "",
        )
        return _Standing(curve, line, medians, bool((is_right & (rows["proven"] == 0)).any()))

    @property
    def _is_against_same_pairing(self) -> bool:
        """Whether the solvers are held against `exact` under a pairing that misses the optimum."""
        return self._compares_solvers and self._main_pairing_losses() > 0

    def _main_pairing_losses(self) -> int:
        """Count the cells in which the main pairing cannot reach the optimum."""
        rows = self._run.rows
        rows = rows[(rows["pairing"] == self._main) & rows["proven"].notna()]
        rows = rows.drop_duplicates("instance")
        return int((~(rows["pairing_gap"] <= self._objective.tolerance)).sum())

    def _table_note(self) -> str:
        """Say what the table counts as right, and on how many cells its times rest."""
        timed = [each.cells_timed(each.size) for each in self._standings if each.size]
        sentences = ["Right counts the cells of every size in which a method reaches the optimum."]
        if self._is_against_same_pairing:
            sentences = [
                f"Right counts the cells of every size in which a solver does as well as exact, "
                f"both with the pairing {self._main}. That pairing itself misses the optimum in "
                f"{_cells(self._main_pairing_losses())}."
            ]
        cells_at_largest = {each.cells_timed(self._size) for each in self._standings} - {0}
        if self._run.settings.get("fewer_repeats") and len(cells_at_largest) > 1:
            sentences.append("The slower methods get fewer cells of the larger sizes.")
        if any(each.is_open for each in self._standings):
            sentences.append("Where no optimum is proven, the best known plan stands in for it.")
        if timed:
            basis = f"the median of {_range_of_cells(timed)}" if max(timed) > 1 else "of one cell"
            has_model = "model" in self._run.settings
            check = ", and includes the model's check of the plan" if has_model else ""
            sentences.append(f"Each time is {basis}{check}.")
        if any(0 < each.size < self._size for each in self._standings):
            sentences.append(
                "A method that stops at fewer users is compared with the fastest at that size."
            )
        if self._compares_solvers and self._run.settings.get("budget") == "shared":
            sentences.append("Only exact divides the budget; the other solvers get equal shares.")
        return " ".join(sentences)

    def _ranked(self) -> list[_Standing]:
        """List the timed methods: the right ones first, and then by size and by time."""
        timed = [each for each in self._standings if each.size]
        return sorted(
            timed, key=lambda each: (not each.is_always_right, -each.size, each.line.seconds)
        )

    def _speed_sentences(self) -> list[str]:
        """Speak of the best method, of its closest rival, and of each of the user's."""
        if not (ranked := self._ranked()):
            return []
        first, *others = ranked
        user_defined = [each for each in others[1:] if self._is_user_defined(each.curve)]
        return [self._sentence(each, first) for each in (first, *others[:1], *user_defined)]

    def _is_user_defined(self, curve: MethodCurve) -> bool:
        is_users_solver = curve.solver in self._run.record.get("user_defined", ())
        return is_users_solver or traits_of(self._run, curve.pairing).is_user_code

    def _sentence(self, standing: _Standing, first: _Standing) -> str:
        """Say how often a method is right and how long it takes, beside the best, `first`."""
        line = standing.line
        quality = "as good as the best known" if standing.is_open else "right"
        if self._is_against_same_pairing and standing.curve.pairing == self._main:
            quality = f"as good as exact with the pairing {self._main}"
        cells = standing.cells_timed(standing.size)
        basis = "one cell" if cells == 1 else f"the median of {cells} cells"
        sentence = (
            f"{line.title} is {quality} in {line.right:,} of {_cells(line.tried)}, and takes "
            f"{numbers.duration(line.seconds)} at {standing.size:g} users ({basis})"
        )
        ratio = line.seconds / first.medians.get(standing.size, math.nan)
        if ratio > _NOTABLY_SLOWER:
            sentence += f": {times_as_long(ratio)} times as long"
            sentence += f" as {first.line.title}" if standing is not self._ranked()[1] else ""
            sentence += " at that size" if standing.size != first.size else ""
        return f"{sentence}."

    def _served_sentence(self) -> str:
        served = self._run.rows["best_users_served"].dropna()
        if len(served) and not served.any() and not (self._run.rows["users_served"] > 0).any():
            return "But nobody can be served in any cell, so a method that never answers is right."
        return ""

    def _improving(self) -> str:
        """Say which methods beat the reference's best known plan, if any did."""
        rows = self._run.rows
        better = rows[rows["improves"] > 0]
        if better.empty:
            return ""
        series = dict.fromkeys(zip(better["solver"], better["pairing"], strict=True))
        names = [each[0] if each[1] == self._main else series_name(*each) for each in series]
        return (
            f"In {_cells(better['instance'].nunique())}, {' and '.join(names)} did better than the "
            "reference, and the others are measured against that plan."
        )


def _range_of_cells(counts: list[int]) -> str:
    most = _cells(max(counts))
    return f"{min(counts):,} to {most}" if min(counts) < max(counts) else most


def _cells(count: int) -> str:
    return numbers.counted(count, "cell")
