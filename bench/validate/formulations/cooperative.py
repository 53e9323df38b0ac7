"""The cooperative pair, which is held against its closed form."""

from collections.abc import Sequence
from dataclasses import fields
from functools import reduce
from typing import Any

import numpy as np

from bench.harness.storage.csv_text import Row
from bench.harness.study import TIMING_COLUMNS
from bench.validate.blocks import Block, Quantity
from bench.validate.formulations.contract import (
    LEADING_COLUMNS,
    Formulation,
    Instance,
    ProposeOne,
)
from problems.checks import Floats, Indices, Mask
from problems.models.cooperative.pair import (
    ALL_NUMBERS,
    EXTENDED_FIELDS,
    EXTENDED_NUMBERS,
    FIELDS,
    WORD_FIELDS,
    InnerProblem,
    base_pairs,
    each_pair,
    in_mode,
    modes_tried,
    unchecked,
)
from problems.objectives import OBJECTIVES
from solvers import solve_inner
from solvers.evaluation.pairs import judge_pair
from solvers.evaluation.verdicts import pair_verdicts
from solvers.results import Solutions
from solvers.subchannel.backend import Backend, pairwise
from solvers.subchannel.registry import SOLVERS

_DEFAULTS = {each.name: each.default for each in fields(InnerProblem) if each.init}
_SNRS = (
    ("p_bs", "gain_strong"),
    ("p_bs", "gain_weak"),
    ("p_relay_max", "gain_d2d"),
    ("p_relay_max", "gain_si"),
)


