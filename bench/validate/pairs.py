"""Our own pairs, from families or from a file: posing them, and the rows of their answers."""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from bench import flags
from bench.command import note
from bench.harness.execution.jobs import CodeJob, Job, calibration, time_in_loop, time_once
from bench.harness.execution.outcome import Failure, JobOutcome, Measured
from bench.harness.execution.user_code import Code
from bench.harness.storage.csv_text import Row, one_line
from bench.harness.study import TIMING_COLUMNS, outcome_columns
from bench.validate.source import (
    Block,
    Instance,
    Instances,
    as_rows,
    family_blocks,
    part_of,
    rounded_block,
    timed,
)
from problems.checks import Floats, Indices, check_name
from problems.families import ALL_FAMILIES, BLOCK, FAMILIES, NEED_A_THRESHOLD, draw_block
from problems.models.cooperative.pair import (
    ALL_NUMBERS,
    FIELDS,
    WIDER_FIELDS,
    WIDER_NUMBERS,
    WORD_FIELDS,
    InnerProblem,
    in_mode,
    modes_tried,
    plain_pairs,
    take,
    unchecked,
)
from problems.objectives import OBJECTIVES
from problems.scenario import Scenario
from solvers import solve_inner
from solvers.evaluation.pairs import judge_pair
from solvers.evaluation.verdicts import pair_verdicts
from solvers.results import Solutions
from solvers.subchannel.backend import Backend, Unsupported, pairwise

# The name under which the answers in a file are judged.
FILE_SOLVER = "file"
ALL_FIELDS = (*ALL_NUMBERS, *WORD_FIELDS)
_FLAGS_OF_FIELD = {"p_bs": {"p_bs_dbm", "noise_dbm"}, "p_relay_max": {"p_relay_dbm", "noise_dbm"}}


class Pairs(Instances):
    columns = (
        *(
            "instance",
            "family",
            "solver",
            "verdict",
            "sum_rate",
            "best_sum_rate",
            "gap",
            "violation",
        ),
        *(
            "alpha",
            "p_relay",
            "chosen_mode",
            "upper_bound",
            *FIELDS,
            *WIDER_FIELDS,
            "value",
            "best_value",
        ),
        *("p_bs_used", *TIMING_COLUMNS, "batch_size", "message"),
    )

    def __init__(
        self, size: int, blocks: Callable[[], Iterator[Block]], settings: dict[str, Any]
    ) -> None:
        self.size, self._blocks, self.settings = size, blocks, settings

    def blocks(self) -> Iterator[Block]:
        return self._blocks()

    def job(self, block: Block, solver: Code, seed: int, is_single: bool) -> Job:
        problems = tuple(take(pairs, 0) if is_single else pairs for _, pairs in _batches(block))
        return PairJob(solver, problems, seed=seed, instance=str(block["instance"][0]))

    def rows(self, block: Block, solver: str, outcome: JobOutcome) -> list[Row]:
        batches, result = list(_batches(block)), outcome.result
        answers: list[Solutions | Failure] = (
            result.value if isinstance(result, Measured) else [result] * len(batches)
        )
        solved = sum(len(found.alpha) for found in answers if isinstance(found, Solutions))
        rows: dict[int, Row] = {}
        for (index, pairs), found in zip(batches, answers, strict=True):
            if isinstance(found, Failure):
                best, shared = solve_inner(pairs), outcome_columns(outcome._replace(result=found))
                columns = {
                    "best_sum_rate": np.asarray(best.sum_rate),
                    "best_value": np.asarray(best.value),
                }
            else:
                shared = outcome_columns(outcome, solved) | {"batch_size": solved}
                columns = pair_verdicts(
                    pairs, found.alpha, found.p_relay, found.mode, found.proposed, found.p_bs_used
                )
                columns["upper_bound"] = found.upper_bound
            rows |= _rows_at(block, index, {"solver": solver, **shared}, columns)
        return [rows[at] for at in range(len(rows))]

    def rounded(self, row: Row, digits: int) -> Block:
        return rounded_block(row, ALL_FIELDS, digits)


