"""A user's model, whose groups are held against the reference's point and bound."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bench.harness.storage.csv_text import Row
from bench.harness.study import TIMING_COLUMNS
from bench.validate.blocks import Block, Quantity, block_of_row, size_of
from bench.validate.formulations.contract import (
    LEADING_COLUMNS,
    Formulation,
    Instance,
    ProposeOne,
)
from problems.checks import Floats, Indices, Mask
from problems.group import Group, flat_groups, input_matrix
from problems.models.calling import GROUP_AXES
from problems.models.graph import Input
from problems.models.user_model import UserModel
from solvers.evaluation.group_verdicts import judge_groups, reference
from solvers.evaluation.groups import judge
from solvers.subchannel.backend import Backend, GroupProposal
from solvers.subchannel.group_answers import propose_each
from solvers.subchannel.groups import Solved, proposer

# What a group has for a field that is left out.
DEFAULTS = {
    "gain": 1.0,
    "gain_d2d": 0.0,
    "gain_si": 0.0,
    "p_bs": 1.0,
    "p_relay_max": 0.0,
    "r_min": 0.0,
    "weight": 1.0,
}
_POWER_OF = {"gain": "p_bs", "gain_d2d": "p_relay_max", "gain_si": "p_relay_max"}
# A larger group has no columns for the links between its users, unless the model reads them.
_MOST_USERS_WITH_ALL_LINKS = 4
_MOST_LISTED = 12  # inputs, or variables, that a table gives one by one
_REFERENCES_KEPT = 16


class UserDefined(Formulation):
    """A model at one size. Each number of a group is a column, such as `gain_0`."""

    noun = "group"
    class_name = "Group"
    reference = "the reference"
    default_solvers = ("branch", "slsqp", "sca", "ipopt", "scip")

    def __init__(self, model: UserModel) -> None:
        self.model = model
        users = f", with {model.users} users" if len(model.sizes) > 1 else ""
        self.title = f"Solvers on the model {model.name}{users}"
        self._rates = [f"rate_{user}" for user in range(model.users if model.has_rates else 0)]
        self._point = [f"point_{name}" for name in model.variables]
        self._best_point = [f"best_{name}" for name in self._point]
        shown = self._point if len(self._point) <= _MOST_LISTED // 2 else []
        self.details = ("value", "best_value", "violation", *shown)
        self._references: dict[bytes, Solved] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return UserDefined, (self.model,)

    @cached_property
    def sources(self) -> dict[str, Input]:
        """The number of a group that each of the columns `posed` holds."""
        model = self.model
        shapes = {(field, ""): (model.users,) * axes for field, axes in GROUP_AXES.items()}
        if model.users > _MOST_USERS_WITH_ALL_LINKS and not model.reads("gain_d2d"):
            del shapes["gain_d2d", ""]
        for name, shape in model.data_shapes.items():
            shapes["data", name] = shape.in_group(model.users)
        return {
            _column(Input(field, index, name), shape): Input(field, index, name)
            for (field, name), shape in shapes.items()
            for index in np.ndindex(shape)
            if field != "gain_d2d" or index[0] != index[1]  # a user has no link to itself
        }

    @cached_property
    def posed(self) -> list[str]:  # type: ignore[override]
        return list(self.sources)

    @cached_property
    def columns(self) -> list[str]:  # type: ignore[override]
        """The columns of results.csv. Those that a later format added stand last."""
        return [
            *LEADING_COLUMNS,
            *("upper_bound", "objective", "value", "best_value", *TIMING_COLUMNS),
            *("batch_size", "message", "best_bound", "gap_scale"),
            *(*self.posed, *self._rates, *self._point, *self._best_point, "improves"),
        ]

    @cached_property
    def read(self) -> list[str]:
        """The columns that the model reads."""
        read = {each for each in self.model.graph.inputs if each.field != "r_min"}
        reads_thresholds = self.model.reads("r_min")
        return [
            column
            for column, source in self.sources.items()
            if source in read or (source.field == "r_min" and reads_thresholds)
        ]

    def block_of(self, problems: Group) -> Block:
        """Give a column for each number of the groups, but for data that they do not have."""
        groups = flat_groups(problems)
        return {
            column: _numbers_of(_array_of(groups, source), source)
            for column, source in self.sources.items()
            if source.field != "data" or source.name in groups.data
        }

    def batches(self, block: Block) -> list[Indices]:
        return [np.arange(size_of(block))]

    def pose(self, block: Block) -> Group:
        """Make a flat `Group` from the columns. A number without a column gets its default."""
        count = size_of(block)
        users = self.model.users
        fields = {
            field: np.full((count, *(users,) * axes), DEFAULTS[field])
            for field, axes in GROUP_AXES.items()
        }
        data = {
            name: np.zeros((count, *shape.in_group(users)))
            for name, shape in self.model.data_shapes.items()
        }
        for column, source in self.sources.items():
            array = data[source.name] if source.field == "data" else fields[source.field]
            _numbers_of(array, source)[:] = block[column]
        return Group(self.model, **fields, data=data)

    def warm_up_problems(self, batches: Sequence[Group]) -> list[Group]:
        """Give other gains, so that a solver that remembers its answers gains nothing."""
        first = batches[0][:1]
        return [replace(first, gain=0.9 * first.gain)]

    def function_of(self, backend: Backend) -> ProposeOne | None:
        return None if backend.propose_groups else backend.propose_group

    def solve(self, backend: Backend, problems: Group) -> Block:
        return proposer(backend)(problems)._asdict()

    def solve_each(self, function: ProposeOne, problems: Group) -> Block:
        return propose_each(function, problems)._asdict()

    def calls_for(self, problems: Group) -> list[Group]:
        return [problems[0]]

    def no_answers(self, count: int) -> Block:
        """Give the fields of a `GroupProposal`, with no point proposed for any group."""
        return {
            "point": np.full((count, len(self._point)), np.nan),
            "proposed": np.zeros(count, dtype=bool),
            "bound": np.full(count, np.nan),
        }

    def judge(self, problems: Group, answers: Block) -> Block:
        """Judge the answers against the reference, and give both as columns."""
        proposal = GroupProposal(answers["point"], answers["proposed"], answers["bound"])
        verdicts = judge_groups(problems, proposal, self._reference(problems))
        found = verdicts.answer.judged
        best = verdicts.best.judged
        no_rates = np.full(problems.shape, np.nan)
        return {
            "verdict": verdicts.verdict,
            "message": verdicts.message,
            "objective": np.full(problems.shape, self.model.objective.name),
            "sum_rate": found.rates.sum(axis=1) if self._rates else no_rates,
            "value": found.value,
            "gap": verdicts.gap,
            "violation": found.shortfall.max(axis=1) if self._rates else no_rates,
            "upper_bound": verdicts.answer.bound,
            "improves": verdicts.improves.astype(int),
            "best_sum_rate": best.rates.sum(axis=1) if self._rates else no_rates,
            "best_value": best.value,
            "best_bound": verdicts.best.bound,
            "gap_scale": best.scale,
            **dict(zip(self._rates, found.rates.T, strict=False)),
            **dict(zip(self._point, found.point.T, strict=True)),
            **dict(zip(self._best_point, best.point.T, strict=True)),
        }

    def has_reference_point(self, judged: Block) -> Mask:
        """Tell for which groups the reference has a point. With no variables, its bound tells."""
        if self._best_point:
            return ~np.isnan(judged[self._best_point[0]])
        return self.model.objective.sense * judged["best_bound"] > -np.inf

    def strongest_snr(self, block: Block) -> float:
        if not (self.model.reads("gain") and self.model.reads("p_bs")):
            return np.nan
        gains = [block[f"gain_{user}"] for user in range(self.model.users)]
        return float(np.max(block["p_bs"] * gains))

    @cached_property
    def inputs(self) -> list[str]:  # type: ignore[override]
        """The columns that it reads, with all of `gain` or of a name in `data` if it reads any."""
        read = set(self.read)
        whole = {(self.sources[column].field, self.sources[column].name) for column in read}
        return [
            column
            for column, (field, _, name) in self.sources.items()
            if column in read or (field in ("gain", "data") and (field, name) in whole)
        ]

    def quantities(self, block: Block) -> list[Quantity]:
        """List the inputs that the model reads, and the SNR of each gain whose power it reads."""
        inputs = [Quantity(_as_written(self.sources[column]), (column,)) for column in self.read]
        snrs = []
        for gain in inputs:
            power = _POWER_OF.get(self.sources[gain.columns[0]].field)
            if power and self.model.reads(power):
                snrs.append(Quantity(f"{power} * {gain.name}", (power, *gain.columns)))
        return inputs + snrs

    def without_unread(self, block: Block) -> Block:
        """Put each input that the model does not read at its default."""
        needed = set(self.inputs)
        return block | {
            column: np.full(size_of(block), DEFAULTS.get(source.field, 0.0))
            for column, source in self.sources.items()
            if column not in needed
        }

    def instance(self, row: Row) -> Instance:
        """Describe one row's group. Its inputs are listed one by one, or as arrays if many."""
        model = self.model
        block = block_of_row({column: row[column] for column in self.posed})
        group = self.pose(self.without_unread(block))[0]
        arguments = _arguments_of(group)
        data = {name: values.tolist() for name, values in group.data.items()}
        if len(self.read) <= _MOST_LISTED:
            inputs = {_as_written(self.sources[column]): row[column] for column in self.read}
        else:
            inputs = {field: value for field, value in arguments.items() if model.reads(field)}
            inputs |= {f'data["{name}"]': values for name, values in data.items()}

        def value_at(points: Floats) -> Floats:
            found = judge(group, points)
            return np.where(found.valid, found.value, np.nan)

        return Instance(
            arguments=arguments | ({"data": data} if data else {}),
            inputs=inputs,
            unit=model.objective.unit,
            bounds=dict(zip(model.variables, model.graph.bounds, strict=True)),
            point=np.array([row[column] for column in self._point], dtype=float),
            best_point=np.array([row[column] for column in self._best_point], dtype=float),
            value_at=value_at,
            levels={name: each.levels for name, each in model.layout.items.items() if each.levels},
        )

    def _reference(self, groups: Group) -> Solved:
        """Solve the groups, unless that was done for another solver a moment ago."""
        key = repr(groups.shape).encode() + input_matrix(groups).tobytes()
        if key not in self._references:
            if len(self._references) >= _REFERENCES_KEPT:
                del self._references[next(iter(self._references))]
            self._references[key] = reference(groups)
        return self._references[key]


