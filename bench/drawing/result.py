"""A run as Python sees it: what `run_sweep` and its like, and `open_run`, return."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bench.drawing import page
from bench.drawing.canvas import Sheet, house_style, shown_figure
from bench.drawing.latex import tabular
from bench.drawing.overlay import overlaid
from bench.drawing.parts import Report, Table
from bench.harness.storage.reader import Run
from problems.checks import BadInput

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """The numbers, findings, figures and tables of a run. Each is made when first asked for."""

    def __init__(self, run: Run, build: Callable[[Run], Report], style: Path | None = None) -> None:
        self.run = run
        self._build = build
        self._style = style

    @cached_property
    def report(self) -> Report:
        return page.report_for(self.run, self._build)

    @property
    def summary(self) -> pd.DataFrame:
        """The means, as in summary.csv."""
        return _as_read(self.report.numbers)

    @property
    def rows(self) -> pd.DataFrame:
        """The stored rows, as in results.csv."""
        return self.run.rows.copy()

    @property
    def finding(self) -> str:
        """The report's first sentences."""
        return f"{page.unfinished_notice(self.run)} {self.report.finding}".strip()

    @property
    def failures(self) -> pd.DataFrame:
        """Up to 1,000 failures of each solver in a run of `validate`, as in failures.csv."""
        if self.report.failures is None:
            raise AttributeError("only a run of validate that has rows has failures")
        return self.report.failures()

    @property
    def regions(self) -> dict[str, Any]:
        """For each solver in a run of `validate`, the rule for where it fails.

        It is None if the solver never failed, or if no short rule tells its failures apart.
        """
        if self.report.regions is None:
            raise AttributeError("only a run of validate that has rows has regions")
        return dict(self.report.regions)

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        return list(self.report.charts)

    def plot(self, name: str, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes":
        """Draw one of the report's `figures`: in our style on a new figure, or in yours on `ax`.

        For a figure of several panels, `ax` is one Axes for each, or one to divide. The first is
        returned. Several runs may share an `ax`: each gets its own markers, and the legend names
        the settings in which they differ.
        """
        if name not in self.figures:
            raise BadInput(
                f"this run has no figure {name!r}; it has {', '.join(self.figures) or 'none'}"
            )
        chart = self.report.charts[name]
        if ax is None:
            sheet = Sheet(shown_figure(self._style))
            with house_style(self._style):
                page.draw_on(sheet, chart, self.run)
                # Ticks take their type from the settings when they are made.
                sheet.figure.draw_without_rendering()
        else:
            given = _axes_in(ax)
            sheet = Sheet(given[0].figure, given)
            with overlaid(
                sheet.caller_axes, {"seed": self.run.record["seed"], **self.run.settings}
            ):
                page.draw_on(sheet, chart, self.run)
        return sheet.axes[0]

    def latex(self, columns: str | Sequence[str] | None = None, x: float | None = None) -> str:
        """Make a LaTeX `tabular` of these columns of the `summary`, at one `x` or at all.

        With neither argument, it is summary.tex.
        """
        if columns is None and x is None:
            table = self.report.summary
        else:
            names = (
                [columns] if isinstance(columns, str) else list(() if columns is None else columns)
            )
            table = (self.report.tabulate or self._tabulate)(names, x)
        return tabular(page.with_notice(table, self.run))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the folder that the command would have written."""
        self.run.save(Path(folder))
        page.write_files(self.run, self.report, Path(folder), self._style)
        return Path(folder)

    def __repr__(self) -> str:
        state = "run" if self.run.finished else "unfinished run"
        command = self.run.record["command"]
        return f"<{state} of {command}, {len(self.run.rows):,} rows: see .summary and .finding>"

    def _repr_html_(self) -> str:
        table = self.report.brief or self.report.summary
        shown = pd.DataFrame(table.rows, columns=table.header).to_html(index=False, border=0)
        words = "".join(f"<p>{escape(text)}</p>" for text in (table.note, self.finding) if text)
        return f'<div class="tex2jax_ignore mathjax_ignore">{shown}{words}</div>'

    def _tabulate(self, columns: Sequence[str], x: float | None) -> Table:
        """Make a table of a summary that has no axis. Its first columns name its rows."""
        summary = self.report.numbers
        if x is not None:
            command = self.run.record["command"]
            raise BadInput(f"x is {x!r}, but the summary of {command} has no x; leave it out")
        if unknown := [name for name in columns if name not in summary]:
            raise BadInput(f"the summary has no column {unknown[0]!r}; it has {', '.join(summary)}")
        naming = [name for name in ("figure", "solver", "pairing", "objective") if name in summary]
        names = list(dict.fromkeys([*naming, *columns]))
        rows = [[_cell(value) for value in row] for row in summary[names].itertuples(index=False)]
        left = [
            at for at, name in enumerate(names) if not pd.api.types.is_numeric_dtype(summary[name])
        ]
        return Table([name.replace("_", " ") for name in names], rows, left)


def _as_read(numbers: pd.DataFrame) -> pd.DataFrame:
    """Convert a table as reading its CSV would: an empty cell is NaN, and numbers are typed."""
    return pd.DataFrame(
        {name: [np.nan if cell == "" else cell for cell in numbers[name]] for name in numbers}
    )


def _axes_in(ax: Any) -> list[Any]:
    """List the Axes that a caller gave: one, or a list or grid of them."""
    from matplotlib.axes import Axes

    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(each, Axes) for each in given):
        raise BadInput(f"ax is {ax!r:.60}, but it must be matplotlib Axes, as from plt.subplots()")
    return given


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if np.isnan(value) else f"{value:.4g}"
    return str(value)
