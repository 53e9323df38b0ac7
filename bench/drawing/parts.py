"""What a report is made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bench.drawing.canvas import Sheet


class AsTyped(str):
    """A title that begins with a user's name for something, and so is never capitalised."""


def capitalised(text: str) -> str:
    return text if isinstance(text, AsTyped) else text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Table:
    """A table of plain text.

    Attributes:
        left: The numbers of the columns that hold words, and so are set flush left.
        note: Small print that goes wherever the table goes.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    note: str = ""


@dataclass(frozen=True)
class Chart:
    """A figure, which becomes `name`.png, `name`.pdf and, from its `numbers`, `name`.csv.

    `draw` is called only when the figure is wanted.
    """

    name: str
    draw: Callable[[Sheet], None]
    numbers: pd.DataFrame
    caption: str


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()


@dataclass(frozen=True)
class Report:
    """All that is shown of a run.

    Attributes:
        finding: The first sentences, on the page and in the terminal.
        summary: The table of summary.tex. It is printed too, unless there is a `brief` one.
        numbers: The table of summary.csv.
        remarks: What else a reader must know, a paragraph each.
        closing: The sections with which the page ends.
        tabulate: Makes a table of some columns of `numbers`, at one x or at all.
        opening: The table and the figure of the first screen, which stand before the remarks.
        failures, regions: Those of a run of `validate`, as `Result` gives them.
        hints: Lines that are printed after the remarks, and stand elsewhere on the page.
    """

    title: str
    finding: str
    summary: Table
    numbers: pd.DataFrame
    sections: Sequence[Section] = ()
    remarks: Sequence[str] = ()
    closing: Sequence[Section] = ()
    brief: Table | None = None
    tabulate: Callable[[Sequence[str], float | None], Table] | None = None
    hints: Sequence[str] = ()
    opening: Section | None = None
    failures: Callable[[], pd.DataFrame] | None = None
    regions: Mapping[str, Any] | None = None

    @property
    def charts(self) -> dict[str, Chart]:
        sections = filter(None, (*self.sections, self.opening, *self.closing))
        return {chart.name: chart for section in sections for chart in section.charts}
