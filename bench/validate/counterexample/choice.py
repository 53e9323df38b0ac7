"""Choosing a counter-example among a solver's failures, and putting it into round numbers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bench.harness.execution.runner import Runner
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import Row
from bench.validate.blocks import Block, as_rows, block_of_row, part_of, size_of
from bench.validate.formulations.contract import Formulation
from bench.validate.region.rule import Region
from bench.validate.solving import FILE_SOLVER, SolveJob, posed_batches, rows_of_outcome
from problems.checks import BadInput, Floats

# The verdicts that refute a solver. The first is the clearest, with two points and two values.
REFUTING = ("suboptimal", "missed", "invalid")
# The families whose numbers a reader would expect in a real cell, the homeliest first.
_ORDINARY_FAMILIES = ("paper", "physical")
_CANDIDATES = 5
_DIGITS = (1, 2, 3)
# A draw that meets the region's rule by a factor of two is deep enough inside it.
_DEEP_ENOUGH = math.log(2)


class RoundingTrial:
    """Runs solvers on their failures in round numbers, to see whether they still fail."""

    def __init__(
        self, formulation: Formulation, solvers: Sequence[Code], seed: int, time_limit: float
    ) -> None:
        self._formulation = formulation
        self._solvers = {code.text: code for code in solvers}
        self._seed = seed
        self._time_limit = time_limit
        self._runner = Runner()

    def close(self) -> None:
        self._runner.close()

    def in_python(self, solver: str) -> str:
        """Write a solver as `solve_inner` takes it: by its name as typed, or as a function."""
        typed = self._solvers[solver].typed
        return repr(typed) if typed else solver

    def rounded(self, solver: str, candidates: list[Row], region: Region | None) -> Row | None:
        """Find a candidate that fails alike with the fewest digits, and stays inside the region."""
        for digits in _DIGITS:
            for candidate in candidates:
                block = self._with_digits(candidate, digits)
                [depth] = _depths(block_of_row(candidate), region)
                [rounded_depth] = _depths(block, region)
                # Rounding may take a candidate that is inside only half way to the edge.
                if depth >= 0 and rounded_depth < min(depth, _DEEP_ENOUGH) / 2:
                    continue
                try:
                    row = self._solve(self._solvers[solver], block)
                except BadInput:  # rounding has taken a number past its limit
                    continue
                if row["verdict"] == candidate["verdict"]:
                    return row
                if row["verdict"] == "timeout":
                    return None
        return None

    def _with_digits(self, row: Row, digits: int) -> Block:
        """Round a row's inputs to so many digits, and reset those that the model does not read."""
        values = {name: row[name] for name in ("instance", "family", *self._formulation.posed)}
        for name, value in values.items():
            if not isinstance(value, str):
                values[name] = float(f"{value:.{digits}g}")
        return self._formulation.without_unread(block_of_row(values))

    def _solve(self, solver: Code, block: Block) -> Row:
        """Run a solver on one instance in a worker, and give the judged row."""
        batches = posed_batches(self._formulation, block)
        instance = str(block["instance"][0])
        job = SolveJob(solver, self._formulation, batches, seed=self._seed, instance=instance)
        outcome = self._runner.execute(job, self._time_limit)
        [row] = rows_of_outcome(self._formulation, block, solver.text, outcome)
        return {name: row.get(name, math.nan) for name in self._formulation.evidence}


def is_refuted(failures: Block) -> bool:
    return bool(failures) and bool(np.isin(failures["verdict"], REFUTING).any())


def counterexample_of(
    solver: str, failures: Block, region: Region | None, trial: RoundingTrial | None
) -> dict[str, Any]:
    """Choose the clearest failure of a refuted solver, for JSON."""
    candidates = _clearest(part_of(failures, np.isin(failures["verdict"], REFUTING)), region)
    can_run = trial is not None and solver != FILE_SOLVER
    rounded = trial.rounded(solver, candidates, region) if trial and can_run else None
    row = (rounded or candidates[0]) | {"solver": solver}
    return {
        "row": {name: _for_json(value) for name, value in row.items()},
        "is_round": rounded is not None,
        "solver": trial.in_python(solver) if trial else repr(solver),
    }


def _clearest(failures: Block, region: Region | None) -> list[Row]:
    """List a few failures, the clearest first.

    An ordinary family counts most, and then lying well inside the region. Last comes the largest
    loss, which is the hardest to doubt.
    """
    family_rank = _ranks(failures["family"], _ORDINARY_FAMILIES)
    is_ordinary = family_rank < len(_ORDINARY_FAMILIES)
    if is_ordinary.any():
        failures = part_of(failures, is_ordinary)
        family_rank = family_rank[is_ordinary]
    depths = np.minimum(_depths(failures, region), _DEEP_ENOUGH)
    is_inside = depths >= 0
    is_deep = depths >= (np.median(depths[is_inside]) if is_inside.any() else -np.inf)
    # The loss is the gap, or else the violation, or else the whole value that was missed.
    loss = np.abs(failures["best_value"])
    for name in ("violation", "gap"):
        loss = np.where(np.isnan(failures[name]), loss, failures[name])
    order = np.lexsort((-loss, family_rank, _ranks(failures["verdict"], REFUTING)))
    return as_rows(part_of(failures, order[is_deep[order]][:_CANDIDATES]))


def _depths(block: Block, region: Region | None) -> Floats:
    return region.depth(block) if region else np.full(size_of(block), np.inf)


def _ranks(words: np.ndarray, in_order: Sequence[str]) -> np.ndarray:
    """Give each word's place among some. Any other word comes after them."""
    return np.select([words == word for word in in_order], range(len(in_order)), len(in_order))


def _for_json(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
