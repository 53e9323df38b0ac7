"""Tables for standard output: aligned, and plain when it is not a terminal."""

import sys
import time
from collections.abc import Collection, Iterable, Sequence
from datetime import timedelta

from rich.console import Console
from rich.file_proxy import FileProxy
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    """Control characters are shown as escapes, so that users' text cannot steer the terminal."""
    return "".join(repr(c)[1:-1] if c < " " or "\x7f" <= c < "\xa0" else c for c in text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> None:
    """The columns numbered in `left` hold words; the others hold numbers. No cell is cut or wrapped."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for number, title in enumerate(header):
        table.add_column(_cell(title), justify="left" if number in left else "right")
    for row in rows:
        table.add_row(*(_cell(cell) for cell in row))
    styled = sys.stdout.isatty() and not Console().legacy_windows  # which would show the codes for bold as text
    console = Console(width=100_000, force_terminal=styled, highlight=False)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().split("\n")), end="")


def _cell(text: str) -> Text:
    """What the console cannot print is escaped before the columns are measured."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return Text(printable(text).encode(encoding, "backslashreplace").decode(encoding))


_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_BARS = 10.0, 0.2


class ProgressLine:
    """It draws only when it is called, so no thread of its own competes with a timed solve."""

    def __init__(self, title: str, unit: str = "rows") -> None:
        self._title, self._unit, self._shown = title, unit, -float("inf")
        self._bar: Progress | None = None

    def __call__(self, done: int, planned: int, seconds_left: float | None) -> None:
        on_terminal, finished = sys.stderr.isatty(), done >= planned
        if not finished and time.monotonic() - self._shown < (
            _SECONDS_BETWEEN_BARS if on_terminal else _SECONDS_BETWEEN_LINES
        ):
            return
        self._shown = time.monotonic()
        left = (
            "time left not yet known"
            if seconds_left is None
            else f"about {timedelta(seconds=round(seconds_left))} left"
        )
        text = f"{done:,}/{planned:,} {self._unit}, {'done' if finished else left}"
        if not on_terminal:
            print(f"{self._title}: {text}", file=sys.stderr, flush=True)
            return
        if self._bar is None:
            columns = (TextColumn(self._title), BarColumn(), TextColumn("{task.description}"))
            self._bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, redirect_stdout=False)
            self._bar.start()
            # The bar's stand-in for the stream prints lines above the bar, but in older rich denies being a terminal.
            if isinstance(sys.stderr, FileProxy):
                vars(sys.stderr)["isatty"] = lambda: True
            self._bar.add_task(text, total=planned)
        self._bar.update(self._bar.task_ids[0], completed=done, description=text, refresh=True)
        if finished:
            self.close()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None
