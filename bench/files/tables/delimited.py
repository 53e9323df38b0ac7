"""A text file as grids, one for each separator that it might have, in the encoding that it has."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from bench.files.tables.grid import QUOTED_NOTHING, Row, TextGrid, trimmed
from bench.files.tables.limits import HEAD_LINES, HEAD_SIZE, MAX_LINE, MB, Limit, too_many_rows
from problems.checks import BadInput

# Where they fit equally well the first wins, so that a single column keeps its decimal commas.
SEPARATORS = (";", "\t", ",", "|", " ")
_KEPT_QUOTES = '""""""\n'  # which the csv module reads as the two marks
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SCRIPTS = {
    "cp1251": "А-яЁёЄІЇҐєіїґ№",
    "cp1253": "Ά-ώ",
    "cp932": "A-Za-z\u3000-\u30ff\u4e00-\u9fff",
    "cp936": "A-Za-z\u4e00-\u9fff",
    "cp949": "A-Za-z가-힣",
}
_WIDE = ("cp932", "cp936", "cp949")
# Windows extends these standards with rare characters, as which almost any bytes can be read.
_COMMON_PART = {"cp932": "shift_jis", "cp936": "gb2312", "cp949": "euc_kr"}
# What other scripts look like as cp1252: a run of accented letters, or a sign within a word.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[¡-¬®¯±³¶¸¹¼-¿ƒ†‡ˆ‰˜][A-Za-zÀ-ÿ]|[A-Za-zÀ-ÿ][¢-¨¬¯¶¸¹¼-¿]"
)


def text_grids(path: Path, encoding: str, limit: Limit) -> list[TextGrid]:
    lines = partial(_lines, path, encoding, limit)
    head: list[str] = []
    size = 0
    for line in islice(lines(), HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > HEAD_SIZE:
            break
    quoted = next((line for line in reversed(head) if line.strip()), "").startswith('"')
    return [
        TextGrid(
            str(path), mark, list(_head(head, mark)), partial(_rows, path, lines, mark), quoted
        )
        for mark in SEPARATORS
    ]


def _lines(path: Path, encoding: str, limit: Limit) -> Iterator[str]:
    try:
        with path.open(encoding=encoding) as file:
            for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), 1):
                if len(line) == MAX_LINE:
                    raise BadInput(
                        f"{path}, line {number}: it passes the limit of {MAX_LINE:,} characters"
                    )
                if number > 3 * limit.rows:  # empty lines cost time too
                    raise too_many_rows(str(path), limit)
                if "\0" in line:
                    raise BadInput(
                        f"{path}, line {number}: it holds zero bytes, so the file is damaged"
                    )
                line.encode()  # some codecs let half a character through, which no array of text can hold
                # Joined files have a mark in the middle, and DOS ends a file with Ctrl-Z.
                line = line.strip("\ufeff\x1a")
                yield _KEPT_QUOTES if line.rstrip() == QUOTED_NOTHING else line
    except UnicodeError:
        raise BadInput(f"{path}: it is cut short, or not all of it is {encoding} text") from None


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _head(lines: list[str], separator: str) -> Iterator[Row]:
    """Each row is split afresh, so that a stray quotation mark in a title spoils only its own line."""
    at = 0
    while at < len(lines):
        reader = _reader(lines[at:], separator)
        try:
            cells, used = next(reader), reader.line_num
        except csv.Error:
            cells, used = lines[at].split(separator), 1
        if cells := trimmed(cells):
            yield at + 1, cells
        at += used


def _rows(
    path: Path, lines: Callable[[], Iterator[str]], separator: str, start: int
) -> Iterator[Row]:
    reader = _reader(islice(lines(), start - 1, None), separator)
    line = start
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = start + reader.line_num
    except csv.Error as error:
        raise BadInput(
            f"{path}, line {line}: a quotation mark is not closed at the end of its cell, or the cell is "
            f"too long ({error})"
        ) from None


def detect_encoding(path: Path, given: str | None = None) -> tuple[str, bool]:
    """The encoding, and whether it is certain: nothing in a file says which code page it is in."""
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, True
    if given:
        return given, True
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le", True
    if re.search(rb"[\x00-\x08\x0e-\x19]", start):
        raise BadInput(f"{path}: it is neither text (CSV, TSV) nor an xlsx workbook")
    sample = _lines_beyond_utf8(path)
    return (_code_page(path, sample), False) if sample else ("utf-8", True)


def _lines_beyond_utf8(path: Path) -> bytes:
    """The lines that are not ASCII, from the first block that is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(MB) + file.readline(MB):
            try:
                decoder.decode(block, final=not file.peek(1))
            except UnicodeDecodeError:
                return b"\n".join(line for line in block.splitlines() if not line.isascii())
    return b""


def _code_page(path: Path, sample: bytes) -> str:
    """A few names are too little for statistics, so text that reads well as Western is taken as such."""
    from charset_normalizer import from_bytes

    mostly = sample.decode("utf-8", errors="replace")
    if 3 * mostly.count("\ufffd") < sum(not character.isascii() for character in mostly):
        raise BadInput(
            f"{path}: it mixes UTF-8 with another encoding, or is cut short; save it as UTF-8"
        )
    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    words = b" ".join(word for word in re.split(rb"[,;\t\n]", sample) if not word.isascii())
    likely = [page for page, script in _SCRIPTS.items() if _is_everyday(words, page, script)]
    if max(words) >= 0xE0 and (narrow := [page for page in likely if page not in _WIDE]):
        likely = narrow  # capitals followed by small letters seldom come about by chance
    if len(likely) == 1:
        return likely[0]
    best = from_bytes(words, cp_isolation=likely or _CODE_PAGES, threshold=1.0).best()
    if best is None:
        raise BadInput(f"{path}: its text is in no encoding that is known here; save it as UTF-8")
    return best.encoding


def _is_everyday(words: bytes, page: str, script: str) -> bool:
    """Whether the bytes make whole words of that script, in its common characters and its usual case."""
    try:
        text = words.decode(_COMMON_PART.get(page, page))
    except UnicodeDecodeError:
        return False
    found = [word for word in re.findall(r"[^\x00-@\[-`{-\x7f]+", text) if not word.isascii()]
    return all(
        re.fullmatch(f"[{script}]+", word)
        and (word[1:] == word[1:].lower() or word.isupper() or page in _WIDE)
        for word in found
    )
