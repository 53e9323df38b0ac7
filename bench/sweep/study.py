"""`sweep`: every method at every point, on the same draws."""

import inspect
import math
from collections.abc import Iterable, Iterator, Sequence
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
from bench.sweep.chunks import PointsAlike, Populations, SweepChunk
from bench.sweep.defaults import TRIALS, TRIALS_OF_A_MODEL, USERS
from bench.sweep.methods import (
    Asked,
    Conditions,
    MethodChoice,
    Methods,
    check_can_run,
    chosen_baselines,
)
from bench.sweep.models import (
    ModelChoice,
    NamedModel,
    grouping_like,
    load_models,
    model_names,
    model_versions,
    other_model_settings,
    other_optima,
    with_options,
)
from bench.sweep.points import Axis, AxisChoice, Point
from bench.sweep.report import build
from problems.checks import MAX_USERS, BadInput, check_switch
from problems.models.user_model import UserModel
from problems.population import block_size
from problems.settings import Value
from problems.units import watts

# What is measured in each cell is kept until the end of a row, so a row has at most this many.
_MOST_IN_A_ROW = 20_000


@on_its_engine
def run_sweep(
    *,
    solver: MethodChoice = None,
    pairing: MethodChoice = None,
    planner: MethodChoice = None,
    over: AxisChoice | None = None,
    by: AxisChoice | None = None,
    users: int | None = None,
    trials: int | None = None,
    channel: Given = "macro",
    model: ModelChoice = None,
    baselines: Iterable[str] | None = None,
    no_baselines: bool = False,
    assign_subchannels: bool = False,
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
    """Compare methods with the optimum and the baselines, along one parameter.

    Each keyword is a flag of `cnoma-bench sweep`, whose `--help` explains it. Bad input raises
    ValueError.

    Args:
        solver, pairing, planner: A name or a function, a list of them, or a dictionary whose keys
            are their names.
        over, by: A setting, or an option of your method, channel or model, and its values:
            `("beta", [0.1, 0.5])`.
        model: Your model or its name, a list of them, or a dictionary whose keys are their labels.
            Methods run on the first. Each further one adds its own optimum, as `optimum[NAME]`.
        label: From methods, as `summary` names them, to their names in figures and tables.
        out: The folder to write. Without it, nothing is left on disk.
        settings: Those of the problem and the channel: `r_min=0.5`, `budget="shared"`,
            `subchannels=4`, `circuit_watts=0.2`, `radius_m=500`.

    Example:
        >>> run = run_sweep(pairing="greedy", over=("users", [4, 8]), baselines=["oma"], trials=50)
        >>> run.summary.method.unique().tolist()
        ['exact/greedy', 'optimum', 'oma']
    """
    given = flags.checked_settings("sweep", settings, flags.SETTINGS)
    models = load_models(model)
    if trials is None:
        trials = TRIALS_OF_A_MODEL if models else TRIALS
    draws = Draws.of(
        channel,
        flags.checked_number("seed", seed, whole=True),
        flags.checked_number("trials", trials, 1, MOST_TRIALS, whole=True),
        flags.checked_number("time_limit", time_limit),
        models[0].model if models else None,
    )
    asked = Asked.of(solver, pairing, planner)
    axes = _axes(over, by, given, asked, draws, models)
    grid = _grid(*axes, users, given, draws)
    study = SweepStudy(grid, draws, models)
    study.add_methods(asked, baselines, no_baselines, assign_subchannels, label)
    return run_study(study, build, out, resume, jobs, scheduler, style)


class Grid(NamedTuple):
    """The axes of a sweep, and the users and `given` settings that its points share."""

    over: Axis
    by: Axis
    users: int
    given: dict[str, Value]


def _axes(
    over: AxisChoice | None,
    by: AxisChoice | None,
    given: dict[str, Value],
    asked: Asked,
    draws: Draws,
    models: Sequence[NamedModel],
) -> tuple[Axis, Axis]:
    """Read and check the axes `--over` and `--by`.

    Returns:
        The x axis, which by default is a power; and the axis whose values each get a family of
        curves, or `NO_AXIS`.
    """
    options = {}
    # Asking a user's code for its options starts a worker, so it is done only if need be.
    if not (points.is_setting(over) and points.is_setting(by)):
        options = _option_names(asked, draws, models)
    fixed_flags = inspect.signature(run_sweep).parameters  # such as --seed, which no axis varies
    by_axis = points.NO_AXIS if by is None else points.read_axis("--by", by, options, fixed_flags)
    if over is None:
        x_axis = _power_axis(given, draws)  # it is centred on the power, so that may be given
    else:
        x_axis = points.read_axis("--over", over, options, fixed_flags)
        _check_not_given("--over", x_axis, given)
    _check_not_given("--by", by_axis, given)
    # One option can have two names, such as "beta" and "pairing.beta".
    is_same_option = by_axis.option == x_axis.option and set(by_axis.owners) & set(x_axis.owners)
    if by_axis.name == x_axis.name or is_same_option:
        name = by_axis.name.replace("_", "-")
        raise BadInput(f"--by {name} is the x axis already; give --over another")
    return x_axis, by_axis


def _check_not_given(flag: str, axis: Axis, given: Iterable[str]) -> None:
    """Refuse an axis whose setting was also given one fixed value."""
    if axis.name in given:
        raise BadInput(
            f"{flags.flag(axis.name)} is given, and also varied by {flag}; leave one of them out"
        )


def _grid(over: Axis, by: Axis, users: int | None, given: dict[str, Value], draws: Draws) -> Grid:
    """Check that the axes and the other settings go together, and choose the users."""
    named = [*given, over.name, by.name]
    channel = draws.channel.built_in or f"{draws.channel.text} of your own"
    flags.check_channel_takes(channel, named)
    if "outage_target" in named and "csi_error" not in named:
        raise BadInput(
            "--outage-target needs --csi-error: with no errors there is nothing to be cautious of"
        )
    if users is None:
        users = _default_users(draws.model)
    else:
        _check_not_given("--over", over, [points.USERS])
        _check_not_given("--by", by, [points.USERS])
    return Grid(over, by, flags.checked_number("users", users, 1, MAX_USERS, whole=True), given)


def _default_users(model: UserModel | None) -> int:
    """Give the usual number of users, or the next that fills whole groups of a model."""
    if model is None:
        return USERS
    smallest_group = model.sizes[0]
    if len(model.sizes) > 1:
        return max(USERS, smallest_group)
    return math.ceil(USERS / smallest_group) * smallest_group


def _option_names(asked: Asked, draws: Draws, models: Sequence[NamedModel]) -> dict[str, list[str]]:
    """List the options of the user's code, by the kind of code that has them."""
    kinds = asked._asdict() | {"channel": draws.codes}
    options = {
        kind: [name for code in codes for name in code.option_names()]
        for kind, codes in kinds.items()
    }
    options["model"] = [name for each in models for name in each.model.settings]
    return {kind: list(dict.fromkeys(names)) for kind, names in options.items()}


def _power_axis(given: dict[str, Value], draws: Draws) -> Axis:
    """Make the default axis: the base station's power, or in an uplink the users'."""
    power = "p_relay_dbm" if draws.model and not draws.model.reads("p_bs") else "p_bs_dbm"
    # The default power depends on the channel, and is higher for a shared budget.
    usual = draws.settings({name: given[name] for name in given.keys() & {power, "budget"}})
    return points.default_axis(power, float(usual[power]))


class SweepStudy(TrialStudy):
    """A sweep. It is made with the cells of each point, and `add_methods` then completes it."""

    command = "sweep"
    key = KEY
    columns = SWEEP_COLUMNS

    def __init__(self, grid: Grid, draws: Draws, models: Sequence[NamedModel]) -> None:
        swept_options = [axis.option for axis in (grid.over, grid.by) if "model" in axis.owners]
        self.seed = draws.seed
        self.codes = []
        self._draws = draws
        self._other_models = other_optima(models, swept_options)
        self._points = points.with_the_same_cells(points.points_of(*grid))
        self._alike = [self._without_methods(each[0]) for each in self._points]
        populations = [alike.populations for alike in self._alike]
        self.models = model_versions(each.main for each in populations)
        others = {
            name: model_versions(each.others[name] for each in populations)
            for name in self._other_models
        }
        self.settings = self._settings(grid) | other_model_settings(others)
        self._more_record = {"given": grid.given, **model_names(models, swept_options)}
        if models and models[0].typed:
            self._more_record["typed_model"] = models[0].typed

    def add_methods(
        self,
        asked: Asked,
        baselines: Iterable[str] | None,
        no_baselines: bool,
        assign: bool,
        label: Labels | None,
    ) -> None:
        """Give each point its methods. A wrong channel, or a size past a limit, is refused here."""
        samples = [alike.populations.block(0, 1) for alike in self._alike]
        if check_switch("assign_subchannels", assign) and not samples[0].true.subchannels_differ:
            raise BadInput(
                "--assign-subchannels is for --selective; without it, all subchannels are alike"
            )
        baseline_methods = chosen_baselines(
            [block.true for block in samples], baselines, no_baselines
        )
        # A method keeps its name at every point, so its default pairing must suit them all. That
        # of pairs suits only pairs, so any other group size decides.
        sizes = {block.true.group_size for block in samples}
        group_size = max(sizes - {2}, default=2)
        for alike, its_points in zip(self._alike, self._points, strict=True):
            for point in its_points:
                chosen = _with_options(asked, point).methods(group_size, assign)
                methods = Methods.of(chosen, baseline_methods, self._other_models)
                alike.methods.append((point, methods))
                self.codes = [*self.codes, *methods.codes]
        # The methods of the points differ only in their options, so the last point's stand for all.
        named = [*chosen, *([] if baselines is None else baseline_methods)]
        check_can_run(methods, samples, [method.name for method in named])
        self._more_record |= methods.record()
        chosen_labels = checked_labels(label, methods.record()["methods"])
        self._more_record["labels"] = methods.labels() | chosen_labels
        self.settings = asked.names() | {"no_baselines": no_baselines} | self.settings
        if baselines is not None:
            self.settings["baselines"] = [method.name for method in baseline_methods]
        if assign:
            self.settings["assign_subchannels"] = True
        self.planned_rows = sum(len(chunk.keys()) for chunk in self.chunks())
        self.effort = sum(chunk.effort() for chunk in self.chunks())

    def record(self) -> dict[str, Any]:
        return super().record() | self._more_record

    def check(self) -> set[Code]:
        """Also refuse a user's channel that seeds itself, and so repeats its cells."""
        sources = [alike.populations.main.source for alike in self._alike]
        one_for_each_channel = {source.function: source for source in sources}
        for source in one_for_each_channel.values():
            source.check_draws_anew()
        return super().check()

    def chunks(self) -> Iterator[SweepChunk]:
        """Cut each point's trials into jobs, and interleave the points by their first trials."""

        def chunks_at(alike: PointsAlike) -> Iterator[SweepChunk]:
            size = block_size(alike.users)
            for trials in chunks_of(
                self._draws.count, least=size, multiple_of=size, most=_MOST_IN_A_ROW
            ):
                yield SweepChunk(trials, alike, seed=self.seed)

        return merge(*map(chunks_at, self._alike), key=lambda chunk: chunk.trials.start)

    def _settings(self, grid: Grid) -> dict[str, Any]:
        """Give the settings that the points share, whether they were given or not."""
        # A noise density needs a band, so a swept band is recorded with its first value.
        first = self._points[0][0].given
        shared = grid.given | {name: first[name] for name in first.keys() & {"bandwidth_mhz"}}
        source, parameters = self._draws.population(grid.users, shared)
        return {
            "over": grid.over.stored(),
            "by": grid.by.stored(),
            "trials": self._draws.count,
            "users": grid.users,
            **self._draws.settings(shared, grid.users),
            **asdict(source.errors),
            "circuit_watts": parameters.circuit_watts,
            "time_limit": self._draws.limit,
        }

    def _without_methods(self, point: Point) -> PointsAlike:
        """Pose the problem of a point under each model. Its channel is added to `codes`."""
        options = point.options["model"]
        draws = replace(
            self._draws,
            channel=self._draws.channel.with_options(**point.options["channel"]),
            model=self._draws.model and with_options(self._draws.model, options),
        )
        self.codes = [*self.codes, *draws.codes]
        main = draws.population(point.users, point.given)
        others = {}
        for name, other in self._other_models.items():
            given = point.given | grouping_like(main.source.places, other.model)
            its_draws = replace(draws, model=with_options(other.model, options))
            others[name] = its_draws.population(point.users, given)
        noise_watts = watts(main.parameters.noise_dbm)
        conditions = Conditions(self.seed, draws.limit, noise_watts, main.parameters.circuit_watts)
        return PointsAlike(Populations(main, others), conditions, [])


def _with_options(asked: Asked, point: Point) -> Asked:
    """Set a point's options in the methods that have them."""

    def changed(code: Code) -> Code:
        values = point.options[code.kind]
        return code.with_options(
            **{name: values[name] for name in values if name in code.option_names()}
        )

    return Asked._make([changed(code) for code in codes] for codes in asked)
