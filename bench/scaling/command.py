"""`cnoma-bench scaling`."""

import argparse

from bench import flags
from bench.command import CHECK_FAILED, Command
from problems.checks import MAX_USERS
from solvers.pairing import PAIRINGS

TIME_LIMIT = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    users, count = flags.number(1, MAX_USERS, whole=True), flags.number(1, whole=True)
    parser.add_argument("--max-users", type=users, default=100, metavar="N", help="the last size (default: 100)")
    parser.add_argument("--repeats", type=count, default=3, metavar="N", help="cells of each size (default: 3)")
    parser.add_argument("--solver", action="append", help=f"{flags.SOLVER_HELP}. Repeatable (default: all)")
    parser.add_argument(
        "--pairing",
        action="append",
        choices=PAIRINGS,
        help="repeatable (default: hungarian; without --solver also the others, with exact)",
    )
    flags.add_model(parser)
    flags.add_means(parser)
    flags.add_run(parser, TIME_LIMIT, "for one cell", "default: 1, so that one solve is timed at a time")


def run(arguments: argparse.Namespace) -> int:
    from bench.launch import exact_was_beaten, measure_and_draw, placement
    from bench.scaling.report import build
    from bench.scaling.study import ScalingStudy, choose_series

    series = choose_series(flags.distinct(arguments.solver), flags.distinct(arguments.pairing))
    sizes = arguments.max_users, arguments.repeats
    study = ScalingStudy(series, flags.scenario(arguments), *sizes, arguments.seed, arguments.time_limit)
    finished = measure_and_draw(study, placement(arguments)._replace(jobs=arguments.jobs or 1), build)
    return CHECK_FAILED if exact_was_beaten(finished) else 0


COMMAND = Command(
    "scaling",
    "Measure time and optimality gap against the number of users.",
    "cnoma-bench scaling --max-users 100 --solver exact --solver mine.py:solve",
    add_arguments,
    run,
)
