"""The apostrophe that keeps a spreadsheet from running a text as a formula."""

import re

# A spreadsheet would run a cell that starts so. The apostrophe is among them to keep the guard reversible.
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r\n]")


def guard(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def without_guard(text: str) -> str:
    """For a file that anyone may have written: an apostrophe that `guard` would not have put there stays."""
    return text[1:] if text and guard(text[1:]) == text else text