class CooperativePair(Formulation):
    """Our pair. Each field of an `InnerProblem` is a column."""

    noun = "pair"
    class_name = "InnerProblem"
    title = "Solvers on single pairs"
    reference = "exact"
    default_solvers = SOLVERS
    posed = (*ALL_NUMBERS, *WORD_FIELDS)
    inputs = posed
    columns = (
        *LEADING_COLUMNS,
        *("alpha", "p_relay", "chosen_mode", "upper_bound", *FIELDS, *EXTENDED_FIELDS),
        *("value", "best_value", "p_bs_used", *TIMING_COLUMNS, "batch_size", "message"),
    )
    details = ("mode", "objective", "value", "best_value", "violation", "alpha", "p_relay")

    def block_of(self, problems: InnerProblem) -> Block:
        return {
            name: np.broadcast_to(getattr(problems, name), problems.shape).ravel()
            for name in self.posed
        }

    def batches(self, block: Block) -> list[Indices]:
        """Split by the words, and by whether a pair is the paper's, which some solvers need."""
        found = []
        of_each = zip(*(block[name].tolist() for name in WORD_FIELDS), strict=True)
        for words in sorted(set(of_each)):
            named = dict(zip(WORD_FIELDS, words, strict=True))
            alike = np.logical_and.reduce([block[name] == word for name, word in named.items()])
            is_base = base_pairs(unchecked(**block | named))
            found += [alike & is_base, alike & np.logical_not(is_base)]
        return [np.flatnonzero(batch) for batch in found if batch.any()]

    def pose(self, block: Block) -> InnerProblem:
        """Make one `InnerProblem` of pairs that have the same words."""
        arguments: dict[str, Any] = {name: block[name] for name in ALL_NUMBERS}
        for name in EXTENDED_NUMBERS:  # one number that all pairs share lets a kernel skip work
            if (block[name] == block[name][0]).all():
                arguments[name] = float(block[name][0])
        return InnerProblem(**arguments | {name: str(block[name][0]) for name in WORD_FIELDS})

    def warm_up_problems(self, batches: Sequence[InnerProblem]) -> list[InnerProblem]:
        """Give one pair of the paper's problem, and one for each objective of a variant."""
        extended = [
            InnerProblem([15], 7, 1, 4, 1, 1, 1, sic_residual=0.01, objective=objective)
            for objective in self.kind(batches).split()
        ]
        return [InnerProblem([15], 7, 1, 4, 1, 1, 1), *extended]

    def kind(self, batches: Sequence[InnerProblem]) -> str:
        """Name the objectives of the batches that pose a variant, each of which has its kernel."""
        return " ".join(sorted({pairs.objective for pairs in batches if not pairs.is_base}))

    def function_of(self, backend: Backend) -> ProposeOne | None:
        return backend.propose_one

    def solve(self, backend: Backend, problems: InnerProblem) -> Block:
        return _as_answers(backend.solve(problems))

    def solve_each(self, function: ProposeOne, problems: InnerProblem) -> Block:
        return self.solve(pairwise(function), problems)

    def calls_for(self, problems: InnerProblem) -> list[InnerProblem]:
        first = next(each_pair(problems))
        return [in_mode(first, mode) for mode in modes_tried(first.mode)]

    def no_answers(self, count: int) -> Block:
        """Give the columns of an answer, with no point proposed for any pair."""
        numbers = ("alpha", "p_relay", "p_bs_used", "upper_bound")
        return {name: np.full(count, np.nan) for name in numbers} | {
            "chosen_mode": np.full(count, "", dtype="U6"),
            "proposed": np.zeros(count, dtype=bool),
        }

    def judge(self, problems: InnerProblem, answers: Block) -> Block:
        point = (answers[name] for name in ("alpha", "p_relay", "chosen_mode", "proposed"))
        power = np.where(np.isnan(answers["p_bs_used"]), problems.p_bs, answers["p_bs_used"])
        judged = pair_verdicts(problems, *point, p_bs_used=power)  # type: ignore[misc]
        return judged | {"upper_bound": answers["upper_bound"]}

    def has_reference_point(self, judged: Block) -> Mask:
        """Tell which pairs are feasible: those with a sum rate, or with no threshold to meet."""
        needs_nothing = (judged["r_min"] + judged["r_min_strong"] + judged["r_min_weak"]) == 0
        return (judged["best_sum_rate"] > 0) | needs_nothing

    def strongest_snr(self, block: Block) -> float:
        return float(np.max(block["p_bs"] * block["gain_strong"]))

    def quantities(self, block: Block) -> list[Quantity]:
        """List a pair's numbers, its SNRs, and the words that differ among these pairs."""
        numbers = [Quantity(name, (name,)) for name in ALL_NUMBERS]
        snrs = [Quantity(" * ".join(columns), columns) for columns in _SNRS]
        words = []
        for name in WORD_FIELDS:
            present = np.unique(block[name]).tolist()
            needed = present if len(present) > 2 else present[:1]  # one of two tells both apart
            words += [Quantity(name, (name,), word) for word in needed]
        return [*numbers, *snrs, *words]

    def instance(self, row: Row) -> Instance:
        """Describe one row's pair. Its variables are α, the relay's power and any `p_bs_used`."""
        arguments = {name: row[name] for name, usual in _DEFAULTS.items() if row[name] != usual}
        pair = InnerProblem(**arguments)
        objective = OBJECTIVES[pair.objective]
        most_relay_power = 0.0 if pair.mode == "noma" else float(pair.p_relay_max)
        least_relay_power = most_relay_power if pair.relay == "fixed" else 0.0
        bounds = {"alpha": (0.0, 1.0), "p_relay": (least_relay_power, most_relay_power)}
        if objective.chooses_p_bs:
            bounds["p_bs_used"] = 0.0, float(pair.p_bs)

        def value_at(points: Floats) -> Floats:
            values = []
            for mode in modes_tried(pair.mode):
                found = judge_pair(in_mode(pair, mode), *np.moveaxis(points, -1, 0))
                values.append(np.where(found.valid, found.value, np.nan))
            return reduce(np.fmax if objective.sense > 0 else np.fmin, values)

        return Instance(
            arguments=arguments,
            inputs=arguments,
            unit=objective.unit,
            bounds=bounds,
            point=np.array([row[name] for name in bounds], dtype=float),
            best_point=solve_inner(pair).point,
            value_at=value_at,
            levels={},
        )


def _as_answers(found: Solutions) -> Block:
    names = ("alpha", "p_relay", "p_bs_used", "upper_bound", "proposed")
    return {name: getattr(found, name) for name in names} | {"chosen_mode": found.mode}
