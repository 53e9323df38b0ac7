"""`cnoma-bench solve FILE`: plan the cell of a user's file."""

import argparse
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import Command, note
from bench.files.reading import Reading, add_cell_flags
from problems.checks import BadInput
from problems.parameters import FIELD_SETTINGS, Parameters
from problems.settings import settings_of
from problems.user_code.matlab.engine import engine_chosen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bench.harness.execution.method import Method
    from bench.solve.planning import CellPlanning

_STEM = "pairing"  # of the files that --out writes
_MOST_MARGIN_DB = 100
_DEFAULT_NOISE_NOTE = (
    f"nobody is served at the default noise, which is the paper's {Parameters.noise_dbm:g} dBm. "
    "For measured gains, give --noise-dbm."
)
# With run.json, the folder holds another command's results.
_EARLIER_RESULTS = (f"{_STEM}.csv", f"{_STEM}.png", f"{_STEM}.pdf", "run.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `solve`: for reading the files, the problem, the method and the output."""
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a CSV, TSV or xlsx table with gain or gain_db, and perhaps user, gain_si or "
        "gain_si_db, and sector; or an .npz, .npy or .mat with gain, gain_d2d and gain_si, "
        "or the paper's g, D and s",
    )
    group = add_cell_flags(parser, "reading the files", many_cells=False)
    group.add_argument(
        "--user-column", metavar="NAME", help="the column or variable with the users' names"
    )
    group.add_argument("--sector-column", metavar="NAME", help="the one with their sectors")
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
    group = flags.add_coupling(parser, selective=False)
    group.add_argument(
        "--selective",
        action="store_true",
        default=None,
        help="with --model: read gain_subchannel, each user's gain on each subchannel",
    )
    flags.add_own_model(group)
    flags.add_grouping(parser)
    group = parser.add_argument_group("method")
    for kind, default in (
        ("solver", " (default: exact)"),
        ("pairing", " (default: hungarian, or with --model, optimal)"),
        ("planner", ""),
    ):
        group.add_argument(
            flags.flag(kind), action=flags.Once, help=flags.METHOD_HELP[kind] + default
        )
    group.add_argument(
        "--margin-db",
        type=flags.number(0, _MOST_MARGIN_DB),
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
    """Solve, with the chosen engine for any `.m` method."""
    from bench.drawing.terminal import printable

    try:
        with engine_chosen(arguments.engine):
            _solve(arguments)
    except BadInput as error:
        # The message is one line, so a line break in it comes from a file's or a variable's name.
        raise BadInput(printable(str(error))) from None
    return 0


def _solve(arguments: argparse.Namespace) -> None:
    """Plan the file's cell, and print and write the answer."""
    from bench.harness.execution.runner import Runner
    from bench.solve.planning import CellPlanning

    _check_columns(arguments)
    method = _chosen_method(arguments)
    if arguments.out:
        _check_out_folder(arguments.out)
    with Runner(echo=True) as runner:
        planning = CellPlanning(method, arguments.seed, arguments.time_limit, runner)
        if arguments.model:
            _solve_groups(arguments, planning)
        else:
            _solve_pairs(arguments, planning)


def _solve_pairs(arguments: argparse.Namespace, planning: "CellPlanning") -> None:
    """Plan the file's users as cooperative pairs, and print and write the answer."""
    from bench.files.sectors import read_channels
    from bench.solve.output import as_csv, as_json, print_answer
    from bench.solve.sectors import plan_sectors

    given = flags.given_settings(arguments)
    only_for_models = [name for name in given if name not in settings_of(Parameters)]
    if only_for_models:
        raise BadInput(
            f"{flags.flag(only_for_models[0])} needs --model. For the cooperative pair, give "
            "--model examples/models/cooperative.py:cooperative"
        )
    parameters = Parameters(**given)
    reading = Reading.of(vars(arguments))
    d2d = arguments.d2d or arguments.d2d_db
    channels = read_channels(arguments.file, parameters.mode, reading, d2d, arguments.si_db)
    _print_notes(channels.notes)
    answer = plan_sectors(channels, parameters, arguments.margin_db, planning)
    _print_notes(planning.notes)
    if answer.score.users_served == 0 and arguments.noise_dbm is None:
        note(_DEFAULT_NOISE_NOTE)
    if arguments.out:
        from bench.solve.picture import pairing_figure

        _write(arguments.out, as_csv(answer), lambda: pairing_figure(answer))
    if arguments.json:
        print(as_json(answer))
    else:
        print_answer(answer)


def _solve_groups(arguments: argparse.Namespace, planning: "CellPlanning") -> None:
    """Plan the file's users under a user-defined model, and print and write the answer."""
    from bench.solve.group_output import ModelAnswer
    from bench.solve.groups import plan_sector, read_model_cells
    from problems.models.user_model import load_model

    model = load_model(arguments.model)
    cells = read_model_cells(arguments.file, model, vars(arguments))
    _print_notes(cells.notes)
    sectors = [plan_sector(sector, arguments.margin_db, planning) for sector in cells.sectors]
    answer = ModelAnswer(model, cells, arguments.margin_db, planning, sectors)
    _print_notes(planning.notes)
    has_default_noise = arguments.noise_dbm is None and cells.noise_dbm == Parameters.noise_dbm
    if has_default_noise and not any(sector.score.users_served for sector in sectors):
        note(_DEFAULT_NOISE_NOTE)
    if arguments.out:
        from bench.solve.picture import groups_figure

        _write(arguments.out, answer.as_csv(), lambda: groups_figure(answer))
    if arguments.json:
        print(answer.as_json())
    else:
        answer.show()


def _print_notes(notes: Iterable[str]) -> None:
    """Print each distinct note once, though several sectors may have given it."""
    from bench.drawing.terminal import printable

    for text in dict.fromkeys(notes):
        note(printable(text))


def _write(folder: Path, csv: str, draw: "Callable[[], Figure]") -> None:
    """Write the table, and the picture that `draw` makes, into the folder of --out."""
    from bench.drawing.canvas import house_style, save
    from bench.drawing.terminal import printable

    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{_STEM}.csv").open("x", encoding="utf-8", newline="") as file:
        file.write(csv)
    with house_style():
        save(draw(), folder / _STEM)
    print(printable(f"Wrote {folder / _STEM}.csv, .png and .pdf."), file=sys.stderr)


def _check_columns(arguments: argparse.Namespace) -> None:
    """Refuse a column of thresholds or weights beside a flag that gives those too."""
    given = flags.given_settings(arguments)
    for column, field in (("r_min_column", "r_min_user"), ("weight_column", "weight")):
        clash = [name for name in FIELD_SETTINGS[field] if name in given]
        if getattr(arguments, column) and clash:
            raise BadInput(
                f"{flags.flag(column)} gives a value for each user, so it does not go with "
                f"{flags.flag(clash[0])}"
            )


def _chosen_method(arguments: argparse.Namespace) -> "Method":
    """Gather the planner, or else the solver and the pairing, with their defaults."""
    from bench.harness.execution.method import DEFAULT_PAIRING, DEFAULT_SOLVER, Method

    if not arguments.planner:
        pairing = arguments.pairing or ("optimal" if arguments.model else DEFAULT_PAIRING)
        return Method.of(arguments.solver or DEFAULT_SOLVER, pairing)
    if arguments.solver or arguments.pairing:
        raise BadInput(
            "a planner chooses both the pairs and the powers, so it takes no --solver or --pairing"
        )
    return Method.of_planner(arguments.planner)


def _check_out_folder(folder: Path) -> None:
    """Refuse an --out in which earlier results would be overwritten."""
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
