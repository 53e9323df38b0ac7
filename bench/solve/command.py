"""`cnoma-bench solve FILE`: pair the users of one's own cell."""

import argparse
import sys
from pathlib import Path

from bench import flags
from bench.command import Command
from bench.solve import file_flags
from solvers.pairing import PAIRINGS

_STEM = "pairing"
# With run.json, the folder holds another command's results.
_EARLIER_RESULTS = (f"{_STEM}.csv", f"{_STEM}.png", f"{_STEM}.pdf", "run.json")


class _Once(argparse.Action):
    """Other commands take these flags several times, so here a second one must not silently win."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        found: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        if getattr(found, self.dest) is not None:
            parser.error(f"solve takes one {flag}; run it once for each")
        setattr(found, self.dest, value)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    file_flags.add_arguments(parser)
    flags.add_model(parser)
    group = parser.add_argument_group("method")
    group.add_argument("--solver", action=_Once, help=f"{flags.SOLVER_HELP} (default: exact)")
    group.add_argument("--pairing", action=_Once, choices=PAIRINGS, help="default: hungarian")
    flags.add_seed(group)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument("--out", type=Path, metavar="DIR", help=f"also write {_STEM}.csv, .png and .pdf there")


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.terminal import printable
    from bench.solve.data import as_csv, as_json
    from bench.solve.quiet import prints_to_stderr
    from bench.solve.sectors import Method, work_out
    from bench.solve.text import print_answer

    def note(text: str) -> None:
        print(printable(text), file=sys.stderr)

    out, model = arguments.out, flags.scenario(arguments)
    if out:
        _check_unused(out)
    channels = file_flags.read(arguments, model.mode)
    for text in channels.notes:
        note(f"Note: {text}")
    method = Method(arguments.solver or "exact", arguments.pairing or "hungarian", arguments.seed)
    with prints_to_stderr():
        answer = work_out(channels, model, method)
    if answer.score.users_served == 0 and arguments.noise_dbm is None:
        note(f"Note: the noise is the paper's {model.noise_dbm:g} dBm. Measured gains need --noise-dbm.")
    if out:
        from bench.solve.picture import draw_answer

        out.mkdir(parents=True, exist_ok=True)
        with (out / f"{_STEM}.csv").open("x", encoding="utf-8", newline="") as file:
            file.write(as_csv(answer))
        draw_answer(answer, out / _STEM)
        note(f"Wrote {out / _STEM}.csv, .png and .pdf.")
    if arguments.json:
        print(as_json(answer))
    else:
        print_answer(answer)
    return 0


def _check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file, but it must be a folder")
    for name in _EARLIER_RESULTS:
        if (folder / name).exists():
            raise ValueError(f"{folder} already holds results ({name}); choose another --out")


COMMAND = Command(
    name="solve",
    summary="Pair the users of your own cell, and choose each pair's powers.",
    example="cnoma-bench solve users.csv --d2d-db -80 --si-db -110 --noise-dbm -100",
    add_arguments=add_arguments,
    run=run,
)
