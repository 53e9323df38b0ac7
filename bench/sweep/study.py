"""`sweep`: every contender at every point, on the same draws."""

import inspect
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from heapq import merge
from typing import Any, NamedTuple

from bench import flags
from bench.drawing.result import Result
from bench.harness.draws import Draws
from bench.harness.execution.user_code import Code, Given
from bench.harness.trials import MOST_TRIALS, TrialStudy, chunks_of
from bench.launch import FilePath, Labels, checked_labels, on_its_engine, run_study
from bench.sweep import points
from bench.sweep.aggregate import KEY, SWEEP_COLUMNS
from bench.sweep.chunks import Stage, StageChunk
from bench.sweep.command import CIRCUIT_WATTS, TRIALS, TRIALS_OF_A_MODEL, USERS
from bench.sweep.methods import Asked, Field, Methods, Rules, chosen_baselines
from bench.sweep.points import Axis, AxisChoice, Point
from bench.sweep.report import build
from problems.checks import MAX_USERS, BadInput, check_switch
from problems.combinations import check_fits_model
from problems.models.user_model import UserModel
from problems.population import block_size
from problems.settings import Value
from problems.units import watts

# What is measured in each cell is kept until the end of a row, so a row has at most this many.
_MOST_IN_A_ROW = 20_000


@on_its_engine
def run_sweep(
    *,
    solver: Methods = None,
    pairing: Methods = None,
    planner: Methods = None,
    over: AxisChoice | None = None,
    by: AxisChoice | None = None,
    users: int | None = None,
    trials: int | None = None,
    channel: Given = "macro",
    model: UserModel | str | None = None,
    baselines: Iterable[str] | None = None,
    no_baselines: bool = False,
    assign_subchannels: bool = False,
    circuit_watts: float = CIRCUIT_WATTS,
    label: Labels | None = None,
    style: FilePath | None = None,
    engine: str | None = None,
    seed: int = 0,
    time_limit: float = flags.TIME_LIMIT,
    jobs: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    out: FilePath | None = None,
    **settings: Value | None,
) -> Result:
    """Hold methods against the optimum and the baselines, along one parameter.

    Each keyword is a flag of `cnoma-bench sweep`, whose `--help` explains it. Bad input raises ValueError.

    Args:
        solver, pairing, planner: A name or a function, a list of them, or a dictionary whose keys are their names.
        over, by: A setting, or an option of your method, channel or model, and its values: `("beta", [0.1, 0.5])`.
        label: From methods, as `summary` names them, to their names in figures and tables.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem and the channel: `r_min=0.5`, `budget="shared"`, `radius_m=500`.

    Example:
        >>> run = run_sweep(pairing="greedy", over=("users", [4, 8]), baselines=["oma"], trials=50)
        >>> run.summary.method.unique().tolist()
        ['exact/greedy', 'optimum', 'oma']
    """
    given = flags.checked_settings("sweep", settings, flags.SETTINGS)
    if trials is None:
        trials = TRIALS if model is None else TRIALS_OF_A_MODEL
    draws = Draws.of(
        channel,
        flags.checked_number("seed", seed, whole=True),
        flags.checked_number("trials", trials, 1, MOST_TRIALS, whole=True),
        flags.checked_number("time_limit", time_limit),
        model,
    )
    asked = Asked.of(solver, pairing, planner)
    grid = _grid(over, by, users, given, asked, draws)
    if check_switch("assign_subchannels", assign_subchannels) and not given.get("selective"):
        raise BadInput(
            "--assign-subchannels is for --selective; without it, all subchannels are alike"
        )
    study = SweepStudy(grid, draws, flags.checked_number("circuit_watts", circuit_watts))
    study.enter(asked, baselines, no_baselines, assign_subchannels, label)
    return run_study(study, build, out, resume, jobs, scheduler, style)


class Grid(NamedTuple):
    """`users` and `given` are what the points share, but for their axes."""

    over: Axis
    by: Axis
    users: int
    given: dict[str, Value]


def _grid(
    over: AxisChoice | None,
    by: AxisChoice | None,
    users: int | None,
    given: dict[str, Value],
    asked: Asked,
    draws: Draws,
) -> Grid:
    channel = draws.channel.built_in or f"{draws.channel.text} of your own"
    flags.check_channel_takes(channel, given)
    # Asking a user's code for its options starts a worker, so it is done only if an axis may be one.
    options = (
        {} if points.is_setting(over) and points.is_setting(by) else _option_names(asked, draws)
    )
    other_flags = inspect.signature(run_sweep).parameters
    families = points.NO_AXIS if by is None else points.read_axis("--by", by, options, other_flags)
    along = (
        _power_axis(given, draws)
        if over is None
        else points.read_axis("--over", over, options, other_flags)
    )
    if families.name == along.name or (
        families.option == along.option and set(families.owners) & set(along.owners)
    ):
        raise BadInput(
            f"--by {families.name.replace('_', '-')} is the x axis already; give --over another"
        )
    for flag, choice, axis in (("--over", over, along), ("--by", by, families)):
        if choice is not None and (
            axis.name in given or (axis.name == points.USERS and users is not None)
        ):
            raise BadInput(
                f"{flags.flag(axis.name)} is given, and also varied by {flag}; leave one of them out"
            )
    named = {*given, along.name, families.name}
    flags.check_channel_takes(channel, named)
    if "outage_target" in named and "csi_error" not in named:
        raise BadInput(
            "--outage-target needs --csi-error: with no errors there is nothing to be cautious of"
        )
    if users is None:
        users = USERS + -USERS % draws.group_size
    return Grid(
        along, families, flags.checked_number("users", users, 1, MAX_USERS, whole=True), given
    )


