"""The apostrophe that keeps a spreadsheet from running a text as a formula."""

import re

# A spreadsheet would run a cell that starts so. A text that starts with an apostrophe is guarded
# too, so that `without_guard` can tell our apostrophe from the text's.
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r\n]")


def guard(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run."""
    return f"'{text}" if _FORMULA.match(text) else text


def without_guard(text: str) -> str:
    """Undo `guard`. An apostrophe that it would not have put there stays."""
    return text[1:] if text and guard(text[1:]) == text else text
