"""Which encoding a text file has."""

import codecs
import re
from pathlib import Path

from problems.files.limits import MB

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# What other scripts look like as cp1252: a run of accented letters, or a sign within a word.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[¡-¬®¯±³¶¸¹¼-¿ƒ†‡ˆ‰˜][A-Za-zÀ-ÿ]|[A-Za-zÀ-ÿ][¢-¨¬¯¶¸¹¼-¿]"
)


def detect(path: Path, given: str | None = None) -> tuple[str, bool]:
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
        raise ValueError(f"{path}: it is neither text (CSV, TSV) nor an xlsx workbook")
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

    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return "cp1252"
    words = b" ".join(word for word in re.split(rb"[,;\t\n]", sample) if not word.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    if best is None:
        raise ValueError(f"{path}: its text is in no encoding that is known here; save it as UTF-8")
    return best.encoding
