"""`cnoma-bench scaling`."""

import argparse

from bench import flags
from bench.command import CHECK_FAILED, Command
from problems.checks import MAX_USERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    users, count = flags.number(1, MAX_USERS, whole=True), flags.number(1, whole=True)
    parser.add_argument("--max-users", type=users, default=100, metavar="N", help="the last size (default: 100)")
    parser.add_argument(
        "--repeats", type=count, metavar="N", help="cells of each size (default: 3, but 1 for slow built-in solves)"
    )
    flags.add_methods(parser, solver="all", pairing="hungarian; with no method named, also the others, with exact")
    flags.add_model_and_channel(parser, "paper")
    group = flags.add_run(parser, "default: 1, so that one solve is timed at a time")
    flags.add_time_limit(group, "for one cell", None, "10, but slsqp, sca and ipopt are measured up to 100 users")


def run(arguments: argparse.Namespace) -> int:
    from bench.harness.draws import Draws
    from bench.harness.execution.method import methods_of
    from bench.launch import exact_was_beaten, measure_and_draw, placement
    from bench.scaling.report import build
    from bench.scaling.study import REPEATS, Cells, Effort, ScalingStudy, choose_series

    solvers, pairings, planners = (flags.distinct(getattr(arguments, kind)) for kind in flags.METHOD_HELP)
    series = choose_series(solvers, pairings) if solvers or pairings or not planners else []
    repeats, limit = arguments.repeats, arguments.time_limit
    effort = Effort(repeats or REPEATS, flags.TIME_LIMIT if limit is None else limit, repeats is None, limit is None)
    draws, given = (
        Draws.of(arguments.channel, arguments.seed, effort.repeats, effort.time_limit),
        flags.given_settings(arguments),
    )
    flags.check_channel_takes(arguments.channel, given)
    study = ScalingStudy(methods_of(series, planners), Cells(draws, given), arguments.max_users, effort)
    finished = measure_and_draw(study, placement(arguments)._replace(jobs=arguments.jobs or 1), build)
    return CHECK_FAILED if exact_was_beaten(finished) else 0


COMMAND = Command(
    "scaling",
    "Measure time and optimality gap against the number of users.",
    "cnoma-bench scaling --max-users 100 --solver exact --solver mine.py:solve",
    add_arguments,
    run,
)
