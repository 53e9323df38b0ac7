"""A method on cells."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bench.harness.execution.jobs import Job, time_in_loop, time_once, yardstick
from bench.harness.execution.method import DEFAULT_PAIRING, Method
from bench.harness.execution.outcome import Failure, Measured, failure_of, raised_by_us
from bench.harness.execution.own_code import Code
from bench.harness.verdicts import STOPPED_EARLY
from problems.cell import Cell
from problems.scenario import Scenario, cell_fading
from solvers import Plan, evaluate, solve_cell
from solvers.backend import StoppedEarly
from solvers.judging.pairing_checks import NoPairing


class Planned(NamedTuple):
    """`reasons` names the cells, counted within the batch, whose pairs are no pairing."""

    plan: Plan
    reasons: dict[int, str]


def timed_plan(method: Method, cell: Cell, seed: int, before_each_pair: Callable[[], None] | None = None) -> Measured:
    """The value is `Planned`."""
    call = method.call(cell, seed, before_each_pair)

    def planned() -> Planned:
        try:
            return Planned(call(), {})
        except NoPairing as error:
            if not (raised_by_us(error) and error.plan):  # a method may call `evaluate` on cells of its own
                raise
            return Planned(error.plan, {at: f"pairs is no pairing: {why}" for at, why in error.reasons.items()})

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", StoppedEarly)
        value, seconds = time_once(planned)
    note = next((STOPPED_EARLY + str(each.message) for each in said if each.category is StoppedEarly), "")
    return Measured(value, seconds, np.nan, note)


@dataclass(frozen=True)
class CellJob(Job):
    """One call of `solve_cell`. The value is `Planned`."""

    method: Method
    cell: Cell

    @property
    def codes(self) -> tuple[Code, ...]:
        return self.method.codes

    @property
    def kind(self) -> str:
        # A trained model may take only one number of users, and load another for each.
        size = self.cell.users if self.method.traits.foreign else ""
        return f"{self.method.pairing.built_in} {self.cell.objective} {self.cell.is_plain} {size}"

    def prepare(self) -> None:
        if self.is_users:
            pairing = DEFAULT_PAIRING if self.method.traits.foreign else self.method.pairing.built_in
            plan = solve_cell(self._small_cell(), lambda pair: None, pairing)
            if self.method.traits.foreign:
                evaluate(self._small_cell(), plan.pairs)
                evaluate(self._small_cell(), plan.pairs, plan.alpha, plan.p_relay)

    def warm_up(self) -> None:
        self.reseed("warm-up")
        if not self.method.traits.foreign:
            self.method.call(self._small_cell(), self.seed)()
            return
        first = self.cell[0] if self.cell.shape else self.cell
        self.method.call(replace(first, gain=0.99 * first.gain), self.seed)()  # so that no answer is remembered

    def run(self) -> Measured:
        self.reseed(self.instance)
        return timed_plan(self.method, self.cell, self.seed)._replace(yardstick_seconds=yardstick())

    def retime(self) -> float:
        return time_in_loop(self.method.call(self.cell, self.seed), 0.02)

    def _small_cell(self) -> Cell:
        like = Scenario(objective=self.cell.objective, sic_residual=0.0 if self.cell.is_plain else 0.01)
        return like.cells(cell_fading(np.random.default_rng(0), 4))


@dataclass(frozen=True)
class CellsJob(CellJob):
    """One call for each part of a flat batch, whose first cell is the trial `first`."""

    parts: tuple[range, ...]
    first: int

    def each(self) -> Iterator[Measured | Failure]:
        for part in self.parts:
            self.reseed(f"trial-{self.first + part.start}")
            try:
                yield timed_plan(self.method, self.cell[part.start : part.stop], self.seed)
            except GeneratorExit:
                raise
            except BaseException as error:
                # A method may not leave out the cells that it dislikes by declaring them unsupported.
                failure = failure_of(error)
                yield failure if raised_by_us(error) else failure._replace(verdict="error")
