"""`cnoma-bench sweep`."""

import argparse
from typing import Any

from bench import flags
from bench.command import Command
from bench.sweep.points import DEFAULT_AXIS, DEFAULT_USERS, NO_AXIS, USERS, Grid, default_axis, read_axis
from problems.checks import MAX_USERS, BadInput
from problems.settings import Value

_TRIALS, _CIRCUIT_WATTS = 1000, 0.1


def add_contest(parser: argparse.ArgumentParser) -> None:
    """The flags that `score` shares."""
    group = flags.add_methods(parser)
    group.add_argument("--no-baselines", action="store_true", help="only those, and the optimum")
    group = flags.add_run(parser)
    flags.add_time_limit(group, "for one cell")
    group.add_argument(
        "--circuit-watts",
        type=flags.number(0),
        default=_CIRCUIT_WATTS,
        metavar="W",
        help=f"drawn by each subchannel in use, for the energy efficiency (default: {_CIRCUIT_WATTS:g})",
    )


def typed_methods(arguments: argparse.Namespace) -> dict[str, Any]:
    return {kind: flags.distinct(getattr(arguments, kind)) for kind in flags.METHOD_HELP}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    axis: dict[str, Any] = {"nargs": "+", "metavar": ("NAME", "VALUE"), "action": flags.Once}
    parser.add_argument(
        "--over",
        **axis,
        help="the x axis: users, or a numeric flag below (default: p-bs-dbm, 15 dB either side in steps of 5)",
    )
    parser.add_argument("--by", **axis, help="a family of curves for each value of one more flag")
    users = flags.number(1, MAX_USERS, whole=True)
    parser.add_argument("--users", type=users, metavar="N", help=f"in each cell (default: {DEFAULT_USERS})")
    trials = flags.number(1, whole=True)
    parser.add_argument(
        "--trials", type=trials, default=_TRIALS, metavar="N", help=f"cells a point (default: {_TRIALS})"
    )
    add_contest(parser)
    flags.add_model_and_channel(parser, "macro")
    flags.add_errors(parser)


def run(arguments: argparse.Namespace) -> int:
    from bench.harness.draws import Draws
    from bench.launch import measure_and_draw, placement
    from bench.sweep.contenders import Field, asked_for
    from bench.sweep.report import build
    from bench.sweep.study import SweepStudy

    draws = Draws.of(arguments.channel, arguments.seed, arguments.trials, arguments.time_limit)
    given = flags.given_settings(arguments)
    flags.check_channel_takes(arguments.channel, given)
    grid = _grid(arguments, given, float(draws.settings(given)[DEFAULT_AXIS]))
    typed = typed_methods(arguments)
    field = Field.of(asked_for(**typed), not arguments.no_baselines)
    study = SweepStudy(field, grid, draws, arguments.circuit_watts, typed | {"no_baselines": arguments.no_baselines})
    measure_and_draw(study, placement(arguments), build)
    return 0


def _grid(arguments: argparse.Namespace, settings: dict[str, Value], p_bs_dbm: float) -> Grid:
    given = settings | ({USERS: arguments.users} if arguments.users else {})
    over = read_axis("--over", arguments.over, given) if arguments.over else default_axis(p_bs_dbm)
    by = read_axis("--by", arguments.by, given) if arguments.by else NO_AXIS
    if by.name == over.name:
        raise BadInput(f"--by {arguments.by[0]} is the x axis already; give --over another")
    named = {*given, over.name, by.name}
    flags.check_channel_takes(arguments.channel, named)
    if "outage_target" in named and "csi_error" not in named:
        raise BadInput("--outage-target needs --csi-error: with no errors there is nothing to be cautious of")
    return Grid(over, by, given)


COMMAND = Command(
    "sweep",
    "Hold methods against the optimum and the baselines, along one parameter.",
    "cnoma-bench sweep --pairing mine.py:pair --over users 10 20 40 --by mode fd hd",
    add_arguments,
    run,
)
