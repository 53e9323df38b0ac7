"""`cnoma-bench validate`."""

import argparse
import warnings
from pathlib import Path

from bench import flags
from bench.command import CHECK_FAILED, Command
from problems.channels import CHANNELS
from problems.channels.paper import PaperChannel
from problems.families import ALL_FAMILIES, FAMILIES
from problems.families.groups import GROUP_FAMILIES
from problems.models.cooperative.pair import WIDER_FIELDS
from problems.scenario import Scenario
from problems.settings import settings_of

INSTANCES = 100
MODEL_SOLVERS = ("branch", "slsqp", "sca", "ipopt", "scip")
_OF_CELLS = ("fallback", "budget", "circuit_watts")
_OF_FAMILIES = [name for name in settings_of(Scenario) if name not in _OF_CELLS]
_OF_CHANNELS = [
    *(name for name in settings_of(CHANNELS["macro"]) if name not in _OF_FAMILIES),
    "rician_k_db",
]
SETTINGS = (*_OF_FAMILIES, *_OF_CHANNELS)


class NotOptimal(UserWarning):
    """A solver that was required to be optimal is not."""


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
        "--input",
        type=Path,
        metavar="FILE",
        help="a table of your own pairs; its columns alpha and p_relay, if any, are judged as the solver 'file'",
    )
    parser.add_argument(
        "--wider-columns",
        action="store_true",
        help=f"also read these columns of --input: {', '.join(WIDER_FIELDS)} and p_bs_used",
    )
    parser.add_argument(
        "--skip-missing", action="store_true", help="leave out rows of --input that lack a value"
    )
    parser.add_argument(
        "--require-optimal",
        action="append",
        metavar="SOLVER",
        help="exit 1 unless all of this solver's rows are optimal or infeasible",
    )
    parser.add_argument("--style", type=Path, metavar="FILE", help="an .mplstyle to lay over ours")
    flags.add_model(parser, without=["fallback", "circuit_watts"], mode="fd and hd in turn")
    flags.add_settings(parser, "Rayleigh fading", PaperChannel)
    own = parser.add_argument_group("your own model")
    flags.add_own_model(own)
    own.add_argument(
        "--channel",
        help=f"draw the model's users from it, in place of the families: {', '.join(CHANNELS)}, or FILE.py:FUNCTION",
    )
    for name in _OF_CHANNELS:
        setting = flags.SETTINGS[name]
        own.add_argument(
            flags.flag(name), type=flags.setting_type(setting), metavar="X", help=setting.meaning
        )
    flags.add_time_limit(flags.add_run(parser), "for one instance")


def run(arguments: argparse.Namespace) -> int:
    from bench.launch import exact_was_beaten, show
    from bench.validate.study import not_optimal, run_validate

    arguments.require_optimal = flags.distinct(arguments.require_optimal)
    with warnings.catch_warnings(action="ignore", category=NotOptimal):
        result = run_validate(**flags.keywords(arguments))
    show(result)
    failures = not_optimal(result, arguments.require_optimal)
    for failure in failures:
        print(f"FAILED: {failure}")
    return CHECK_FAILED if failures or exact_was_beaten(result.run) else 0


COMMAND = Command(
    "validate",
    "Hold solvers against the optimum, pair by pair, or on a model of your own.",
    "cnoma-bench validate --solver exact --solver mine.py:solve --family two-peak",
    add_arguments,
    run,
)
