"""`cnoma-bench solve FILE`: pair the users of one's own cell."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import Command, note
from bench.files.reading import Reading, add_cell_flags
from problems.checks import BadInput
from problems.parameters import FIELD_SETTINGS, Parameters
from problems.user_code.matlab.engine import engine_chosen

if TYPE_CHECKING:
    from bench.harness.execution.method import Method

_STEM = "pairing"
# With run.json, the folder holds another command's results.
_EARLIER_RESULTS = (f"{_STEM}.csv", f"{_STEM}.png", f"{_STEM}.pdf", "run.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a CSV, TSV or xlsx table with gain or gain_db, and perhaps user, gain_si or gain_si_db, and "
        "sector; or an .npz, .npy or .mat with gain, gain_d2d and gain_si, or the paper's g, D and s",
    )
    group = add_cell_flags(parser, "reading the files", many_cells=False)
    group.add_argument(
        "--user-column", metavar="NAME", help="the column or variable with the users' names"
    )
    group.add_argument("--sector-column", metavar="NAME", help="that with their sectors")
    group.add_argument(
        "--d2d-ends", nargs=2, metavar=("FROM", "TO"), help="the two users of a link in --d2d"
    )
    group.add_argument(
        "--skip-missing", action="store_true", help="leave out, and count, rows that lack a value"
    )
    group.add_argument(
        "--skip-unknown", action="store_true", help="leave out links to those who are no users"
    )
    flags.add_model(parser)
    flags.add_coupling(parser, selective=False)
    group = parser.add_argument_group("method")
    for kind, default in (
        ("solver", " (default: exact)"),
        ("pairing", " (default: hungarian)"),
        ("planner", ""),
    ):
        group.add_argument(
            flags.flag(kind), action=flags.Once, help=flags.METHOD_HELP[kind] + default
        )
    group.add_argument(
        "--margin-db",
        type=flags.number(0, 100),
        default=0.0,
        metavar="DB",
        help="plan as if each link were this much worse, and self-interference this much stronger",
    )
    flags.add_engine(group)
    flags.add_seed(group)
    flags.add_time_limit(group, "for one call of your own function")
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON in place of the table")
    group.add_argument(
        "--out", type=Path, metavar="DIR", help=f"also write {_STEM}.csv, .png and .pdf there"
    )


def run(arguments: argparse.Namespace) -> int:
    from bench.drawing.terminal import printable

    try:
        with engine_chosen(arguments.engine):
            _solve(arguments)
    except (
        BadInput
    ) as error:  # a line break in it can only be that of a file's or a variable's name
        raise BadInput(printable(str(error))) from None
    return 0


def _solve(arguments: argparse.Namespace) -> None:
    from bench.drawing.terminal import printable
    from bench.files.sectors import read_channels
    from bench.harness.execution.runner import Runner
    from bench.solve.output import as_csv, as_json, print_answer
    from bench.solve.planning import CellPlanning
    from bench.solve.sectors import work_out

    out, parameters, method = arguments.out, _parameters(arguments), _method(arguments)
    if out:
        _check_unused(out)
    reading = Reading.of(vars(arguments))
    d2d = arguments.d2d or arguments.d2d_db
    channels = read_channels(arguments.file, parameters.mode, reading, d2d, arguments.si_db)
    for text in channels.notes:
        note(printable(text))
    with Runner(echo=True) as runner:
        planning = CellPlanning(method, arguments.seed, arguments.time_limit, runner)
        answer = work_out(channels, parameters, arguments.margin_db, planning)
    for text in dict.fromkeys(planning.notes):
        note(printable(text))
    if answer.score.users_served == 0 and arguments.noise_dbm is None:
        note(
            f"the noise is the paper's {parameters.noise_dbm:g} dBm. Measured gains need --noise-dbm."
        )
    if out:
        from bench.drawing.canvas import house_style, save
        from bench.solve.picture import pairing_figure

        out.mkdir(parents=True, exist_ok=True)
        with (out / f"{_STEM}.csv").open("x", encoding="utf-8", newline="") as file:
            file.write(as_csv(answer))
        with house_style():
            save(pairing_figure(answer), out / _STEM)
        print(printable(f"Wrote {out / _STEM}.csv, .png and .pdf."), file=sys.stderr)
    if arguments.json:
        print(as_json(answer))
    else:
        print_answer(answer)


def _parameters(arguments: argparse.Namespace) -> Parameters:
    given = flags.given_settings(arguments)
    for column, field in (("r_min_column", "r_min_user"), ("weight_column", "weight")):
        if getattr(arguments, column) and (
            clash := [name for name in FIELD_SETTINGS[field] if name in given]
        ):
            raise BadInput(
                f"{flags.flag(column)} gives each user's own, so it does not go with {flags.flag(clash[0])}"
            )
    return Parameters(**given)


def _method(arguments: argparse.Namespace) -> "Method":
    from bench.harness.execution.method import DEFAULT_PAIRING, DEFAULT_SOLVER, Method

    if not arguments.planner:
        return Method.of(arguments.solver or DEFAULT_SOLVER, arguments.pairing or DEFAULT_PAIRING)
    if arguments.solver or arguments.pairing:
        raise BadInput(
            "a planner chooses both the pairs and the powers, so it takes no --solver or --pairing"
        )
    return Method.of_planner(arguments.planner)


def _check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"--out {folder} is a file, but it must be a folder")
    for name in _EARLIER_RESULTS:
        if (folder / name).exists():
            raise BadInput(f"{folder} already holds results ({name}); choose another --out")


COMMAND = Command(
    name="solve",
    summary="Pair the users of your own cell, and choose each pair's powers.",
    example="cnoma-bench solve users.csv --d2d-db -80 --si-db -110 --noise-dbm -100",
    add_arguments=add_arguments,
    run=run,
)
