"""What is known of one solver after any number of draws, in memory that does not grow with them."""

import io
import json
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from bench.harness.storage.durable import replace_bytes
from bench.harness.verdicts import FAILURES, UNPROVEN, VALID, VERDICTS
from bench.validate.blocks import Block, joined, part_of, size_of
from bench.validate.region.cuts import Sample
from bench.validate.search.chunk import BRIEF_COLUMNS, Judged
from problems.checks import Indices

MOST_FAILURES = 1000
# A region is fitted to the first so many draws, or to fewer if they would have more numbers.
_MOST_SAMPLED = 80_000
_MOST_NUMBERS = 2_000_000


@dataclass
class Aggregate:
    """The counts of a solver's search, as a run stores them.

    Attributes:
        counts: For each objective, the draws of each verdict, and those that are "feasible" or on
            which the solver "improves" on the best known point.
        worst_gap: For each objective, over valid answers.
        first: As in `Judged`.
        position: How far along the search's draws it has come.
        losses: How often the solver hung or crashed.
        seconds: How long the search has run.
    """

    counts: dict[str, dict[str, int]] = field(default_factory=dict)
    worst_gap: dict[str, float] = field(default_factory=dict)
    first: dict[str, list[str]] = field(default_factory=dict)
    position: int = 0
    losses: int = 0
    seconds: float = 0.0

    @property
    def draws(self) -> int:
        """How many draws were judged. Those that time ran out on are passed over."""
        return self.count(*VERDICTS)

    def count(self, *names: str) -> int:
        """Count the draws of some verdicts, over all objectives."""
        return sum(counts.get(name, 0) for counts in self.counts.values() for name in names)

    def add(self, judged: Judged) -> None:
        """Count some judged draws, and update the worst gaps."""
        if not judged.brief:
            return
        self.first = judged.first | self.first
        brief = {name: judged.brief[name] for name in BRIEF_COLUMNS}
        for objective in dict.fromkeys(brief["objective"].tolist()):
            part = part_of(brief, brief["objective"] == objective)
            counts = Counter(part["verdict"].tolist())
            for name in ("feasible", "improves"):
                counts[name] = int(np.sum((part["verdict"] != "skipped") & (part[name] > 0)))
            counts.update(self.counts.get(objective, {}))
            self.counts[objective] = dict(sorted(counts.items()))
            gaps = part["gap"][
                np.isin(part["verdict"], (*VALID, UNPROVEN)) & np.isfinite(part["gap"])
            ]
            if len(gaps):
                worst = self.worst_gap.get(objective, 0.0)
                self.worst_gap[objective] = max(worst, float(gaps.max()))


@dataclass
class Findings:
    """A solver's counts, its first failures in each family, and the draws for its region's fit.

    `failed` and `passed` count all the draws that could be in that sample, be they in it or not.
    """

    aggregate: Aggregate = field(default_factory=Aggregate)
    failures: Block = field(default_factory=dict)
    sampled: list[Block] = field(default_factory=list)
    failed: int = 0
    passed: int = 0

    def keep(self, judged: Judged) -> None:
        """Store failures, and add draws to the region's sample, as far as there is room.

        The counts of verdicts in `aggregate` stay as they are.
        """
        if not judged.brief:
            return
        if size_of(judged.failures):
            failures = joined([self.failures, judged.failures])
            self.failures = part_of(failures, _place_in_family(failures) < MOST_FAILURES)
        self._add_to_sample(judged.brief)

    def _add_to_sample(self, brief: Block) -> None:
        """Keep the inputs of the first draws that failed or passed, for a region's fit."""
        is_failure = np.isin(brief["verdict"], FAILURES)
        # Where there is no point to find, a wrong formula cannot show.
        is_passed = ~is_failure & brief["feasible"] & (brief["verdict"] != "skipped")
        inputs = {name: brief[name] for name in brief if name not in BRIEF_COLUMNS}
        inputs["objective"] = brief["objective"]
        capacity = min(_MOST_SAMPLED, _MOST_NUMBERS // len(inputs))
        room = capacity - sum(map(size_of, self.sampled))
        is_telling = is_failure | is_passed
        taken = is_telling & (np.cumsum(is_telling) <= room)
        # Rare failures are all kept, for a rule needs them most.
        taken |= is_failure & (self.failed + np.cumsum(is_failure) <= MOST_FAILURES)
        if taken.any():
            self.sampled.append(part_of(inputs | {"failed": is_failure}, taken))
        self.failed += int(is_failure.sum())
        self.passed += int(is_passed.sum())

    def listed_failures(self) -> Block:
        """Give up to `MOST_FAILURES` failures, taken from the families in turn."""
        if not self.failures:
            return {}
        in_turns = np.argsort(_place_in_family(self.failures), kind="stable")
        return part_of(self.failures, np.sort(in_turns[:MOST_FAILURES]))

    def sample(self) -> Sample:
        """Give the draws that were kept, weighted so that they stand for all."""
        block = joined(self.sampled)
        marked = block.pop("failed", np.zeros(0, dtype=bool))
        if marked.all() or not marked.any():
            return Sample(block, marked)
        failures_for_each = self.failed / np.count_nonzero(marked)
        others_for_each = self.passed / np.count_nonzero(~marked)
        return Sample(block, marked, failures_for_each / others_for_each)


def _place_in_family(failures: Block) -> Indices:
    """Count, for each failure, the earlier ones of its family."""
    places = np.zeros(size_of(failures), dtype=int)
    for family in np.unique(failures["family"]):
        at = np.flatnonzero(failures["family"] == family)
        places[at] = np.arange(len(at))
    return places


def save(path: Path, stamp: str, findings: dict[str, Findings]) -> None:
    """Write all solvers' findings, so that the run with this `stamp` can go on from them."""
    arrays: dict[str, Any] = {}
    states: dict[str, Any] = {}
    for number, (solver, found) in enumerate(findings.items()):
        state: dict[str, Any] = {"failed": found.failed, "passed": found.passed}
        for part, block in (("failures", found.failures), ("sampled", joined(found.sampled))):
            state[part] = list(block)
            for place, values in enumerate(block.values()):
                is_text = values.dtype == object
                arrays[f"{part}_{number}_{place}"] = values.astype(str) if is_text else values
        states[solver] = state | {"aggregate": asdict(found.aggregate)}
    content = io.BytesIO()
    np.savez(content, stamp=stamp, states=json.dumps(states), **arrays)
    replace_bytes(path, content.getvalue())


def load(path: Path, stamp: str) -> dict[str, Findings]:
    """Read what `save` wrote. Without such a file of this very run, the search starts anew."""
    with suppress(OSError, ValueError, EOFError, KeyError, BadZipFile), np.load(path) as arrays:
        if str(arrays["stamp"]) == stamp:
            states = json.loads(str(arrays["states"])).items()
            return {
                solver: _restored(arrays, number, state)
                for number, (solver, state) in enumerate(states)
            }
    return {}


def _restored(arrays: Any, number: int, state: dict[str, Any]) -> Findings:
    """Put the findings of the solver with this `number` together from the saved arrays."""
    failures, sampled = (
        {name: arrays[f"{part}_{number}_{place}"] for place, name in enumerate(state[part])}
        for part in ("failures", "sampled")
    )
    return Findings(
        Aggregate(**state["aggregate"]), failures, [sampled], state["failed"], state["passed"]
    )
