"""`sweep`: every contender at every point, on the same draws."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from heapq import merge
from typing import Any

import numpy as np

from bench.harness.draws import Draws
from bench.harness.execution.own_code import Code
from bench.harness.storage.writer import Row
from bench.harness.study import Key
from bench.harness.trials import Chunk, TrialStudy, chunks_of
from bench.sweep import worst
from bench.sweep.contenders import Block, Field, Rules
from bench.sweep.contest import MEASURES, Result, contest
from bench.sweep.points import DEFAULT_USERS, USERS, Grid, Point
from bench.sweep.tally import KEY, SUMS, reasons_text, row_names, tally
from problems.objectives import OBJECTIVES
from problems.population import Population, block_size
from problems.units import watts

# A call costs the harness about as much as a few dozen cells do, so the built-in methods get several blocks at once.
_BLOCKS_AT_ONCE = 10
# What is measured in each cell is kept until the end of a row, so a row has at most this many.
_MOST_TRIALS = 20_000


@dataclass(frozen=True)
class PointChunk(Chunk):
    field: Field
    point: Point
    population: Population
    rules: Rules

    def keys(self) -> list[Key]:
        return [(*names, self.point.x, str(self.point.by), self.trials.start) for names in self._names()]

    def effort(self) -> float:
        return len(self.trials) * self.point.users**2

    def rows(self) -> list[Row]:
        size = block_size(self.point.users) * (
            1 if any(code.is_users for code in self.field.codes) else _BLOCKS_AT_ONCE
        )
        blocks = [self._contest(self.trials[at : at + size]) for at in range(0, len(self.trials), size)]
        measures = {
            method: {name: np.concatenate([block[method].measures[name] for block in blocks]) for name in MEASURES}
            for method in blocks[0]
        }
        objective, rows = OBJECTIVES[self.population.parameters.objective], []
        for key, (method, against) in zip(self.keys(), self._names(), strict=True):
            row = dict(zip(KEY, key, strict=True), by=self.point.by) | tally(objective, measures, method, against)
            if not against:
                results = [block[method] for block in blocks]
                row["message"] = reasons_text((1, text) for each in results for text in each.messages.values())
                row["worst"] = worst.as_text(worst.worst_of(each.worst for each in results))
            rows.append(row)
        return rows

    def _contest(self, trials: range) -> dict[str, Result]:
        sample = self.population.source.sample(trials.start, len(trials))
        return contest(self.field, Block(*self.population.cells(sample), sample.position, trials.start), self.rules)

    def _names(self) -> list[tuple[str, str]]:
        return row_names(**self.field.record())


class SweepStudy(TrialStudy):
    command = "sweep"
    key = KEY
    columns = (*KEY, *SUMS, "message", "worst")

    def __init__(self, field: Field, grid: Grid, draws: Draws, circuit_watts: float, typed: dict[str, Any]) -> None:
        """`typed` has the flags that chose the field."""
        self._field, self._draws, self._circuit_watts = field, draws, circuit_watts
        self._points = [(point, draws.population(point.users, point.given)) for point in grid.points()]
        self.seed, self.codes = draws.seed, [*field.codes, *draws.codes]
        shared = {name: value for name, value in grid.given.items() if name != USERS}
        self.settings = typed | {"over": grid.over.stored(), "by": grid.by.stored(), "trials": draws.count}
        self.settings |= {USERS: grid.given.get(USERS, DEFAULT_USERS), **draws.settings(shared)}
        self.settings |= asdict(draws.population(1, shared).source.errors)
        self.settings |= {"circuit_watts": circuit_watts, "time_limit": draws.limit}
        self.planned_rows = sum(len(chunk.keys()) for chunk in self.chunks())
        self.effort = sum(chunk.effort() for chunk in self.chunks())

    def record(self) -> dict[str, Any]:
        return super().record() | self._field.record()

    def check(self) -> set[Code]:
        batched = super().check()
        for _, population in self._points:  # a wrong channel, or powers past the limits, are refused at once
            population.cells(population.source.sample(0, 1))
        return batched

    def chunks(self) -> Iterator[PointChunk]:
        def of_point(point: Point, population: Population) -> Iterator[PointChunk]:
            noise, size = watts(population.parameters.noise_dbm), block_size(point.users)
            rules = Rules(self.seed, self._draws.limit, noise, self._circuit_watts, f"{point.x} {point.by}")
            for trials in chunks_of(self._draws.count, size, size, _MOST_TRIALS):
                yield PointChunk(trials, self._field, point, population, rules, seed=self.seed)

        return merge(*(of_point(*each) for each in self._points), key=lambda chunk: chunk.trials.start)
