"""A table as LaTeX that needs no package, and fits an IEEEtran page whatever its cells hold."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import product, takewhile
from typing import NamedTuple

from bench.drawing.parts import Table, capitalised

_TEXT_WIDTH = 510.0  # points: IEEEtran's 516, with some to spare
_PADDING = 4.0  # points, on either side of a column
_SIZES = {r"\footnotesize": 8.0, r"\scriptsize": 7.0}
# The widths at which a column of words may be wrapped, in ems, the roomiest first.
_WORD_COLUMNS = (24.0, 18.0, 14.0)

_MATH = {
    "µ": "mu",
    "±": "pm",
    "≥": "geq",
    "≤": "leq",
    "×": "times",
    "·": "cdot",
    "→": "rightarrow",
    "∞": "infty",
    "≈": "approx",
    "≠": "neq",
    "†": "dagger",
    "‡": "ddagger",
    "ς": "varsigma",
    "ϵ": "epsilon",
    "ε": "varepsilon",
}
_GREEK = (
    "alpha beta gamma delta zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_MATH |= dict(zip("αβγδζηθικλμνξπρστυφχψω", _GREEK.split(), strict=True))
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_MATH |= dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITAL_GREEK.split(), strict=True))
GREEK_NAMES = (*_GREEK.split(), *_CAPITAL_GREEK.split(), "epsilon")
_ESCAPES = (
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}
    | {character: f"$\\{name}$" for character, name in _MATH.items()}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
    }
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "−": "$-$",
        "–": r"\textendash{}",
        "—": r"\textemdash{}",
    }
    | {
        "…": r"\ldots{}",
        "ß": r"\ss{}",
        "ø": r"\o{}",
        "Ø": r"\O{}",
        "æ": r"\ae{}",
        "ł": r"\l{}",
        "Ł": r"\L{}",
    }
    | {"²": "$^2$", "³": "$^3$", "°": r"$^\circ$", "‘": "{`}", "’": "'", "“": "``", "”": "''"}
    | dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ", "oABEZHIKMNOPTX", strict=True))
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


class _Column(NamedTuple):
    """A column and its width in `ems`. Cells of words that are wider than that are wrapped."""

    title: str
    cells: list[str]
    has_words: bool
    ems: float


def escape(text: str) -> str:
    """Write text for pdfLaTeX. A character that it has no glyph for becomes its code point."""
    escaped = "".join(map(_escaped, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", escaped)  # TeX would join two hyphens into a dash


def _escaped(character: str) -> str:
    """Write one character: as a command, as it is, as a letter with an accent, or as (U+…)."""
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isspace():
        return " "
    if " " < character <= "~":
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def _ems(text: str) -> float:
    """Estimate a text's width in Times, never too low. An em is the size of the type."""

    def width(character: str) -> float:
        if _escaped(character).startswith("(U+"):
            return 5.5  # for all eight characters of "(U+4E2D)"
        for characters, ems in (
            (" .,:;ijlt/", 0.28),
            ("frI()[]-!", 0.34),
            ("mw±&+=<>#", 0.78),
            ("MW%@", 0.95),
        ):
            if character in characters:
                return ems
        if not character.isascii():
            return 1.0 if character in "—…→∞" else 0.8
        return 0.73 if character.isupper() else 0.51

    return sum(map(width, text))


def tabular(table: Table) -> str:
    """Set a table in the largest type in which it fits, with long cells wrapped.

    A table that fits in none is cut into parts, which stand one under another.
    """
    for size, word_ems in product(_SIZES, _WORD_COLUMNS):
        columns = [_column(table, number, word_ems) for number in range(len(table.header))]
        if _points(columns, size) <= _TEXT_WIDTH:
            break
    parts = list(_parts(columns, size))
    bodies = [
        "\n".join(_lines(part, size, table.note if part is parts[-1] else "")) for part in parts
    ]
    padding = rf"\setlength{{\tabcolsep}}{{{_PADDING:g}pt}}"
    opening = rf"{{{size}{padding}\renewcommand{{\arraystretch}}{{1.15}}%"
    remark = r"% A fragment: \input it inside a table, or a table* if it is wider than a column."
    body = bodies[0]
    if len(bodies) > 1:
        body = "\\begin{tabular}{@{}l@{}}\n" + "\\\\ \\\\\n".join(bodies) + "\n\\end{tabular}"
    return f"{remark}\n{opening}\n{body}}}\n"


