"""A file of answers, as one more contender."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bench.files.answers import AnswerFile, read_answers
from bench.harness.execution.outcome import Failure
from bench.harness.execution.user_methods import Answers
from bench.sweep.methods import Block, Contender, Played, Rules, played
from problems import Cell
from solvers.evaluation.pairing_checks import mended
from solvers.evaluation.plans import evaluate_answer, named_point
from solvers.subchannel.registry import backend_for

FILE_METHOD = "file"


@dataclass(frozen=True)
class FileAnswers(Contender):
    """Where subchannels differ, row k is on subchannel k; with `assign`, pairs get those that the baselines' would."""

    file: AnswerFile
    assign: bool = False

    @classmethod
    def read(cls, name: str, path: Path, cells: Cell, assign: bool = False) -> "FileAnswers":
        file = read_answers(path, cells.shape[0], cells.users, cells[0])
        if assign and file.variables():
            file.notes.append(
                f"{path}: its powers were chosen for its own rows, so --assign-subchannels leaves them."
            )
        return cls(name, file, assign and not file.variables())

    def for_cells(self, cells: range) -> "FileAnswers":
        """Only those, so that a job does not carry the whole file."""
        return replace(self, file=self.file.part(slice(cells.start, cells.stop)))

    def play(self, block: Block, rules: Rules) -> Played:
        file, cells = self.file, block.true
        pairs, reasons = mended(file.pairs, cells, file.counted_from)
        plan = evaluate_answer(
            cells, pairs, named_point(cells, **file.variables()), backend_for("exact"), self.assign
        )
        failures = {
            at: Failure("error", f"pairs is no pairing: {reason}") for at, reason in reasons.items()
        }
        return played(
            block, Answers(plan, failures, np.full(cells.shape, np.nan), {}, file.counted_from)
        )
