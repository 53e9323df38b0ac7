"""`cnoma-bench validate`."""

import argparse
import warnings
from pathlib import Path

from bench import flags
from bench.command import CHECK_FAILED, Command
from bench.validate.settings import (
    CHANNEL_SETTINGS,
    INSTANCES,
    SEARCH_DRAWS,
    SEARCH_SECONDS,
    NotOptimal,
)
from problems.channels import CHANNELS
from problems.channels.paper import PaperChannel
from problems.families import ALL_FAMILIES, FAMILIES
from problems.families.groups import GROUP_FAMILIES
from problems.models.cooperative.pair import EXTENDED_FIELDS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--solver",
        action="append",
        help=f"{flags.METHOD_HELP['solver']}. Repeatable (default: all)",
    )
    flags.add_engine(parser)
    families = f"{', '.join(FAMILIES)}; for a model, {', '.join(GROUP_FAMILIES)}"
    parser.add_argument(
        "--family", action="append", choices=ALL_FAMILIES, help=f"repeatable (default: {families})"
    )
    parser.add_argument(
        "--instances",
        type=flags.number(1, whole=True),
        metavar="N",
        help=f"of each family (default: {INSTANCES})",
    )
    parser.add_argument(
        "--search",
        type=flags.number(0, whole=True),
        metavar="N",
        help=f"further draws on which to try your solvers and paper; 0 for none (default: "
        f"{SEARCH_DRAWS:,}, or as many as take {SEARCH_SECONDS:g} s unless --require-optimal)",
    )
    parser.add_argument(
        "--input",
        type=Path,
        metavar="FILE",
        help="a table of pairs or groups, such as a run's failures.csv, in place of any draws; "
        "its columns alpha and p_relay, if any, are judged as the solver 'file'",
    )
    parser.add_argument(
        "--wider-columns",
        action="store_true",
        help=f"also read these columns of --input: {', '.join(EXTENDED_FIELDS)} and p_bs_used",
    )
    parser.add_argument(
        "--encoding", metavar="NAME", help="of --input, as in cp1252 (default: detected)"
    )
    parser.add_argument(
        "--skip-missing", action="store_true", help="leave out rows of --input that lack a value"
    )
    parser.add_argument(
        "--require-optimal",
        action="append",
        metavar="SOLVER",
        help="exit 1 unless this solver is right in all its rows, and the search finds no failure",
    )
    parser.add_argument("--style", type=Path, metavar="FILE", help="an .mplstyle to lay over ours")
    flags.add_model(parser, without=["fallback", "circuit_watts"], mode="fd and hd in turn")
    flags.add_settings(parser, "Rayleigh fading", PaperChannel)
    of_model = parser.add_argument_group("your own model")
    flags.add_own_model(of_model)
    of_model.add_argument(
        "--users",
        type=flags.number(1, whole=True),
        metavar="N",
        help="in a group, if the model takes a range (default: 4, or the nearest that it takes)",
    )
    of_model.add_argument(
        "--channel",
        help="draw the model's users from it, in place of the families: "
        f"{', '.join(CHANNELS)}, or FILE.py:FUNCTION",
    )
    for name in CHANNEL_SETTINGS:
        setting = flags.SETTINGS[name]
        of_model.add_argument(
            flags.flag(name), type=flags.setting_type(setting), metavar="X", help=setting.meaning
        )
    flags.add_time_limit(flags.add_run(parser), "for one instance")


def run(arguments: argparse.Namespace) -> int:
    """Run the study and print it. The status is 1 if a check failed or nothing was tested."""
    from bench.launch import show
    from bench.validate.scores import Scores
    from bench.validate.study import run_validate

    arguments.require_optimal = flags.distinct(arguments.require_optimal)
    with warnings.catch_warnings(action="ignore", category=NotOptimal):
        result = run_validate(**flags.keywords(arguments))
    show(result)
    scores = Scores(result.run)
    objections = scores.objections(arguments.require_optimal)
    for objection in objections:
        print(f"FAILED: {objection}")
    drew_in_vain = scores.are_drawn and scores.nothing_was_tested
    return CHECK_FAILED if objections or drew_in_vain or scores.reference_was_beaten else 0


COMMAND = Command(
    "validate",
    "Test closed forms and solvers against the optimum of one subchannel, and say where they fail.",
    "cnoma-bench validate --solver exact --solver mine.py:solve --family two-peak",
    add_arguments,
    run,
)
