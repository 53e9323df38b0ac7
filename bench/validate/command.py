"""`cnoma-bench validate`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bench import flags
from bench.command import CHECK_FAILED, Command, note
from bench.harness.verdicts import RIGHT
from problems.channels.paper import PaperChannel
from problems.checks import BadInput
from problems.families import ALL_FAMILIES, FAMILIES, NEED_A_THRESHOLD
from problems.models.cooperative.pair import WIDER_FIELDS
from solvers.registry import SOLVERS

if TYPE_CHECKING:
    from bench.validate.pairs import Source

_INSTANCES = 100
_FLAGS_OF_FIELD = {"p_bs": {"p_bs_dbm", "noise_dbm"}, "p_relay_max": {"p_relay_dbm", "noise_dbm"}}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solver", action="append", help=f"{flags.METHOD_HELP['solver']}. Repeatable (default: all)")
    parser.add_argument(
        "--family", action="append", choices=ALL_FAMILIES, help=f"repeatable (default: {', '.join(FAMILIES)})"
    )
    parser.add_argument(
        "--instances",
        type=flags.number(1, whole=True),
        metavar="N",
        help=f"pairs a family (default: {_INSTANCES})",
    )
    parser.add_argument(
        "--input",
        type=Path,
        metavar="FILE",
        help="a table of your own pairs; its columns alpha and p_relay, if any, are judged as the solver 'file'",
    )
    parser.add_argument(
        "--wider-columns", action="store_true", help="read the columns of the wider problem in --input too"
    )
    parser.add_argument("--skip-missing", action="store_true", help="leave out rows of --input that lack a value")
    parser.add_argument(
        "--require-optimal",
        action="append",
        metavar="SOLVER",
        help="exit 1 unless all of this solver's rows are optimal or infeasible",
    )
    flags.add_model(parser, without=["fallback"], mode="fd and hd in turn")
    flags.add_settings(parser, "Rayleigh fading", PaperChannel)
    flags.add_time_limit(flags.add_run(parser), "for one pair")


def run(arguments: argparse.Namespace) -> int:
    from bench.launch import exact_was_beaten, measure_and_draw, placement
    from bench.validate.report import build
    from bench.validate.study import FILE_SOLVER, ValidateStudy

    source, has_answers = _from_file(arguments) if arguments.input else (_from_families(arguments), False)
    required = flags.distinct(arguments.require_optimal)
    solvers = flags.distinct(arguments.solver or [*(["exact"] if has_answers else SOLVERS), *required])
    if has_answers:
        solvers = flags.distinct([*solvers, FILE_SOLVER])
    elif FILE_SOLVER in solvers:
        raise BadInput("the solver file needs an --input with the columns alpha and p_relay")
    if absent := [name for name in required if name not in solvers]:
        raise BadInput(f"--require-optimal {absent[0]}: that is not among the solvers, {', '.join(solvers)}")

    study = ValidateStudy(source, solvers, arguments.seed, arguments.time_limit)
    finished = measure_and_draw(study, placement(arguments), build)
    failed = exact_was_beaten(finished)
    for name in required:
        verdicts = finished.rows["verdict"][finished.rows["solver"] == name]
        if wrong := int((~verdicts.isin(RIGHT)).sum()):
            print(f"FAILED: {wrong:,} of the {len(verdicts):,} rows of {name} are neither optimal nor infeasible.")
            failed = True
    return CHECK_FAILED if failed else 0


def _from_families(arguments: argparse.Namespace) -> "Source":
    from bench.validate.pairs import from_families

    if arguments.wider_columns:
        raise BadInput("--wider-columns is for the file of --input")
    families, given = flags.distinct(arguments.family or FAMILIES), flags.given_settings(arguments)
    if given.get("r_min") == 0 and not arguments.family:
        families = [family for family in families if family not in NEED_A_THRESHOLD]
        note(f"with an r_min of 0 there are no families {' and '.join(NEED_A_THRESHOLD)}")
    if set(given) - {"mode", "relay", "r_min", *WIDER_FIELDS} and families != ["paper"]:
        note("the flags for powers and mean gains shape the family paper alone")
    return from_families(families, arguments.instances or _INSTANCES, arguments.seed, given)


def _from_file(arguments: argparse.Namespace) -> tuple["Source", bool]:
    from bench.files.pairs import read_pairs
    from bench.validate.pairs import from_file

    if arguments.family or arguments.instances:
        raise BadInput("--input brings its own pairs, so it does not go with --family or --instances")
    defaults = flags.scenario(arguments).pair_fields()
    file = read_pairs(arguments.input, defaults, arguments.skip_missing, arguments.wider_columns)
    wider = {
        name: np.full(len(file.columns["line"]), defaults[name]) for name in WIDER_FIELDS if name not in file.columns
    }
    for text in file.notes:
        note(text)
    if file.defaulted:
        values = ", ".join(f"{name} = {defaults[name]}" for name in file.defaulted)
        note(f"for the columns that {arguments.input} lacks, the flags give {values}")
    used = {flag for name in (*file.defaulted, *wider) for flag in _FLAGS_OF_FIELD.get(name, {name})}
    if unused := [flags.flag(name) for name in flags.given_settings(arguments) if name not in used]:
        note(f"the file's own columns are used, not {', '.join(unused)}")
    if file.skipped:
        print(f"Rows left out for a missing value: {file.skipped:,}.")
    return from_file(arguments.input.name, file.columns | wider), "alpha" in file.columns


COMMAND = Command(
    "validate",
    "Hold solvers against the exact optimum, pair by pair.",
    "cnoma-bench validate --solver exact --solver mine.py:solve --family two-peak",
    add_arguments,
    run,
)
