"""The groups of a user's model, from families or from a channel: posing them, and the rows of their answers."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bench.harness.draws import Draws
from bench.harness.execution.jobs import CodeJob, Job, calibration, time_in_loop, time_once
from bench.harness.execution.outcome import JobOutcome, Measured
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import Row, one_line
from bench.harness.study import TIMING_COLUMNS, outcome_columns
from bench.validate.pairs import note_what_shapes_paper_alone
from bench.validate.source import (
    Block,
    Instance,
    Instances,
    as_rows,
    family_blocks,
    rounded_block,
    timed,
)
from problems.cell import Cell
from problems.checks import BadInput, Floats, check_name
from problems.combinations import check_fits_model
from problems.families import BLOCK
from problems.families.groups import GROUP_FAMILIES, draw_group_block
from problems.group import Group
from problems.models.calling import GROUP_AXES
from problems.models.user_model import UserModel
from solvers.cell.given import whole_groups
from solvers.evaluation.group_verdicts import judge_groups, reference
from solvers.evaluation.groups import judge
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.groups import propose_each, proposer

# What a group has for a field that is left out.
_DEFAULTS = {"gain_d2d": 0.0, "gain_si": 0.0, "p_relay_max": 0.0, "weight": 1.0}


class Groups(Instances):
    def __init__(
        self,
        model: UserModel,
        families: list[str],
        instances: int,
        draw: Callable[[str, int], Cell],
        given: Row,
    ) -> None:
        """`draw` gives a family's block of this number, as cells of one group each."""
        self._model, self._families, self._instances, self._draw = model, families, instances, draw
        self.size, self.settings = (
            instances * len(families),
            {"family": families, "instances": instances, **given},
        )
        # A setting that a family cannot take is refused here, before the run starts.
        self._posed = [list(self._block(family, 0)) for family in families][-1]
        self.columns = (
            *(
                "instance",
                "family",
                "solver",
                "verdict",
                "sum_rate",
                "best_sum_rate",
                "gap",
                "violation",
            ),
            *(
                "upper_bound",
                "objective",
                "value",
                "best_value",
                *TIMING_COLUMNS,
                "batch_size",
                "message",
            ),
            *("best_bound", "gap_scale", *self._posed, *_rate_columns(model)),
            *(f"{whose}_{name}" for whose in ("point", "best_point") for name in model.variables),
        )

    def blocks(self) -> Iterator[Block]:
        return family_blocks(self._families, self._instances, self._block)

    def job(self, block: Block, solver: Code, seed: int, is_single: bool) -> Job:
        return GroupJob(
            solver, _groups_in(block, self._model), seed=seed, instance=str(block["instance"][0])
        )

    def rows(self, block: Block, solver: str, outcome: JobOutcome) -> list[Row]:
        groups = _groups_in(block, self._model)
        best, count = reference(groups), groups.shape[0]
        shared, columns = {"solver": solver, "objective": self._model.objective.name}, dict(block)
        shared |= outcome_columns(outcome, count)
        if isinstance(outcome.result, Measured):
            verdict, message, gap, answer, best, _ = judge_groups(
                groups, outcome.result.value, best
            )
            found, shared["batch_size"] = answer.judged, count  # type: ignore[assignment]
            columns |= {
                "verdict": verdict,
                "message": np.where(message == "", shared["message"], message),
                "sum_rate": found.rates.sum(axis=1),
                "value": found.value,
                "gap": gap,
                "violation": found.shortfall.max(axis=1),
                "upper_bound": answer.bound,
            }
            columns |= zip(_rate_columns(self._model), found.rates.T, strict=True)
            columns |= self._point_columns("point", found.point)
        columns |= {"best_sum_rate": best.judged.rates.sum(axis=1), "best_value": best.judged.value}
        columns |= {"best_bound": best.bound, "gap_scale": best.judged.scale}
        columns |= self._point_columns("best_point", best.judged.point)
        return as_rows(shared, columns)

    def rounded(self, row: Row, digits: int) -> Block:
        """What the model does not read is left at its default, so that the example need not name it."""
        block = rounded_block(row, self._posed, digits)
        for field, default in _DEFAULTS.items():
            for index, column in _columns_of(field, self._model.users).items():
                if (field, index, "") not in self._model.graph.inputs:
                    block[column] = np.array([default])
        return block

    def _block(self, family: str, number: int) -> Block:
        groups = whole_groups(self._draw(family, number))
        block: Block = {}
        arrays: dict[str, Any] = {name: getattr(groups, name) for name in GROUP_AXES}
        for field, values in (
            arrays | {f"data_{name}": values for name, values in groups.data.items()}
        ).items():
            block |= {
                column: np.moveaxis(values, 0, -1)[index]
                for index, column in _columns_of(field, groups.users).items()
            }
        return block

    def _point_columns(self, whose: str, point: Floats) -> Block:
        return {
            f"{whose}_{name}": values
            for name, values in zip(self._model.variables, point.T, strict=True)
        }


