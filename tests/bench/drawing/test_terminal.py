from contextlib import closing

from bench.drawing.terminal import ProgressLine, printable
from solvers.jit import notice


def test_text_cannot_break_or_turn_a_line():
    assert printable("é\t\x1b\u2028\u202e\u2066") == r"é\t\x1b\u2028\u202e\u2066"


def test_off_a_terminal_the_progress_says_once_that_the_solver_is_compiling(capsys):
    usual = notice.on_compiling
    with closing(ProgressLine("sweep")) as progress:
        progress(0, 4, None)
        notice.on_compiling()
        notice.on_compiling()
        progress(4, 4, 0.0)
    assert capsys.readouterr().err.splitlines() == [
        "sweep: 0/4 rows, time left not yet known",
        "sweep: compiling the solver, once for this machine",
        "sweep: 4/4 rows, done",
    ]
    assert notice.on_compiling is usual
