"""Flags that several commands share."""

import argparse
import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from problems.checks import MAX_R_MIN
from problems.pair import MODES, RELAYS
from problems.scenario import Scenario
from solvers.registry import SOLVERS

SOLVER_HELP = f"{', '.join(SOLVERS)}, or your own as FILE.py:FUNCTION; options go in brackets: 'slsqp[starts=100]'"


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def number(least: float = -math.inf, most: float = math.inf, whole: bool = False) -> Callable[[str], Any]:
    """An argparse type for a finite number within limits."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or (whole and not value.is_integer()):
            raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole' if whole else 'finite'} number")
        if not least <= value <= most:
            limit = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise argparse.ArgumentTypeError(f"{text} is out of range: it must be {limit}")
        return (int(text) if text.isdecimal() else int(value)) if whole else value

    return convert


def add_model(parser: argparse.ArgumentParser, mode_help: str | None = "default: fd") -> None:
    """The mode, the threshold and the powers. A flag that is not given is None; `scenario` fills it in."""
    group = parser.add_argument_group("model")
    if mode_help:
        group.add_argument("--mode", choices=MODES, help=mode_help)
        group.add_argument("--relay", choices=RELAYS, help="the relay's power (default: adaptive)")
    group.add_argument(
        "--r-min",
        type=number(0, MAX_R_MIN),
        metavar="RATE",
        help="least rate per user, bit/s/Hz (default: 1)",
    )
    _add_decibels(group, p_bs_dbm="base station's power", p_relay_dbm="relay's budget", noise_dbm="noise power")


def add_means(parser: argparse.ArgumentParser) -> None:
    _add_decibels(
        parser.add_argument_group("Rayleigh fading"),
        mean_strong_db="mean gain of the strong half",
        mean_weak_db="mean gain of the weak half",
        mean_d2d_db="mean gain between users",
        mean_si_db="mean self-interference gain",
    )


def add_seed(group: Any) -> None:
    group.add_argument("--seed", type=number(0, whole=True), default=0, metavar="N", help="default: 0")


def add_run(parser: argparse.ArgumentParser, time_limit: float, limit_help: str, jobs_help: str) -> None:
    group = parser.add_argument_group("run")
    add_seed(group)
    group.add_argument(
        "--time-limit",
        type=number(0),
        default=time_limit,
        metavar="SECONDS",
        help=f"{limit_help}; 0 for none (default: {time_limit:g})",
    )
    group.add_argument("--jobs", type=number(1, whole=True), metavar="N", help=f"local workers ({jobs_help})")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    group.add_argument("--resume", action="store_true", help="finish the run in --out")
    group.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder under reports/")


def distinct(names: Iterable[str] | None) -> list[str]:
    """The values of a repeatable flag, each once and on one line."""
    return list(dict.fromkeys(" ".join(name.strip().splitlines()) for name in names or ()))


def given_scenario_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    values = {field.name: getattr(arguments, field.name, None) for field in fields(Scenario)}
    return {name: value for name, value in values.items() if value is not None}


def scenario(arguments: argparse.Namespace) -> Scenario:
    return Scenario(**given_scenario_flags(arguments))


def _add_decibels(group: Any, **meanings: str) -> None:
    for name, meaning in meanings.items():
        group.add_argument(
            flag(name),
            type=number(-400, 400),
            metavar=name.rpartition("_")[2].upper(),
            help=f"{meaning} (default: {getattr(Scenario, name):g})",
        )