def from_families(
    model: UserModel, families: list[str], instances: int, seed: int, given: dict[str, Any]
) -> Groups:
    if model.data_names:
        raise BadInput(
            f"the model {model.name} reads data[{model.data_names[0]!r}], which no family draws; give a --channel of "
            "your own that returns it"
        )
    for family in families:
        check_name("family of groups", family, GROUP_FAMILIES)
    check_fits_model(model, model.users, given)
    families = families or list(GROUP_FAMILIES)
    note_what_shapes_paper_alone(families, given)

    def draw(family: str, number: int) -> Cell:
        return draw_group_block(model, family, seed, number, given)

    return Groups(model, families, instances, draw, given)


def from_channel(draws: Draws, given: dict[str, Any]) -> Groups:
    assert draws.model
    population = draws.population(draws.group_size, given)
    population.source.check_draws_anew()

    def draw(family: str, number: int) -> Cell:
        return population.cells(
            population.source.sample(number * BLOCK, min(BLOCK, draws.count - number * BLOCK))
        )[0]

    name = one_line(draws.channel.text)
    return Groups(draws.model, [name], draws.count, draw, {"channel": name, **given})


def group_of(row: Row, model: UserModel) -> Instance:
    group = _groups_in({name: np.array([value]) for name, value in row.items()}, model)[0]
    values = {name: np.asarray(getattr(group, name)) for name in GROUP_AXES}
    arguments = {
        name: each.item(0) if name in ("r_min", "weight") and np.ptp(each) == 0 else each.tolist()
        for name, each in values.items()
        if name not in _DEFAULTS or np.any(each != _DEFAULTS[name])
    }
    if group.data:
        arguments["data"] = {name: each.tolist() for name, each in group.data.items()}

    def value_at(points: Floats) -> Floats:
        found = judge(group, points)
        return np.where(found.valid, found.value, np.nan)

    point, best = (
        np.array([row[f"{whose}_{v}"] for v in model.variables], float)
        for whose in ("point", "best_point")
    )
    bounds = dict(zip(model.variables, model.graph.bounds, strict=True))
    return Instance(
        "group", "Group", arguments, model.objective.unit, bounds, point, best, value_at
    )


@dataclass(frozen=True)
class GroupJob(CodeJob):
    """A flat batch, which is of one group for a back-end that takes no batches. The value is a `GroupProposal`."""

    groups: Group

    @property
    def solves(self) -> int:
        return 1 if self.is_users else self.groups.shape[0]

    def warm_up(self) -> None:
        """On other gains, so that a solver that remembers its answers gains nothing."""
        self.reseed("warm-up")
        first = self.groups[:1]
        proposer(self.code.backend())(replace(first, gain=0.9 * first.gain))

    def run(self) -> Measured:
        backend = self.code.backend()
        self.reseed(self.instance)
        if backend.propose_groups or not backend.propose_group:
            return Measured(*time_once(partial(proposer(backend), self.groups)), calibration())
        times: list[float] = []
        proposal: GroupProposal = propose_each(
            partial(timed, backend.propose_group, times), self.groups
        )
        return Measured(proposal, sum(times), calibration())

    def retime(self) -> float:
        backend = self.code.backend()
        if backend.propose_groups or not backend.propose_group:
            return time_in_loop(partial(proposer(backend), self.groups), 0.005)
        return time_in_loop(partial(backend.propose_group, self.groups[0]), 0.0005)


def _columns_of(field: str, users: int) -> dict[tuple[int, ...], str]:
    """The column of each of a field's numbers, such as gain_d2d_0_1. A user has no link to itself."""
    indices = np.ndindex((users,) * GROUP_AXES.get(field, 1))
    return {
        index: "_".join([field, *map(str, index)])
        for index in indices
        if len(set(index)) == len(index)
    }


def _rate_columns(model: UserModel) -> Sequence[str]:
    return [f"rate_{user}" for user in range(model.users)]


def _groups_in(block: Block, model: UserModel) -> Group:
    def array(field: str) -> Floats:
        values = np.zeros((len(block["instance"]), *(model.users,) * GROUP_AXES.get(field, 1)))
        for index, column in _columns_of(field, model.users).items():
            np.moveaxis(values, 0, -1)[index] = block[column]
        return values

    names = [
        found[1] for column in block if (found := re.fullmatch("data_(.*)_0", column, re.DOTALL))
    ]
    fields = {name: array(name) for name in GROUP_AXES}
    return Group(model, **fields, data={name: array(f"data_{name}") for name in names})
