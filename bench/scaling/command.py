"""`cnoma-bench scaling`."""

import argparse
from pathlib import Path

from bench import flags
from bench.command import CHECK_FAILED, Command
from problems.checks import MAX_USERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-users",
        type=flags.number(1, MAX_USERS, whole=True),
        default=100,
        metavar="N",
        help="the last size (default: 100)",
    )
    parser.add_argument(
        "--repeats",
        type=flags.number(1, whole=True),
        metavar="N",
        help="cells of each size (default: 3, but 1 for slow built-in solves)",
    )
    flags.add_own_model(parser)
    flags.add_methods(
        parser, solver="all", pairing="hungarian; with no method named, also the others, with exact"
    )
    flags.add_model_and_channel(parser, "paper")
    flags.add_grouping(parser)
    flags.add_coupling(parser).add_argument(
        "--assign-subchannels",
        action="store_true",
        help="choose the subchannels of your pairs as the baselines do",
    )
    parser.add_argument("--style", type=Path, metavar="FILE", help="an .mplstyle to lay over ours")
    group = flags.add_run(parser, "default: 1, so that one solve is timed at a time")
    flags.add_time_limit(
        group,
        "for one cell",
        None,
        "10, but on the paper's problem slsqp, sca and ipopt go on to 100 users",
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the study and print it. The status is 1 if a method beat the reference."""
    from bench.launch import exact_was_beaten, show
    from bench.scaling.study import run_scaling

    result = run_scaling(**flags.keywords(arguments))
    show(result)
    return CHECK_FAILED if exact_was_beaten(result.run) else 0


COMMAND = Command(
    "scaling",
    "Measure time and optimality gap against the number of users.",
    "cnoma-bench scaling --max-users 100 --solver exact --solver mine.py:solve",
    add_arguments,
    run,
)
