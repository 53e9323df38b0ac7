"""`cnoma-bench validate`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bench import flags
from bench.command import CHECK_FAILED, Command
from bench.harness.verdicts import RIGHT
from problems.families import FAMILIES, NEED_A_THRESHOLD
from problems.units import power_over_noise
from solvers.registry import SOLVERS

if TYPE_CHECKING:
    from bench.validate.study import Source

_INSTANCES = 100
_FLAGS_OF_FIELD = {"p_bs": {"p_bs_dbm", "noise_dbm"}, "p_relay_max": {"p_relay_dbm", "noise_dbm"}}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--solver", action="append", help=f"{flags.SOLVER_HELP}. Repeatable (default: all)")
    parser.add_argument("--family", action="append", choices=FAMILIES, help="repeatable (default: all)")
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
    parser.add_argument("--skip-missing", action="store_true", help="leave out rows of --input that lack a value")
    parser.add_argument(
        "--require-optimal",
        action="append",
        metavar="SOLVER",
        help="exit 1 unless all of this solver's rows are optimal or infeasible",
    )
    flags.add_model(parser, mode_help="default: fd and hd in turn")
    flags.add_means(parser)
    flags.add_run(parser, 10.0, "for one pair", "default: one a core")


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
        raise ValueError("the solver file needs an --input with the columns alpha and p_relay")
    if absent := [name for name in required if name not in solvers]:
        raise ValueError(f"--require-optimal {absent[0]}: that is not among the solvers, {', '.join(solvers)}")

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
    from bench.validate.study import from_families

    families, given = flags.distinct(arguments.family or FAMILIES), flags.given_scenario_flags(arguments)
    if given.get("r_min") == 0 and not arguments.family:
        families = [family for family in families if family not in NEED_A_THRESHOLD]
        _note(f"with an r_min of 0 there are no families {' and '.join(NEED_A_THRESHOLD)}")
    if set(given) - {"mode", "relay", "r_min"} and families != ["paper"]:
        _note("the flags for powers and mean gains shape the family paper alone")
    return from_families(families, arguments.instances or _INSTANCES, arguments.seed, given)


def _from_file(arguments: argparse.Namespace) -> tuple["Source", bool]:
    from bench.validate.study import from_file
    from problems.files.pairs import read_pairs

    if arguments.family or arguments.instances:
        raise ValueError("--input brings its own pairs, so it does not go with --family or --instances")
    model = flags.scenario(arguments)
    defaults = {name: getattr(model, name) for name in ("r_min", "mode", "relay")}
    defaults["p_bs"] = power_over_noise(model.p_bs_dbm, model.noise_dbm)
    defaults["p_relay_max"] = power_over_noise(model.p_relay_dbm, model.noise_dbm)
    file = read_pairs(arguments.input, defaults, arguments.skip_missing)
    for note in file.notes:
        _note(note)
    if file.defaulted:
        values = ", ".join(f"{name} = {defaults[name]}" for name in file.defaulted)
        _note(f"for the columns that {arguments.input} lacks, the flags give {values}")
    used = {flag for name in file.defaulted for flag in _FLAGS_OF_FIELD.get(name, {name})}
    if unused := [flags.flag(name) for name in flags.given_scenario_flags(arguments) if name not in used]:
        _note(f"the file's own columns are used, not {', '.join(unused)}")
    if file.skipped:
        print(f"Rows left out for a missing value: {file.skipped:,}.")
    return from_file(arguments.input.name, file.columns), "alpha" in file.columns


def _note(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


COMMAND = Command(
    "validate",
    "Hold solvers against the exact optimum, pair by pair.",
    "cnoma-bench validate --solver exact --solver mine.py:solve --family two-peak",
    add_arguments,
    run,
)