def from_families(families: list[str], instances: int, seed: int, given: dict[str, Any]) -> Pairs:
    for family in families:
        check_name("family", family, ALL_FAMILIES)
    if not families and given.get("r_min") == 0:
        families = [family for family in FAMILIES if family not in NEED_A_THRESHOLD]
        note(f"with an r_min of 0 there are no families {' and '.join(NEED_A_THRESHOLD)}")
    families = families or list(FAMILIES)
    note_what_shapes_paper_alone(families, given)
    for family in families:  # a setting that a family cannot take is refused before the run starts
        draw_block(family, seed, 0, given)
    blocks = partial(
        family_blocks,
        families,
        instances,
        lambda family, number: draw_block(family, seed, number, given),
    )
    return Pairs(
        instances * len(families), blocks, {"family": families, "instances": instances, **given}
    )


def note_what_shapes_paper_alone(families: list[str], given: dict[str, Any]) -> None:
    if set(given) - {"mode", "relay", "r_min", *WIDER_FIELDS} and families != ["paper"]:
        note("the flags for powers and mean gains apply only to the family paper")


def from_file(
    path: Path, given: dict[str, Any], skip_missing: bool, wider_columns: bool
) -> tuple[Pairs, bool]:
    """Its pairs, and whether it has answers to them."""
    from bench.files.pairs import read_pairs

    defaults = Scenario(**given).pair_fields()
    file = read_pairs(path, defaults, skip_missing, wider_columns)
    count = len(file.columns["line"])
    wider = {
        name: np.full(count, defaults[name]) for name in WIDER_FIELDS if name not in file.columns
    }
    for text in file.notes:
        note(text)
    if file.defaulted:
        values = ", ".join(f"{name} = {defaults[name]}" for name in file.defaulted)
        note(f"for the columns that {path} lacks, the flags give {values}")
    used = {
        flag for name in (*file.defaulted, *wider) for flag in _FLAGS_OF_FIELD.get(name, {name})
    }
    if unused := [flags.flag(name) for name in given if name not in used]:
        note(f"the file's own columns are used, not {', '.join(unused)}")
    columns = {name: values for name, values in (file.columns | wider).items() if name != "line"}
    digest = hashlib.sha256(
        repr([values.tolist() for values in columns.values()]).encode()
    ).hexdigest()[:16]

    def blocks() -> Iterator[Block]:
        for start in range(0, count, BLOCK):
            block = part_of(columns, slice(start, start + BLOCK))
            names = [f"row-{start + 1 + index}" for index in range(len(block["family"]))]
            yield block | {
                "instance": np.array(names),
                "family": np.array(list(map(one_line, block["family"]))),
            }

    settings = {"input": f"{path.name} (checksum {digest})"} | (
        {"left_out": file.skipped} if file.skipped else {}
    )
    return Pairs(count, blocks, settings), "alpha" in columns


def file_rows(block: Block, _: JobOutcome) -> list[Row]:
    rows: dict[int, Row] = {}
    for index, pairs in _batches(block):
        answers = (block[name][index] for name in ("alpha", "p_relay", "chosen_mode", "proposed"))
        power = block.get("p_bs_used", block["p_bs"])[index]
        columns = pair_verdicts(
            pairs, *answers, p_bs_used=np.where(np.isnan(power), pairs.p_bs, power)
        )  # type: ignore[misc]
        rows |= _rows_at(block, index, {"solver": FILE_SOLVER}, columns)
    return [rows[at] for at in range(len(rows))]


