"""The experiments of each figure, with the paper's parameters, or ours where it gives none."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from bench.harness.draws import Draws
from bench.harness.execution.method import combine, methods_of
from bench.harness.trials import TrialStudy, chunks_of
from bench.paper import checks
from bench.paper.experiment import (
    KEY,
    NUMERICAL_EFFORT,
    ONE_PAIR,
    SUMS,
    Experiment,
    FigureChunk,
    Setup,
)
from bench.paper.settings import FIG_8_FOLDER, PaperSettings
from bench.scaling.design import CellSource, Effort
from bench.scaling.study import ScalingStudy

NUMERICAL = "slsqp[starts=100]"
FIG_3_MEANS = ((12, 12, 3), (12, 3, 3), (12, 12, 0), (12, 3, 0))  # λs, λd, λw in dB
FIG_5_USERS = (20, 40)
BASELINES = ("nested", "shifted", "random")
DUPLEXES = ("hd", "fd", "hybrid")
# The theorems are checked with Fig. 6's means at these powers.
CHECKED_DBM = (30.0, 42.0)
ENUMERATED_USERS = 8

_FIG_4_MEANS: dict[str, Any] = {"mean_weak_db": 0.0, "mean_si_db": 0.0}


def setting_name(means: tuple[int, int, int]) -> str:
    return "({}, {}, {}) dB".format(*means)


def fig_5_name(users: int, mean_d2d_db: float) -> str:
    return f"{users} users, λd = {mean_d2d_db:g} dB"


@dataclass(frozen=True)
class _Design:
    """Makes each figure's experiments from a run's settings."""

    settings: PaperSettings

    def sweep(self, ends: tuple[float, float]) -> tuple[float, ...]:
        return tuple(np.linspace(*ends, self.settings.points).tolist())

    def experiment(
        self,
        figure: int,
        users: int,
        sweep: str,
        points: tuple[float, ...],
        trials: int = 0,
        chunk: int = 20_000,
        **parts: Any,
    ) -> Experiment:
        """Make an experiment, with the run's trials unless it needs fewer."""
        trials = min(trials or self.settings.trials, self.settings.trials)
        return Experiment(figure, users, sweep, points, trials, chunk, **parts)

    def figure_3(self) -> Iterator[Experiment]:
        """Yield SLSQP's markers, on a few draws that the closed forms get too, and the lines."""
        points = self.sweep(self.settings.si_range)
        lines: dict[str, Setup] = {}
        markers: dict[str, Setup] = {}
        differences = []
        for means in FIG_3_MEANS:
            name = setting_name(means)
            scenario = self.settings.scenario(
                mean_strong_db=means[0], mean_d2d_db=means[1], mean_weak_db=means[2]
            )
            lines |= {f"{solver}, {name}": Setup(scenario, solver) for solver in ("exact", "paper")}
            for solver, effort in ((NUMERICAL, NUMERICAL_EFFORT), ("exact", 0), ("paper", 0)):
                markers[f"{solver}, {name}, marker draws"] = Setup(scenario, solver, effort=effort)
            differences += [
                (f"{NUMERICAL}, {name}, marker draws", f"{solver}, {name}, marker draws")
                for solver in ("exact", "paper")
            ]
        marked = points[:: max(1, (len(points) - 1) // 3)]
        draws = self.settings.marker_draws
        yield self.experiment(
            3,
            ONE_PAIR,
            "mean_si_db",
            marked,
            trials=draws,
            chunk=max(5, draws // 10),
            curves=markers,
            differences=tuple(differences),
        )
        better_link = [
            tuple(f"exact, {setting_name(means)}" for means in FIG_3_MEANS[at : at + 2])
            for at in (0, 2)
        ]
        yield self.experiment(
            3, ONE_PAIR, "mean_si_db", points, curves=lines, differences=tuple(better_link)
        )

    def figure_4(self) -> Iterator[Experiment]:
        """Yield blossom on fewer draws, the other pairings, and the check of `hungarian`."""
        points = self.sweep(self.settings.p_bs_range)
        users = self.settings.users

        def curves(
            modes: tuple[str, ...], pairings: tuple[str, ...], suffix: str = ""
        ) -> dict[str, Setup]:
            return {
                f"{mode}, {pairing}{suffix}": Setup(
                    self.settings.scenario(**_FIG_4_MEANS, mode=mode), pairing=pairing
                )
                for mode, pairing in product(modes, pairings)
            }

        few = curves(("fd", "noma"), ("blossom", "hungarian"), ", blossom's draws")
        against = (("fd, blossom, blossom's draws", "fd, hungarian, blossom's draws"),)
        yield self.experiment(
            4,
            users,
            "p_bs_dbm",
            points,
            trials=self.settings.blossom_trials,
            chunk=1000,
            curves=few,
            differences=against,
        )
        differences = [
            (f"{mode}, hungarian", f"{mode}, {other}")
            for mode, other in product(("fd", "hd"), BASELINES)
        ]
        differences += [(f"{mode}, hungarian", "noma, hungarian") for mode in ("fd", "hd")]
        every = curves(("fd", "noma", "hd"), ("hungarian", *BASELINES))
        yield self.experiment(
            4, users, "p_bs_dbm", points, curves=every, differences=tuple(differences)
        )
        enumerated = {
            "best assignment": (checks.best_assignment, self.settings.scenario(**_FIG_4_MEANS))
        }
        yield self.experiment(4, ENUMERATED_USERS, "p_bs_dbm", CHECKED_DBM, checks=enumerated)

    def figure_5(self) -> Iterator[Experiment]:
        """Yield an experiment for each cell size, with a curve for each mean D2D gain."""
        for users in FIG_5_USERS:
            curves = {
                fig_5_name(users, db): Setup(self.settings.scenario(mean_d2d_db=db))
                for db in sorted(set(self.settings.d2d_means))
            }
            steps = tuple((higher, lower) for lower, higher in pairwise(curves))
            yield self.experiment(
                5,
                users,
                "p_bs_dbm",
                self.sweep(self.settings.p_bs_range),
                curves=curves,
                differences=steps,
            )

    def figure_6(self) -> Iterator[Experiment]:
        yield self._modes(6, "p_bs_dbm", self.settings.p_bs_range)

    def figure_7(self) -> Iterator[Experiment]:
        yield self._modes(7, "p_relay_dbm", self.settings.p_relay_range, mean_si_db=0.0)

    def figure_9(self) -> Iterator[Experiment]:
        """Yield the checks of the theorems on half duplex."""
        yield self._theorems(
            9,
            "hd",
            checks.theorem_1,
            checks.theorem_1_first_condition,
            checks.theorem_1_least_power,
            checks.theorem_2,
            checks.bound_c,
            checks.full_power,
        )

    def figure_10(self) -> Iterator[Experiment]:
        """Yield the checks of the theorems on full duplex."""
        found = self._theorems(
            10,
            "fd",
            checks.theorem_3,
            checks.theorem_4_printed,
            checks.theorem_4_bound_a_alone,
            checks.theorem_4_repaired,
            checks.bound_c,
        )
        found.checks["theorem 4 repaired, Fig. 4's means"] = (
            checks.theorem_4_repaired,
            self.settings.scenario(**_FIG_4_MEANS),
        )
        yield found

    def _modes(
        self, figure: int, sweep: str, ends: tuple[float, float], **changes: float
    ) -> Experiment:
        """Compare the duplex modes, each with adaptive and with fixed relay power."""
        curves = {
            f"{mode}, {relay}": Setup(self.settings.scenario(**changes, mode=mode, relay=relay))
            for relay, mode in product(("adaptive", "fixed"), DUPLEXES)
        }
        differences = (
            ("hybrid, adaptive", "fd, adaptive"),
            ("fd, adaptive", "hd, adaptive"),
            ("hd, adaptive", "hd, fixed"),
            ("hd, fixed", "fd, fixed"),
            ("hybrid, fixed", "fd, fixed"),
            ("hybrid, fixed", "hd, fixed"),
        )
        return self.experiment(
            figure,
            self.settings.users,
            sweep,
            self.sweep(ends),
            curves=curves,
            differences=differences,
        )

    def _theorems(self, figure: int, mode: str, *functions: checks.Check) -> Experiment:
        """Run some checks on single pairs, each under its function's name."""
        named = {
            check.__name__.replace("_", " "): (check, self.settings.scenario(mode=mode))
            for check in functions
        }
        return self.experiment(figure, ONE_PAIR, "p_bs_dbm", CHECKED_DBM, checks=named)


def experiments(settings: PaperSettings) -> list[Experiment]:
    """List the experiments of the chosen figures. Fig. 8 has none: it is a run of `scaling`."""
    design = _Design(settings)
    return [
        each
        for number in settings.figure
        if number != 8
        for each in getattr(design, f"figure_{number}")()
    ]


class PaperStudy(TrialStudy):
    command = "paper"
    key = KEY
    columns = (*KEY, *SUMS, "points")

    def __init__(self, settings: PaperSettings, seed: int) -> None:
        self._paper = settings
        self.seed = seed
        self.settings = asdict(settings)
        self._chunks = [
            FigureChunk(trials, experiment, seed=seed)
            for experiment in experiments(settings)
            for trials in chunks_of(experiment.trials, experiment.least_chunk)
        ]
        self.planned_rows = sum(len(chunk.keys()) for chunk in self._chunks)
        self.effort = sum(chunk.effort() for chunk in self._chunks)

    def record(self) -> dict[str, Any]:
        return super().record() | {"parts": [FIG_8_FOLDER] if 8 in self._paper.figure else []}

    def chunks(self) -> list[FigureChunk]:
        """Order the chunks so that all experiments advance together."""
        return sorted(self._chunks, key=lambda chunk: chunk.trials.start / chunk.experiment.trials)

    def timing_study(self) -> ScalingStudy:
        """Make the run of `scaling` behind Fig. 8."""
        paper = self._paper
        methods = methods_of(combine(["exact", "paper", "sca"], []))
        draws = Draws.of("paper", self.seed, paper.repeats, paper.time_limit)
        cells = CellSource(draws, asdict(paper.scenario()))
        return ScalingStudy(
            methods, cells, paper.max_users, Effort(paper.repeats, paper.time_limit)
        )