def _column(table: Table, number: int, word_ems: float) -> _Column:
    """Measure one of a table's columns, if words are wrapped at `word_ems`."""
    title = capitalised(table.header[number])
    cells = [row[number] for row in table.rows]
    has_words = number in table.left
    widest = max(map(_ems, cells), default=0.0)
    if has_words:
        widest = min(widest, word_ems)
    # The title gets 24/42 of its length in the roomiest table, and 14/42 in the tightest. So it
    # takes two or three lines. Its longest word must fit too.
    title_ems = max([_ems(title) * word_ems / 42, *map(_ems, title.split())])
    return _Column(title, cells, has_words, max(widest, min(title_ems, word_ems)))


def _points(columns: Sequence[_Column], size: str) -> float:
    """Give the width of some columns in points, in the type `size`."""
    return sum(column.ems * _SIZES[size] + 2 * _PADDING for column in columns)


def _parts(columns: list[_Column], size: str) -> Iterator[list[_Column]]:
    """Cut the columns into parts that fit. Each starts with the columns that name the rows."""
    # Up to three columns of words name a row: its family, its x and its method.
    naming = len(list(takewhile(lambda column: column.has_words, columns[:3])))
    part = columns[:naming]
    for column in columns[naming:]:
        if len(part) > naming and _points([*part, column], size) > _TEXT_WIDTH:
            yield part
            part = columns[:naming]
        part = [*part, column]
    yield part


def _lines(columns: list[_Column], size: str, note: str) -> Iterator[str]:
    """Yield the lines of one `tabular`, with the note in small print under it."""

    def cell(text: str, column: _Column, anchor: str) -> str:
        """Set one cell. A long one is wrapped, and aligned at its top ("t") or bottom ("b")."""
        if _ems(text) <= column.ems:
            return escape(text if column.has_words else re.sub(r"^-(?=\d)", "−", text))
        side = r"\raggedright" if column.has_words else r"\raggedleft"
        words = _breakable(text, column.ems)
        return rf"\parbox[{anchor}]{{{column.ems:.1f}em}}{{{side}\strut {words}\strut}}"

    sides = "".join("l" if column.has_words else "r" for column in columns)
    yield rf"\begin{{tabular}}{{{sides}}}"
    yield r"\hline"
    yield " & ".join(cell(column.title, column, "b") for column in columns) + r" \\"
    yield r"\hline"
    for row in zip(*(column.cells for column in columns), strict=True):
        cells = [cell(text, column, "t") for text, column in zip(row, columns, strict=True)]
        yield " & ".join(cells) + r" \\"
    yield r"\hline"
    if note:
        # The columns are a little narrower than was reckoned.
        width = 0.9 * _points(columns, size) - 2 * _PADDING
        words = _breakable(note, width / _SIZES[size])
        box = rf"\parbox[t]{{{width:.0f}pt}}{{\scriptsize\raggedright\strut {words}}}"
        yield rf"\multicolumn{{{len(columns)}}}{{l}}{{{box}}}"
    yield r"\end{tabular}"


def _breakable(text: str, ems: float) -> str:
    """Escape a text, and let a word that is too wide break after a sign, or else anywhere."""

    def pieces(word: str) -> list[str]:
        """Cut a word after each / : , = or [, and a part that is still too wide into letters."""
        if _ems(word) <= ems:
            return [word]
        parts = re.findall(r"[^/:,=\[]*[/:,=\[]?", word)
        return [
            piece for part in parts if part for piece in ([part] if _ems(part) <= ems else part)
        ]

    return " ".join(r"\hspace{0pt}".join(map(escape, pieces(word))) for word in text.split())
