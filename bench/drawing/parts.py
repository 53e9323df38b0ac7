"""What a report is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from bench.drawing.canvas import Sheet


@dataclass(frozen=True)
class Table:
    """Cells are plain text. The columns numbered in `left` hold words. The `note` goes wherever the table goes."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    note: str = ""


@dataclass(frozen=True)
class Chart:
    """Becomes `name`.png, `name`.pdf and, from `numbers`, `name`.csv. `draw` is called only when it is wanted."""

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
    """`summary` is typeset, and printed unless there is a `brief` one. `numbers` is summary.csv.

    The page ends with `closing`. `tabulate` words some columns of `numbers`, at one x or at all. `hints` are
    printed after the `remarks`, and stand elsewhere on the page.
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

    @property
    def charts(self) -> dict[str, Chart]:
        return {
            chart.name: chart
            for section in (*self.sections, *self.closing)
            for chart in section.charts
        }
