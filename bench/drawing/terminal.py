"""Tables for standard output: aligned, and plain when it is not a terminal."""

import sys
from collections.abc import Collection, Iterable, Sequence

from rich.console import Console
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
