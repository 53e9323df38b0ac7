"""Rows below a header that are no data: comments, and marks such as #eof."""

import re

from bench.files.tables.grid import is_comment, shown, trimmed
from bench.files.tables.header import Header
from bench.files.tables.numerals import is_number
from problems.checks import BadInput

# A name may start with #, so among names a comment needs a space after it.
_COMMENT = re.compile(r"(?:#+|%+|//)(?:\s|$)")
_END = re.compile(r"[-=*<\[( ]*(?:eof|end(?: of \w+)?)[-=*>\]). ]*", re.IGNORECASE)
# What a remark can start with, so that nearly every row is passed at a glance.
STARTS = frozenset("#%/=*<[(eE-")
_NEXT_VARIABLE = re.compile(r"[#%] name: (\w+)")


def is_remark(header: Header, line: int, row: list[str], names_first: bool) -> bool:
    """`names_first` says that the first column holds names, which may look like anything."""
    first = row[0]
    if _COMMENT.match(first):
        _check_comment(header, line, trimmed(row))
        return True
    may_be_name = names_first and len(row) > 1
    if _END.fullmatch(first.lstrip("#%/")) and not (may_be_name and first[0].isalpha()):
        return not any(map(str.strip, row[1:]))
    if may_be_name:
        return False
    if not is_comment(row) or is_number(first.lstrip("#%/")):
        return False
    return not any(map(is_number, trimmed(row)[header.main : header.main + 1]))


def _check_comment(header: Header, line: int, cells: list[str]) -> None:
    place = header.grid.at(line)
    if variable := _NEXT_VARIABLE.fullmatch(" ".join(cells)):
        raise BadInput(f"{place}: another of Octave's variables, {variable[1]}, begins here; save them with save -v7")
    if 0 < header.main < len(cells) <= len(header.titles) and is_number(cells[header.main]):
        raise BadInput(
            f"{place}, column 1: {shown(cells[0])} is ambiguous, for the row may be data or "
            "a comment; delete the row, or the mark at its start"
        )
