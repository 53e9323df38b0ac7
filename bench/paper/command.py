"""`cnoma-bench paper`."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import Any

from bench import flags
from bench.command import Command
from bench.paper.settings import FIG_8_FOLDER, FIGURES, PaperSettings
from problems.checks import MAX_USERS, BadInput
from problems.parameters import EXTENDED_SETTINGS

_RANGES = {
    "p_bs_range": "P_BS in dBm",
    "p_relay_range": "the relay's budget in dBm",
    "si_range": "λSI in dB",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = flags.number(1, whole=True)
    users = flags.number(2, MAX_USERS, whole=True)
    decibels = flags.number(-100, 100)
    parser.add_argument(
        "--figure", type=int, action="append", choices=FIGURES, help="repeatable (default: all)"
    )
    trials = f"Monte Carlo trials for each swept value (default: {PaperSettings.trials:,})"
    parser.add_argument("--trials", type=count, metavar="N", help=trials)
    parser.add_argument(
        "--marker-draws",
        type=count,
        metavar="N",
        help="for SLSQP in Fig. 3 (default: trials/500, from 10 to 200)",
    )
    parser.add_argument(
        "--blossom-trials",
        type=count,
        metavar="N",
        help="in Fig. 4 (default: trials/10, from 200 to 10,000)",
    )
    group = parser.add_argument_group("settings that the paper omits")
    for name, kind, meaning in (
        ("users", users, "in Figs. 4, 6 and 7"),
        ("points", flags.number(2, 200, whole=True), "on each axis"),
        ("max_users", users, "in Fig. 8"),
        ("repeats", count, "cells of each size in Fig. 8"),
    ):
        group.add_argument(
            flags.flag(name),
            type=kind,
            metavar="N",
            help=f"{meaning} (default: {getattr(PaperSettings, name)})",
        )
    for name, meaning in _RANGES.items():
        help_text = "{} (default: {:g} {:g})".format(meaning, *getattr(PaperSettings, name))
        group.add_argument(
            flags.flag(name), type=decibels, nargs=2, metavar=("LOW", "HIGH"), help=help_text
        )
    means = " ".join(f"{db:g}" for db in PaperSettings.d2d_means)
    group.add_argument(
        "--d2d-means",
        type=decibels,
        nargs="+",
        metavar="DB",
        help=f"λd in Fig. 5 (default: {means})",
    )
    flags.add_model(parser, without=("mode", "relay", "circuit_watts", *EXTENDED_SETTINGS))
    flags.add_time_limit(flags.add_run(parser), "for one cell of Fig. 8", PaperSettings.time_limit)


def run(arguments: argparse.Namespace) -> int:
    """Run the trials, then time Fig. 8, and draw the report."""
    from bench.drawing.page import draw
    from bench.harness.running import Placement
    from bench.harness.storage.reader import Run
    from bench.launch import measure
    from bench.paper.report import build
    from bench.paper.study import PaperStudy

    settings = _settings(arguments)
    place = Placement(arguments.out, arguments.resume, arguments.jobs, arguments.scheduler)
    study = PaperStudy(settings, arguments.seed)

    def time_and_draw(folder: Path) -> Run:
        if 8 in settings.figure:  # after the trials, so that it has the machine to itself
            measure(
                study.timing_study(),
                place._replace(out=folder / FIG_8_FOLDER, jobs=1),
                lambda _: None,
            )
        return draw(folder, build)

    measure(study, place, time_and_draw)
    return 0


def _settings(arguments: argparse.Namespace) -> PaperSettings:
    """Gather the flags. The slow curves get a share of the trials, unless theirs are given."""
    given: dict[str, Any] = {
        field.name: getattr(arguments, field.name) for field in fields(PaperSettings)
    }
    given = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }
    for name in _RANGES.keys() & given.keys():
        if given[name][0] >= given[name][1]:
            raise BadInput(f"{flags.flag(name)}: LOW must be below HIGH")
    trials = given.get("trials", PaperSettings.trials)
    fewer = {
        "marker_draws": min(max(trials // 500, 10), 200),
        "blossom_trials": min(max(trials // 10, 200), 10_000),
    }
    given["figure"] = tuple(sorted(set(given.get("figure", FIGURES))))
    return PaperSettings(**fewer | given)


COMMAND = Command(
    "paper",
    "Draw the paper's figures and test its claims.",
    "cnoma-bench paper --trials 1000 --figure 4 --figure 6",
    add_arguments,
    run,
)
