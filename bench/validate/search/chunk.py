"""One job of the search: draw some instances, ask a solver for its answers, and judge them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bench.harness.execution.jobs import Job
from bench.harness.execution.outcome import Measured
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import one_line
from bench.harness.verdicts import FAILURES, UNPROVEN, VERDICTS
from bench.validate.blocks import Block, joined, part_of
from bench.validate.draws import DrawnSource
from bench.validate.formulations.contract import Formulation
from bench.validate.search.asking import Allowance, Asked, ask
from problems.user_code.clock import clock

# What is kept of every draw.
BRIEF_COLUMNS = ("objective", "verdict", "gap", "feasible", "improves")
_EXPLAINED = ("beats-reference", "error", "timeout", "invalid", UNPROVEN)


class Judged(NamedTuple):
    """Some judged draws, in the order in which they were drawn.

    Attributes:
        brief: The `BRIEF_COLUMNS` and the inputs of each.
        failures: All that is known of those that failed.
        first: For each verdict that has a message, the first draw that got it, and that message.
        losses: How often the solver hung or crashed.
    """

    brief: Block
    failures: Block
    first: dict[str, list[str]]
    losses: int = 0


@dataclass(frozen=True)
class ChunkJob(Job):
    """The search's draws from `start` to `stop`, which take turns among the families.

    Each family's draws begin at its instance `first`. The job's value is a `Judged`.
    """

    solver: Code
    formulation: Formulation
    source: DrawnSource
    first: int
    start: int
    stop: int
    allowance: Allowance

    def run(self) -> Measured:
        """Draw the chunk, ask the solver for each of its batches, and judge the answers."""
        began = clock.now()
        block = self._draws()
        parts = []
        losses = 0
        for index in self.formulation.batches(block):
            part = part_of(block, index)
            left = self.allowance._replace(
                seconds=self.allowance.seconds - (clock.now() - began),
                losses=self.allowance.losses - losses,
            )
            asked = ask(self.solver, self.formulation, part, self.seed, left)
            losses += asked.losses
            parts.append(self._judged(part, asked))
        judged = joined(parts)
        if judged:
            judged = part_of(judged, np.argsort(judged["turn"]))
        found = split_off_failures(self.formulation, judged)._replace(losses=losses)
        return Measured(found, clock.now() - began, math.nan)

    def _draws(self) -> Block:
        """Draw the chunk, family by family. The column `turn` has each draw's number.

        With F families, draw t belongs to family t mod F, and is its instance `first` + ⌊t/F⌋.
        """
        families = self.source.families
        blocks = []
        for place, family in enumerate(families):
            turns = np.arange(self.start, self.stop)
            turns = turns[turns % len(families) == place]
            if len(turns):
                start = self.first + int(turns[0]) // len(families)
                blocks.append(self.source.draw(family, start, start + len(turns)) | {"turn": turns})
        return joined(blocks)

    def _judged(self, block: Block, asked: Asked) -> Block:
        """Judge the draws that were tried. One without an answer gets its mishap as its verdict."""
        if not asked.tried.any():
            return {}
        is_answered = np.ones(len(asked.tried), dtype=bool)
        is_answered[list(asked.failures)] = False
        answers = asked.answers | {"proposed": asked.answers["proposed"] & is_answered}
        block = part_of(block, asked.tried)
        judged = self.formulation.judge(self.formulation.pose(block), part_of(answers, asked.tried))
        verdict = judged["verdict"].astype(np.array(VERDICTS).dtype)  # with room for any verdict
        message = judged["message"].astype(object)
        places = np.cumsum(asked.tried) - 1  # of each draw, among those that were tried
        for at, failure in asked.failures.items():
            if asked.tried[at]:
                verdict[places[at]] = failure.verdict
                message[places[at]] = one_line(failure.message)
        gap = np.where(is_answered[asked.tried], judged["gap"], np.nan)
        return block | judged | {"verdict": verdict, "message": message, "gap": gap}


def split_off_failures(formulation: Formulation, judged: Block) -> Judged:
    """Keep what is needed of judged instances, be they the search's or those of results.csv."""
    if not judged:
        return Judged({}, {}, {})
    whole = {"improves": np.zeros(len(judged["verdict"]))} | judged
    whole["feasible"] = formulation.has_reference_point(judged) | (whole["improves"] > 0)
    brief = {name: whole[name] for name in (*BRIEF_COLUMNS, *formulation.inputs)}
    failures = part_of(judged, np.isin(judged["verdict"], FAILURES))
    first = {}
    for verdict in _EXPLAINED:
        for at in np.flatnonzero(judged["verdict"] == verdict)[:1]:
            first[verdict] = [str(judged["instance"][at]), str(judged["message"][at])]
    return Judged(brief, {name: failures[name] for name in formulation.evidence}, first)
