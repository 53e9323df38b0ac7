"""What a report is made of."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Cells are plain text. The columns numbered in `left` hold words."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)


@dataclass(frozen=True)
class Chart:
    """Becomes `name`.png, `name`.pdf and, from `numbers`, `name`.csv."""

    name: str
    figure: Figure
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

    The page ends with `closing`.
    """

    title: str
    finding: str
    summary: Table
    numbers: pd.DataFrame
    sections: Sequence[Section] = ()
    remarks: Sequence[str] = ()
    closing: Sequence[Section] = field(default=())
    brief: Table | None = None