def _option_names(asked: Asked, draws: Draws) -> dict[str, list[str]]:
    """By the kind of code that has them."""
    kinds = asked._asdict() | {"channel": draws.codes}
    options = {
        kind: list(dict.fromkeys(name for code in codes for name in code.option_names()))
        for kind, codes in kinds.items()
    }
    return options | {"model": list(draws.model.settings) if draws.model else []}


def _power_axis(given: dict[str, Value], draws: Draws) -> Axis:
    """Around the base station's power, or the users' if a model does not read that."""
    power = "p_relay_dbm" if draws.model and not draws.model.reads("p_bs") else "p_bs_dbm"
    usual = draws.settings({name: given[name] for name in given.keys() & {power, "budget"}})
    return points.default_axis(power, float(usual[power]))


class SweepStudy(TrialStudy):
    """It is made in two steps: first the cells of each point, and then `enter` adds the contenders that suit them."""

    command = "sweep"
    key = KEY
    columns = SWEEP_COLUMNS

    def __init__(self, grid: Grid, draws: Draws, circuit_watts: float) -> None:
        self.seed, self.codes, self._grid, self._draws = draws.seed, [], grid, draws
        self._stages: list[Stage] = []
        self._points: list[list[Point]] = []
        for point in points.points_of(*grid):
            same = next((each for each in self._points if point.has_cells_of(each[0])), None)
            if same is None:
                self._points.append([point])
                self._stages.append(self._stage(point, circuit_watts))
            else:
                same.append(point)
        models = (stage.population.source.model for stage in self._stages)
        self.models = list({repr(model): model for model in models if model}.values())
        # Only the band's noise is needed of the first point, for the axis may be the band.
        first = self._points[0][0].given
        shared = grid.given | {name: first[name] for name in first.keys() & {"bandwidth_mhz"}}
        self.settings = {
            "over": grid.over.stored(),
            "by": grid.by.stored(),
            "trials": draws.count,
            "users": grid.users,
        }
        self.settings |= draws.settings(shared, grid.users) | asdict(
            draws.population(1, shared).source.errors
        )
        self.settings |= {"circuit_watts": circuit_watts, "time_limit": draws.limit}

    def enter(
        self,
        asked: Asked,
        baselines: Iterable[str] | None,
        no_baselines: bool,
        assign: bool,
        label: Labels | None,
    ) -> None:
        """Put the contenders on each stage. A wrong channel, or powers past the limits, are refused here."""
        samples = [
            stage.population.cells(stage.population.source.sample(0, 1))[0]
            for stage in self._stages
        ]
        rivals = chosen_baselines(samples, baselines, no_baselines)
        for stage, its_points in zip(self._stages, self._points, strict=True):
            for point in its_points:
                contenders = _with_options(asked, point).contenders(self._draws.group_size, assign)
                stage.fields.append((point, Field.of(contenders, rivals)))
                self.codes = [*self.codes, *stage.fields[-1][1].codes]
        field = self._stages[0].fields[0][1]
        labels = field.own_labels() | checked_labels(label, field.record()["methods"])
        self._more: dict[str, Any] = field.record() | {"labels": labels, "given": self._grid.given}
        if self._draws.typed_model:
            self._more["typed_model"] = self._draws.typed_model
        self.settings = asked.names() | {"no_baselines": no_baselines} | self.settings
        if baselines is not None:
            self.settings["baselines"] = field.baselines
        if assign:
            self.settings["assign_subchannels"] = True
        self.planned_rows = sum(len(chunk.keys()) for chunk in self.chunks())
        self.effort = sum(chunk.effort() for chunk in self.chunks())

    def record(self) -> dict[str, Any]:
        return super().record() | self._more

    def check(self) -> set[Code]:
        for source in {
            stage.population.source.function: stage.population.source for stage in self._stages
        }.values():
            source.check_draws_anew()
        return super().check()

    def chunks(self) -> Iterator[StageChunk]:
        def of_stage(stage: Stage) -> Iterator[StageChunk]:
            size = block_size(stage.population.source.users)
            for trials in chunks_of(self._draws.count, size, size, _MOST_IN_A_ROW):
                yield StageChunk(trials, stage, seed=self.seed)

        return merge(*map(of_stage, self._stages), key=lambda chunk: chunk.trials.start)

    def _stage(self, point: Point, circuit_watts: float) -> Stage:
        draws = replace(
            self._draws, channel=self._draws.channel.with_options(**point.options["channel"])
        )
        if draws.model:
            check_fits_model(draws.model, point.users, {})
            if point.options["model"]:
                draws = replace(draws, model=draws.model.options(**point.options["model"]))
        self.codes = [*self.codes, *draws.codes]
        population = draws.population(point.users, point.given)
        return Stage(
            population,
            [],
            Rules(self.seed, draws.limit, watts(population.parameters.noise_dbm), circuit_watts),
        )


def _with_options(asked: Asked, point: Point) -> Asked:
    """A method that lacks an option stays as it is."""

    def changed(code: Code) -> Code:
        values = point.options[code.kind]
        return code.with_options(
            **{name: values[name] for name in values if name in code.option_names()}
        )

    return Asked._make([changed(code) for code in codes] for codes in asked)
