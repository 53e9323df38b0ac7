"""`score`: every contender on every cell, with a row for each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bench.harness.storage.csv_text import one_line
from bench.harness.storage.writer import Row
from bench.harness.study import Key
from bench.harness.trials import Chunk, TrialStudy
from bench.score.cells import Scored
from bench.sweep import worst
from bench.sweep.contenders import Block, Field, Rules
from bench.sweep.contest import MEASURES, contest
from problems.population import block_size
from problems.units import watts


@dataclass(frozen=True)
class CellChunk(Chunk):
    field: Field
    block: Block
    rules: Rules

    def keys(self) -> list[Key]:
        return [(cell, each.name) for each in self.field.contenders for cell in self.trials]

    def rows(self) -> list[Row]:
        rows = []
        for method, (measures, messages, shot) in contest(self.field, self.block, self.rules).items():
            for at, values in enumerate(zip(*(measures[name].tolist() for name in MEASURES), strict=True)):
                row: Row = {"cell": self.trials[at], "method": method, "message": one_line(messages.get(at, ""))}
                row |= {
                    name: int(value) if value.is_integer() and abs(value) < 1e9 else value
                    for name, value in zip(MEASURES, values, strict=True)
                }
                rows.append(row | ({"worst": worst.as_text(shot)} if shot and shot["trial"] == row["cell"] else {}))
        return rows


class ScoreStudy(TrialStudy):
    command = "score"
    key = ("cell", "method")
    columns = (*key, *MEASURES, "message", "worst")

    def __init__(self, field: Field, scored: Scored, seed: int, settings: dict[str, Any]) -> None:
        """`settings` has the flags that chose the field, `time_limit` and `circuit_watts`."""
        self._field, self._scored, self.seed, self.codes = field, scored, seed, field.codes
        self.settings = scored.settings | settings
        self.effort = scored.cells.shape[0]
        self.planned_rows = scored.cells.shape[0] * len(field.contenders)

    def record(self) -> dict[str, Any]:
        return super().record() | self._field.record()

    def chunks(self) -> Iterator[CellChunk]:
        cells, position, own = self._scored.cells, self._scored.position, self.settings
        rules, size = (
            Rules(
                self.seed,
                own["time_limit"],
                math.nan if own["noise_dbm"] is None else watts(own["noise_dbm"]),
                own["circuit_watts"],
            ),
            block_size(cells.users),
        )
        for first in range(0, cells.shape[0], size):
            trials = range(cells.shape[0])[first : first + size]
            some, places = cells[first : trials.stop], None if position is None else position[first : trials.stop]
            field = self._field._replace(contenders=[each.for_cells(trials) for each in self._field.contenders])
            yield CellChunk(trials, field, Block(some, some, places, first), rules, seed=self.seed)