def _arguments_of(group: Group) -> dict[str, Any]:
    """Give the fewest arguments with which Python makes a group again, but for its data."""
    model = group.model
    arguments: dict[str, Any] = {}
    for field in GROUP_AXES:
        values = np.asarray(getattr(group, field))
        has_no_default = field in ("gain", "p_bs", "r_min") and model.reads(field)
        tells_size = field == "gain" and len(model.sizes) > 1
        if has_no_default or tells_size or np.any(values != DEFAULTS[field]):
            is_shared = field in ("r_min", "weight") and np.ptp(values) == 0
            arguments[field] = values.item(0) if is_shared else values.tolist()
    return arguments


def _column(source: Input, shape: tuple[int, ...]) -> str:
    """Name a number's column, such as gain_d2d_0_1.

    Tables are read without regard to underscores, so 1_11 and 11_1 become 01_11 and 11_01.
    """
    widths = [len(str(length - 1)) if len(shape) > 1 else 1 for length in shape]
    places = [f"{place:0{width}}" for place, width in zip(source.index, widths, strict=True)]
    return "_".join([*filter(None, (source.field, source.name)), *places])


def _as_written(source: Input) -> str:
    """Write an input as a model does after `group.`, such as data["late"][0]."""
    name = f'data["{source.name}"]' if source.field == "data" else source.field
    return f"{name}[{', '.join(map(str, source.index))}]" if source.index else name


def _array_of(groups: Group, source: Input) -> Floats:
    if source.field == "data":
        return groups.data[source.name]
    return np.asarray(getattr(groups, source.field))


def _numbers_of(array: Floats, source: Input) -> Floats:
    """Give a view of one input in a flat batch's array."""
    return np.moveaxis(array, 0, -1)[source.index]
