"""Which variables of a file hold the cell. A workspace has many others, and some share the paper's short names."""

import math
from typing import NamedTuple

from bench.files.containers.container import Container
from bench.files.containers.forms import NPY, OCTAVE_TEXT
from bench.files.reading import Reading, flag_of
from problems.checks import BadInput


class Names(NamedTuple):
    """The file may lack `d2d` and `si`. `papers` says that they are in the paper's form."""

    gain: str
    d2d: str
    si: str
    papers: bool


def choose_names(file: Container, reading: Reading, own_links: bool) -> Names:
    """`own_links` says that no flag gives the D2D gains."""
    d2d = reading.d2d_column if own_links else None
    flagged = {flag_of(role): name for role, name in reading.picked().items()} | ({"--d2d-column": d2d} if d2d else {})
    for flag, name in flagged.items():
        if name not in file:
            raise file.lacks(f"{name}, which {flag} names")
    gain = reading.gain_column or _gain(file)
    # Alone in Octave's text, or picked without its D, g is a name like any other.
    papers = gain == "g" and ("D" in file if reading.gain_column else not _is_bare(file))
    usual = ("D", "s") if papers else ("gain_d2d", "gain_si")
    return Names(gain, d2d or usual[0], reading.si_column or usual[1], papers)


def _gain(file: Container) -> str:
    if _is_bare(file):
        return next(iter(file.variables))
    has_g = file.has_numbers("g") and math.prod(file.shape("g")) > 1
    if has_g and file.has_numbers("gain"):
        if file.has_numbers("D") or math.prod(file.shape("gain")) == 1:
            raise BadInput(f"{file.path}: it is ambiguous, for it holds both gain and g; pick one with --gain-column")
        return "gain"
    for name in ("g", "gain") if has_g else ("gain", "gain_db", "g"):
        if name in file:
            return name
    raise file.lacks("gain, gain_d2d and gain_si, or the paper's g, D and s", "; pick the gains with --gain-column")


def _is_bare(file: Container) -> bool:
    """Such a file is a bare column of numbers."""
    return file.form in (NPY, OCTAVE_TEXT) and len(file.variables) == 1
