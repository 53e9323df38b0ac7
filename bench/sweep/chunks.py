"""The jobs of `sweep` and `score`. Each worker imports this, so it imports nothing that only a report needs."""

from dataclasses import dataclass
from typing import NamedTuple

from bench.harness.storage.csv_text import Row
from bench.harness.study import Key
from bench.harness.trials import Chunk
from bench.sweep.aggregate import KEY, row_names, score_rows, sweep_row
from bench.sweep.methods import Block, Field, Rules
from bench.sweep.metrics import Showing, contest
from bench.sweep.points import Point
from problems.cell import model_of
from problems.population import Population, block_size

# A call costs the harness about as much as a few dozen cells do, so the built-in methods get several blocks at once.
_BLOCKS_AT_ONCE = 10


class Stage(NamedTuple):
    """The points that have the same cells, each with the contenders at its values of their options."""

    population: Population
    fields: list[tuple[Point, Field]]
    rules: Rules


@dataclass(frozen=True)
class StageChunk(Chunk):
    """Some trials of a `sweep`, at the points of one stage."""

    stage: Stage

    def keys(self) -> list[Key]:
        return [
            (*names, point.x, str(point.by), self.trials.start)
            for point, field in self.stage.fields
            for names in row_names(**field.record())
        ]

    def effort(self) -> float:
        return len(self.trials) * self.stage.population.source.users**2

    def rows(self) -> list[Row]:
        population, fields, rules = self.stage
        size = block_size(population.source.users)
        if not (population.source.model or any(code.is_users for code in fields[0][1].codes)):
            size *= _BLOCKS_AT_ONCE
        showings: list[list[dict[str, Showing]]] = [[] for _ in fields]
        for first in self.trials[::size]:
            sample = population.source.sample(first, min(size, self.trials.stop - first))
            block = Block(*population.cells(sample), first)
            # A contender that is the same at several points plays once.
            everyone = dict.fromkeys(each for _, field in fields for each in field.contenders)
            outcomes = {each: each.play(block, rules) for each in everyone}
            for of_point, (_, field) in zip(showings, fields, strict=True):
                plays = {each.name: outcomes[each] for each in field.contenders}
                of_point.append(contest(plays, field.featured, block, rules))
        return [
            dict(zip(KEY, (method, against, point.x, point.by, self.trials.start), strict=True))
            | sweep_row(model_of(block.true).objective, of_point, method, against)
            for of_point, (point, field) in zip(showings, fields, strict=True)
            for method, against in row_names(**field.record())
        ]


@dataclass(frozen=True)
class CellChunk(Chunk):
    """Some of the cells of a `score`."""

    field: Field
    block: Block
    rules: Rules

    def keys(self) -> list[Key]:
        return [(cell, each.name) for each in self.field.contenders for cell in self.trials]

    def rows(self) -> list[Row]:
        plays = {each.name: each.play(self.block, self.rules) for each in self.field.contenders}
        return score_rows(contest(plays, self.field.featured, self.block, self.rules), self.trials)
