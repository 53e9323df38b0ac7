"""The means and counts of a `paper` run, from its stored sums."""

import pandas as pd

from bench.harness.stats import mean_from_sums
from bench.harness.storage.reader import Run
from bench.paper.choices import FIG_8_FOLDER
from bench.paper.experiment import SUMS


class NotRun(Exception):
    """The run has no rows for what was asked."""


class Evidence:
    """`table` has a line for each series and x: the sums, and the means with their 95% half-widths."""

    def __init__(self, run: Run) -> None:
        self.run = run
        # Chunks are added in a fixed order, so that the last digits do not depend on which finished first.
        rows = run.rows.sort_values(run.record["key"])
        # A run that broke off in its first chunk can have a series without all its points.
        series = ["figure", "series", "against"]
        rows = rows[rows.groupby(series)["x"].transform("nunique") == rows["points"]]
        table = rows.groupby([*series, "x"])[list(SUMS)].sum().astype(float).reset_index()
        for name in ("rate", "outage"):
            table[name], table[f"{name}_margin"] = mean_from_sums(
                table["trials"], table[f"{name}_sum"], table[f"{name}_squares"]
            )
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
