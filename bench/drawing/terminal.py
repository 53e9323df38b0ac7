"""Tables on standard output and progress on standard error. Only a terminal gets styled text."""

import re
import shutil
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

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_BARS = 0.2
# Control codes, separators of lines and paragraphs, and marks that turn the direction of writing.
_STEERING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NO_WRAPPING = 100_000  # columns
_NARROWEST_TABLE = 80
_COMPILING = "compiling the solver, once for this machine"


def printable(text: str) -> str:
    """Show control characters as escapes, so that users' text cannot steer the terminal."""
    return _STEERING.sub(lambda found: repr(found[0])[1:-1], text)


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    left: Collection[int] = (0,),
    wraps: bool = False,
) -> None:
    """Print a table, with no cell cut. The columns numbered in `left` hold words.

    If it `wraps`, long cells take several lines, so that the table fits a terminal's width.
    """
    table = Table(box=None, pad_edge=False, header_style="bold")
    for number, title in enumerate(header):
        table.add_column(
            _cell(title), justify="left" if number in left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(_cell(cell) for cell in row))
    # An old Windows console would show the codes for bold as text.
    styled = sys.stdout.isatty() and not Console().legacy_windows
    width = _NO_WRAPPING
    if wraps and sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns, _NARROWEST_TABLE)
    console = Console(width=width, force_terminal=styled, highlight=False)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().split("\n")), end="")


def _cell(text: str) -> Text:
    """Escape what the console cannot print, before the columns are measured."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return Text(printable(text).encode(encoding, "backslashreplace").decode(encoding))


class ProgressLine:
    """A line that shows how far a run is.

    It draws only when it is called, so that no thread of its own competes with a timed solve.
    Until it is closed, it also takes over `notice.on_compiling`, to say when a kernel compiles.
    """

    def __init__(self, title: str, unit: str = "rows") -> None:
        self._title = title
        self._unit = unit
        self._last_drawn_at = -float("inf")
        self._bar: Progress | None = None  # only on a terminal, and from the first call on
        self._rows_done = 0
        self._is_compiling = False
        self._has_announced_compiling = False
        self._earlier_listener = notice.on_compiling
        notice.on_compiling = self._note_compiling

    def __call__(self, done: int, planned: int, seconds_left: float | None) -> None:
        """Show that `done` of the `planned` rows are stored, unless it was just drawn."""
        on_terminal = sys.stderr.isatty()
        finished = done >= planned
        if done > self._rows_done:
            self._rows_done = done
            self._is_compiling = False
        pause = _SECONDS_BETWEEN_BARS if on_terminal else _SECONDS_BETWEEN_LINES
        if not finished and time.monotonic() - self._last_drawn_at < pause:
            return
        self._last_drawn_at = time.monotonic()
        outlook = "done" if finished else self._outlook(seconds_left)
        text = f"{done:,}/{planned:,} {self._unit}, {outlook}"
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
            # The bar wraps the stream to print above itself. In older rich, that hides the tty.
            if isinstance(sys.stderr, FileProxy):
                vars(sys.stderr)["isatty"] = lambda: True
            self._bar = bar
        self._bar.update(self._bar.task_ids[0], completed=done, description=text, refresh=True)
        if finished:
            self.close()

    def _outlook(self, seconds_left: float | None) -> str:
        """Write the end of the line: the time left, or why that is not known."""
        if self._is_compiling:
            return _COMPILING
        if seconds_left is None:
            return "time left not yet known"
        return f"about {timedelta(seconds=round(seconds_left))} left"

    def _note_compiling(self) -> None:
        """Say that a kernel is being compiled, until the next row arrives. Any thread may call."""
        self._is_compiling = True
        if bar := self._bar:
            bar.update(bar.task_ids[0], description=_COMPILING, refresh=True)
        elif not self._has_announced_compiling:
            self._has_announced_compiling = True
            print(f"{self._title}: {_COMPILING}", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Stop the bar, and give `notice.on_compiling` back."""
        if notice.on_compiling == self._note_compiling:
            notice.on_compiling = self._earlier_listener
        if self._bar:
            self._bar.stop()
            self._bar = None