def pair_of(row: Row) -> Instance:
    defaults = {each.name: each.default for each in fields(InnerProblem) if each.init}
    arguments: dict[str, Any] = {
        name: row[name] for name, usual in defaults.items() if row[name] != usual
    }
    pair = InnerProblem(**arguments)
    objective, best = OBJECTIVES[pair.objective], solve_inner(pair)
    most = 0.0 if pair.mode == "noma" else float(pair.p_relay_max)
    bounds = {"alpha": (0.0, 1.0), "p_relay": (most if pair.relay == "fixed" else 0.0, most)}
    if objective.chooses_p_bs:
        bounds["p_bs_used"] = 0.0, float(pair.p_bs)

    def value_at(points: Floats) -> Floats:
        tried = (
            judge_pair(in_mode(pair, mode), *np.moveaxis(points, -1, 0))
            for mode in modes_tried(pair.mode)
        )
        return reduce(
            np.fmax if objective.sense > 0 else np.fmin,
            (np.where(t.valid, t.value, np.nan) for t in tried),
        )

    point = np.array([row[name] for name in bounds], dtype=float)
    return Instance(
        "pair", "InnerProblem", arguments, objective.unit, bounds, point, best.point, value_at
    )


def _batches(block: Block) -> Iterator[tuple[Indices, InnerProblem]]:
    """The rows that share their words, and of which all or none pose the paper's problem, which some solvers need."""
    words = [block[name].tolist() for name in WORD_FIELDS]
    for shared in sorted(set(zip(*words, strict=True))):
        named = dict(zip(WORD_FIELDS, shared, strict=True))
        alike = np.logical_and.reduce([block[name] == word for name, word in named.items()])
        plain = plain_pairs(unchecked(**block | named))
        for index in map(np.flatnonzero, (alike & plain, alike & np.logical_not(plain))):
            if index.size:
                yield (
                    index,
                    InnerProblem(
                        **{name: _numbers(name, block[name][index]) for name in ALL_NUMBERS},
                        **named,
                    ),
                )


def _numbers(name: str, values: np.ndarray) -> Any:
    """A user's own threshold, a weight or a residual that all pairs share is passed as one number."""
    return float(values[0]) if name in WIDER_NUMBERS and (values == values[0]).all() else values


def _rows_at(block: Block, index: Indices, shared: Row, judged: Block) -> dict[int, Row]:
    posed = {name: block[name][index] for name in ("instance", "family", *ALL_FIELDS)}
    return dict(zip(index.tolist(), as_rows(shared, posed | judged), strict=True))


@dataclass(frozen=True)
class PairJob(CodeJob):
    """Batches for a back-end that takes them, or one pair for any other.

    The value has flat solutions for each of the `problems`, or a failure for one that the back-end does not cover.
    """

    problems: tuple[InnerProblem, ...]

    @property
    def kind(self) -> str:
        return " ".join(self._wider_objectives())

    @property
    def solves(self) -> int:
        return 1 if self.is_users else sum(math.prod(problem.shape) for problem in self.problems)

    def warm_up(self) -> None:
        self.reseed("warm-up")
        wider = [
            {"sic_residual": 0.01, "objective": objective} for objective in self._wider_objectives()
        ]
        for more in ({}, *wider):
            _solve(self.code.backend(), InnerProblem(15, 7, 1, 4, 1, 1, 1, **more))  # type: ignore[arg-type]

    def run(self) -> Measured:
        backend = self.code.backend()
        self.reseed(self.instance)
        if backend.propose_one is None:
            return Measured(*time_once(partial(self._solve_all, backend)), calibration())
        times: list[float] = []
        solution = pairwise(partial(timed, backend.propose_one, times)).solve(self.problems[0])
        return Measured([solution], sum(times), calibration())

    def retime(self) -> float:
        backend, first = self.code.backend(), self.problems[0]
        if backend.propose_one is None:
            return time_in_loop(partial(self._solve_all, backend), 0.005)
        calls = [
            partial(backend.propose_one, in_mode(first, mode)) for mode in modes_tried(first.mode)
        ]
        return sum(time_in_loop(call, 0.0005) for call in calls)

    def _solve_all(self, backend: Backend) -> list[Solutions | Failure]:
        return [_solve(backend, problem) for problem in self.problems]

    def _wider_objectives(self) -> list[str]:
        return sorted({problem.objective for problem in self.problems if not problem.is_base})


def _solve(backend: Backend, problem: InnerProblem) -> Solutions | Failure:
    try:
        return backend.solve(problem)
    except Unsupported as reason:
        return Failure("skipped", str(reason))
