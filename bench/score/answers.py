"""A file of answers, as one more contender."""

from dataclasses import dataclass

import numpy as np

from bench.files.answers import AnswerFile
from bench.harness.execution.guests import Answers
from bench.harness.execution.outcome import Failure
from bench.sweep.contenders import Block, Contender, Played, Rules, played
from solvers import evaluate
from solvers.judging.pairing_checks import mended

FILE_METHOD = "file"


@dataclass(frozen=True)
class FileAnswers(Contender):
    file: AnswerFile

    def for_cells(self, cells: range) -> "FileAnswers":
        """Only those, so that a job does not carry the whole file."""
        parts = {
            name: part[cells.start : cells.stop]
            for name, part in self.file._asdict().items()
            if isinstance(part, np.ndarray)
        }
        return FileAnswers(self.name, self.file._replace(**parts))  # type: ignore[arg-type]

    def play(self, block: Block, rules: Rules) -> Played:
        file, cells = self.file, block.true
        pairs, reasons = mended(file.pairs, cells.users, file.counted_from)
        plan = evaluate(cells, pairs, file.alpha, file.p_relay, p_bs_used=file.p_bs_used)
        failures = {at: Failure("error", f"pairs is no pairing: {reason}") for at, reason in reasons.items()}
        return played(block, Answers(plan, failures, np.full(cells.shape, np.nan), {}, file.counted_from))
