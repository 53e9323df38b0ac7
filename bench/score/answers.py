"""A file of answers, as one more method."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bench.files.answers import AnswerFile, read_answers
from bench.harness.execution.outcome import Failure
from bench.harness.execution.user_methods import Answers
from bench.sweep.methods import Block, Conditions, MethodRun, StudyMethod, run_of
from problems import Cell
from solvers.evaluation.pairing_checks import mended
from solvers.evaluation.plans import evaluate_answer, named_point
from solvers.subchannel.registry import backend_for

FILE_METHOD = "file"


@dataclass(frozen=True)
class FileAnswers(StudyMethod):
    """The plans that a file holds.

    Attributes:
        assign: Whether we choose the subchannels of its pairs. Otherwise row k is on subchannel k.
    """

    file: AnswerFile
    assign: bool = False

    @classmethod
    def read(cls, name: str, path: Path, cells: Cell, assign: bool = False) -> "FileAnswers":
        """Read the answers to a flat batch of cells."""
        file = read_answers(path, cells.shape[0], cells.users, cells[0])
        if assign and file.variables():
            file.notes.append(
                f"{path}: its powers were chosen for the subchannels of its rows, so "
                "--assign-subchannels does not move them."
            )
        return cls(name, file, assign and not file.variables())

    def for_cells(self, cells: range) -> "FileAnswers":
        return replace(self, file=self.file.part(slice(cells.start, cells.stop)))

    def run(self, block: Block, conditions: Conditions) -> MethodRun:
        cells = block.true
        pairs, reasons = mended(self.file.pairs, cells, self.file.counted_from)
        point = named_point(cells, **self.file.variables())
        plan = evaluate_answer(cells, pairs, point, backend_for("exact"), self.assign)
        failures = {
            at: Failure("error", f"pairs is no pairing: {reason}") for at, reason in reasons.items()
        }
        no_times = np.full(cells.shape, np.nan)
        return run_of(block, Answers(plan, failures, no_times, {}, self.file.counted_from))
