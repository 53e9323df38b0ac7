"""The means and counts of a `paper` run, from its stored sums."""

import pandas as pd

from bench.harness.storage.reader import Run
from bench.harness.trials import added, with_means
from bench.paper.choices import FIG_8_FOLDER
from bench.paper.experiment import SUMS


class NotRun(Exception):
    """The run has no rows for what was asked."""


class Evidence:
    """`table` has a line for each series and x: the sums, and the means with their 95% half-widths."""

    def __init__(self, run: Run) -> None:
        self.run = run
        # A run that broke off in its first chunk can have a series without all its points.
        series = ["figure", "series", "against"]
        rows = run.rows[run.rows.groupby(series)["x"].transform("nunique") == run.rows["points"]]
        table = with_means(added(rows, run.record["key"], [*series, "x"], SUMS), "rate", "outage")
        # Draws that all agree show no spread. The rule of three bounds what they may have missed.
        unanimous = (table["against"] == "") & ((table["outage"] == 0) | (table["outage"] == 1))
        table.loc[unanimous, "outage_margin"] = (3 / table["trials"]).clip(upper=1)
        self.table = table

    def series(self, figure: int, name: str, against: str = "") -> pd.DataFrame:
        """Its lines, by rising x."""
        table = self.table
        lines = table[(table["figure"] == str(figure)) & (table["series"] == name) & (table["against"] == against)]
        if lines.empty:
            raise NotRun(figure)
        return lines.reset_index(drop=True)

    def timings(self) -> Run:
        """The run of `scaling` behind Fig. 8."""
        part = self.run.part(FIG_8_FOLDER)
        if part is None or part.rows.empty:
            raise NotRun(8)
        return part
