"""Tables on standard output and progress on standard error, both plain where that is no terminal."""

import re
import sys
import time
from collections.abc import Collection, Iterable, Sequence
from datetime import timedelta

from rich.console import Console
from rich.file_proxy import FileProxy
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text

from solvers.jit import notice

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_BARS = 10.0, 0.2
# Control codes, the separators of lines and paragraphs, and the marks that turn the direction of writing.
_STEERING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_COMPILING = "compiling the solver, once for this machine"


def printable(text: str) -> str:
    """Control characters are shown as escapes, so that users' text cannot steer the terminal."""
    return _STEERING.sub(lambda found: repr(found[0])[1:-1], text)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)
) -> None:
    """The columns numbered in `left` hold words; the others hold numbers. No cell is cut or wrapped."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for number, title in enumerate(header):
        table.add_column(_cell(title), justify="left" if number in left else "right")
    for row in rows:
        table.add_row(*(_cell(cell) for cell in row))
    styled = (
        sys.stdout.isatty() and not Console().legacy_windows
    )  # which would show the codes for bold as text
    console = Console(width=100_000, force_terminal=styled, highlight=False)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().split("\n")), end="")


def _cell(text: str) -> Text:
    """What the console cannot print is escaped before the columns are measured."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return Text(printable(text).encode(encoding, "backslashreplace").decode(encoding))


class ProgressLine:
    """It draws only when it is called, so no thread of its own competes with a timed solve."""

    def __init__(self, title: str, unit: str = "rows") -> None:
        self._title, self._unit, self._shown = title, unit, -float("inf")
        self._bar: Progress | None = None
        self._done, self._is_compiling, self._has_said_so = 0, False, False
        self._usual_notice, notice.on_compiling = notice.on_compiling, self._note_compiling

    def __call__(self, done: int, planned: int, seconds_left: float | None) -> None:
        on_terminal, finished = sys.stderr.isatty(), done >= planned
        if done > self._done:
            self._done, self._is_compiling = done, False
        pause = _SECONDS_BETWEEN_BARS if on_terminal else _SECONDS_BETWEEN_LINES
        if not finished and time.monotonic() - self._shown < pause:
            return
        self._shown = time.monotonic()
        text = f"{done:,}/{planned:,} {self._unit}, {'done' if finished else self._outlook(seconds_left)}"
        if not on_terminal:
            print(f"{self._title}: {text}", file=sys.stderr, flush=True)
            return
        if self._bar is None:
            columns = (TextColumn(self._title), BarColumn(), TextColumn("{task.description}"))
            bar = Progress(
                *columns, console=Console(stderr=True), auto_refresh=False, redirect_stdout=False
            )
            bar.add_task(text, total=planned)
            bar.start()
            # The bar's stand-in for the stream prints lines above the bar, but in older rich denies being a terminal.
            if isinstance(sys.stderr, FileProxy):
                vars(sys.stderr)["isatty"] = lambda: True
            self._bar = bar
        self._bar.update(self._bar.task_ids[0], completed=done, description=text, refresh=True)
        if finished:
            self.close()

    def _outlook(self, seconds_left: float | None) -> str:
        if self._is_compiling:
            return _COMPILING
        if seconds_left is None:
            return "time left not yet known"
        return f"about {timedelta(seconds=round(seconds_left))} left"

    def _note_compiling(self) -> None:
        """Called from any thread. The line says so until the next row arrives."""
        self._is_compiling = True
        if bar := self._bar:
            bar.update(bar.task_ids[0], description=_COMPILING, refresh=True)
        elif not self._has_said_so:
            self._has_said_so = True
            print(f"{self._title}: {_COMPILING}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if notice.on_compiling == self._note_compiling:
            notice.on_compiling = self._usual_notice
        if self._bar:
            self._bar.stop()
            self._bar = None
