"""`cnoma-bench sweep`."""

import argparse
from typing import Any

from bench import flags
from bench.command import Command
from bench.sweep.defaults import TRIALS, TRIALS_OF_A_MODEL, USERS
from problems.channels.errors import Errors
from problems.checks import MAX_USERS


def add_shared_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `score` has too."""
    parser.add_argument(
        "--model",
        action="append",
        metavar="FILE.py:FUNCTION",
        help=f"{flags.MODEL_HELP}. Repeat it to add the optima of further models, on the same "
        "draws. Methods run on the first",
    )
    group = flags.add_methods(parser)
    group.add_argument(
        "--no-baselines", action="store_true", help="run only your methods and the optimum"
    )
    group.add_argument(
        "--baselines",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="only these, named as in summary.csv",
    )
    flags.add_looks(parser)
    group = flags.add_run(parser)
    flags.add_time_limit(group, "for one cell")
    flags.add_coupling(parser).add_argument(
        "--assign-subchannels",
        action="store_true",
        help="choose your pairs' subchannels as the baselines do, not by the order of their rows",
    )
    flags.add_grouping(parser)
    flags.add_band(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `sweep`: its axes, its size, and those that it shares with `score`."""
    axis: dict[str, Any] = {"nargs": "+", "metavar": ("NAME", "VALUE"), "action": flags.Once}
    parser.add_argument(
        "--over",
        **axis,
        help="the x axis: users, a numeric flag below, or an option of your method, channel or "
        "model, such as beta or channel.k (default: p-bs-dbm, 15 dB either side in steps of 5)",
    )
    parser.add_argument(
        "--by", **axis, help="a family of curves for each value of one more flag or option"
    )
    parser.add_argument(
        "--users",
        type=flags.number(1, MAX_USERS, whole=True),
        metavar="N",
        help=f"in each cell (default: {USERS})",
    )
    parser.add_argument(
        "--trials",
        type=flags.number(1, whole=True),
        metavar="N",
        help="Monte Carlo trials for each swept value "
        f"(default: {TRIALS}; {TRIALS_OF_A_MODEL} with --model)",
    )
    add_shared_flags(parser)
    flags.add_model_and_channel(parser, "macro")
    flags.add_settings(parser, "channel errors", Errors)


def run(arguments: argparse.Namespace) -> int:
    from bench.launch import show
    from bench.sweep.study import run_sweep

    show(run_sweep(**flags.keywords(arguments)))
    return 0


COMMAND = Command(
    "sweep",
    "Compare methods with the optimum and the baselines, along one parameter.",
    "cnoma-bench sweep --pairing mine.py:pair --over users 10 20 40 --by mode fd hd",
    add_arguments,
    run,
)
