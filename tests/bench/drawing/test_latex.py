"""Tables compile in IEEEtran, with no package, and fit its text."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from bench import open_run
from bench.drawing.latex import escape, tabular
from bench.drawing.parts import Table

FORMAT_2 = Path(__file__).parents[2] / "cases" / "formats" / "2"
NAMES = [
    "pair[β=0.5]",
    "W" * 200,
    "exact/C:\\Users\\Müller\\my_long_folder/and/more/folders/than/anyone/needs/method_v2.py:pair[rounds=10,λ=1e-3]",
    "配对 🙂 ą þ «x» \x1b[31m !`",
    "\\input{/nowhere} $x^2$ & 100% #1 ~ _",
    "[1] *",
]


def test_what_pdflatex_has_no_glyph_for_is_spelt_out():
    assert escape("β Ü 配\t---") == r"$\beta$ \"{U} (U+914D) -{}-{}-"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX Live")
def test_every_table_compiles_and_fits(tmp_path):
    if not subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True, check=False).stdout:
        pytest.skip("needs IEEEtran")
    tables = [open_run(folder).latex() for folder in sorted(FORMAT_2.iterdir())]
    for count in (1, 8, 30):
        header = ["method", *["weighted sum-rate gap (bit/s/Hz)"] * count]
        tables.append(
            tabular(
                Table(
                    header, [[name, *["-1234.56 ± 12.34"] * count] for name in NAMES], note=NAMES[2]
                )
            )
        )
    tables.append(
        tabular(Table(["solver", "pairing", "message"], [NAMES[1:4], [NAMES[1]] * 3], (0, 1, 2)))
    )
    for number, table in enumerate(tables):
        (tmp_path / f"t{number}.tex").write_text(table, encoding="ascii")
    measured = [
        rf"\sbox0{{\input{{t{number}}}}}\typeout{{WIDTH \the\wd0}}" for number in range(len(tables))
    ]
    lines = [r"\documentclass{IEEEtran}", r"\begin{document}", *measured, r"\end{document}"]
    (tmp_path / "page.tex").write_text("\n".join(lines), encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page"]
    done = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False
    )
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout
    widths = list(map(float, re.findall(r"WIDTH ([\d.]+)pt", done.stdout)))
    assert len(widths) == len(tables) and min(widths) > 50 and max(widths) <= 516, widths
