"""The sentences that lead the report of a `scaling` run."""

from typing import NamedTuple

import pandas as pd

from bench.drawing import numbers
from bench.drawing.solver_sections import beaten_sentence
from bench.harness.storage.reader import Run
from bench.harness.summary import groups, times_by_size
from bench.harness.verdicts import RIGHT
from bench.scaling.series import main_pairing, series_name
from solvers.pairing.registry import pairing_for


class _Standing(NamedTuple):
    """A solver at its largest size. The best sorts first, so `size` is negated."""

    wrong: bool
    size: float
    seconds: float
    solver: str
    medians: pd.Series

    def describe(self, cells: str) -> str:
        quality = "was not always right" if self.wrong else "was always right"
        return f"{cells}, {self.solver} {quality} and took {numbers.duration(self.seconds)}"


def finding(run: Run, under_main: Run, summary: pd.DataFrame) -> str:
    speed, main = _speed_sentence(under_main), main_pairing(run)
    basis = f"Under {main}, right means as good as {standard(main)}." if speed else ""
    return " ".join(filter(None, [basis, speed, _optimum_sentence(summary), beaten_sentence(run.rows)]))


def standard(pairing: str) -> str:
    """What a verdict under this pairing is against."""
    return "the optimum" if pairing_for(pairing).foreign else "exact under the same pairing"


def _optimum_sentence(summary: pd.DataFrame) -> str:
    """For each pairing, with the first of its solvers."""
    lines = summary[summary["cells_with_known_optimum"] > 0].drop_duplicates("pairing").to_dict("records")
    counts = (
        "{} in {cells_at_optimum} of {cells_with_known_optimum}".format(
            series_name(line["solver"], line["pairing"]), **line
        )
        for line in lines
    )
    return f"Cells planned as well as the best of all pairings does: {'; '.join(counts)}." if lines else ""


def _speed_sentence(run: Run) -> str:
    """The best solver at the largest size, and then against its closest rival at that rival's largest size."""
    standings = []
    for names, rows in groups(run, ["solver", "pairing"]):
        name = series_name(*names.values()) if pairing_for(names["pairing"]).foreign else names["solver"]
        medians = times_by_size(rows)["median"]
        if len(medians):
            right = rows["verdict"][rows["users"] == medians.index[-1]].isin(RIGHT).all()
            standings.append(_Standing(not right, -medians.index[-1], medians.iloc[-1], name, medians))
    if not standings:
        return ""
    first, *others = sorted(standings, key=lambda standing: standing[:3])
    sentence = f"For {first.describe(f'{-first.size:g}-user cells')}"
    if not others or -others[0].size not in first.medians:
        return f"{sentence}."
    rival = others[0]
    own = first.medians[-rival.size]
    ratio = f"{float(f'{rival.seconds / own:.2g}'):,.10g} times"
    if rival.size == first.size:
        return f"{sentence}; for {rival.describe('the same cells')}: {ratio} as long."
    there = f"{ratio} the {numbers.duration(own)} of {first.solver} there"
    return f"{sentence}; for {rival.describe(f'{-rival.size:g}-user cells')}: {there}."
