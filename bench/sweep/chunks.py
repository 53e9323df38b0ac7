"""The jobs of `sweep` and `score`. Each worker imports this, so it imports nothing of a report."""

from dataclasses import dataclass
from typing import NamedTuple

from bench.harness.storage.csv_text import Row
from bench.harness.study import Key
from bench.harness.trials import Chunk
from bench.sweep.aggregate import KEY, row_names, score_rows, sweep_row
from bench.sweep.methods import Block, Conditions, Methods
from bench.sweep.metrics import BlockResult, measure
from bench.sweep.points import Point
from problems.cell import objective_of
from problems.population import Population, block_size

# A call costs the harness as much as dozens of cells, so built-in methods get several blocks.
_BLOCKS_AT_ONCE = 10


class Populations(NamedTuple):
    """Where a point's cells are drawn from: under the run's model, and under each further one."""

    main: Population
    others: dict[str, Population]

    def block(self, first: int, count: int) -> Block:
        """Draw `count` cells from the trial `first` on, and pose them under every model."""
        true, estimated = self.main.cells(self.main.source.sample(first, count))
        others = {
            name: other.cells(other.source.sample(first, count))[0]
            for name, other in self.others.items()
        }
        return Block(true, estimated, first, others)


class PointsAlike(NamedTuple):
    """The points that have the same cells, each with the methods at its values of their options."""

    populations: Populations
    conditions: Conditions
    methods: list[tuple[Point, Methods]]

    @property
    def users(self) -> int:
        return self.populations.main.source.users


@dataclass(frozen=True)
class SweepChunk(Chunk):
    """Some trials of a `sweep`, at points that have the same cells."""

    points: PointsAlike

    def keys(self) -> list[Key]:
        """List the keys of its rows, in the order of `KEY` and of `rows`."""
        return [
            (*names, point.x, str(point.by), self.trials.start)
            for point, methods in self.points.methods
            for names in row_names(**methods.record())
        ]

    def effort(self) -> float:
        """Take the work to grow with the number of possible pairs."""
        return len(self.trials) * self.points.users**2

    def rows(self) -> list[Row]:
        """Run the methods on one block of cells after another, and sum the blocks into rows."""
        size = self._block_size()
        by_block = []
        for first in self.trials[::size]:
            block = self.points.populations.block(first, min(size, self.trials.stop - first))
            by_block.append(self._results(block))
        objective = objective_of(block.true)
        by_point = zip(*by_block, strict=True)
        rows = []
        for (point, methods), results in zip(self.points.methods, by_point, strict=True):
            for method, against in row_names(**methods.record()):
                key = (method, against, point.x, point.by, self.trials.start)
                sums = sweep_row(objective, results, method, against)
                rows.append(dict(zip(KEY, key, strict=True)) | sums)
        return rows

    def _block_size(self) -> int:
        """Choose how many cells a method gets at once. A user's code is promised `block_size`."""
        _, methods = self.points.methods[0]
        has_user_code = any(code.is_users for code in methods.codes)
        is_built_in = not (has_user_code or self.points.populations.main.source.model)
        return block_size(self.points.users) * (_BLOCKS_AT_ONCE if is_built_in else 1)

    def _results(self, block: Block) -> list[dict[str, BlockResult]]:
        """Measure the methods of each point. One that is the same at several points runs once."""
        conditions = self.points.conditions
        of_points = [methods for _, methods in self.points.methods]
        distinct = dict.fromkeys(method for methods in of_points for method in methods.everyone)
        runs = {method: method.run(block, conditions) for method in distinct}
        results = []
        for methods in of_points:
            by_name = {method.name: runs[method] for method in methods.everyone}
            results.append(measure(by_name, methods.featured, block, conditions))
        return results


@dataclass(frozen=True)
class ScoreChunk(Chunk):
    """Some of the cells of a `score`."""

    methods: Methods
    block: Block
    conditions: Conditions

    def keys(self) -> list[Key]:
        return [(cell, method.name) for method in self.methods.everyone for cell in self.trials]

    def rows(self) -> list[Row]:
        """Run every method on the block, and give a row for each method and cell."""
        runs = {each.name: each.run(self.block, self.conditions) for each in self.methods.everyone}
        results = measure(runs, self.methods.featured, self.block, self.conditions)
        return score_rows(results, self.trials)
