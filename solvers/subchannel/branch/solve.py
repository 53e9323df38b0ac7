"""The best point of each group in a batch, and a bound on its value."""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems.checks import Floats, Indices
from problems.models.graph import Graph
from solvers.jit.threads import run_in_parts
from solvers.subchannel.backend import GroupProposal
from solvers.subchannel.branch import BOXES, GAP, kernel, programs
from solvers.subchannel.branch.boxes import Program
from solvers.subchannel.branch.enclosure import HUGE
from solvers.subchannel.branch.programs import Compiled
from solvers.subchannel.branch.signs import constant_roles, kinds_of
from solvers.subchannel.branch.task import SearchTask

_BLOCK = 16_384  # groups, so that memory does not grow with the batch
_BOXES_PER_CALL = 5e6


class _Attempt(NamedTuple):
    rewrites: bool
    boxes: float  # at most, and at most this `share` of those that are left
    share: float
    finest: float  # a box this narrow is set aside, so that a singular point cannot take all of the boxes
    # For this many boxes, no point may use the judge's tolerance, and no gap the size of the value's terms. An early
    # point with huge terms would otherwise end the search.
    strict: int = 0


# The rewritten model closes nearly all groups. The written one cancels nothing, so it can prove a tiny value.
_ATTEMPTS = (
    _Attempt(rewrites=True, boxes=5000, share=1.0, finest=1e-13, strict=64),
    _Attempt(rewrites=False, boxes=2000, share=0.5, finest=0.0),
    _Attempt(rewrites=True, boxes=np.inf, share=0.75, finest=1e-18),
    _Attempt(rewrites=False, boxes=np.inf, share=1.0, finest=0.0),
)
# In pair solves, for the threads: a group in its first attempts, and one that has outlasted them.
_WORK, _LONG_WORK = 400, 40_000


def search(
    graph: Graph,
    inputs: Floats,
    gap: ArrayLike = GAP,
    cutoff: ArrayLike | None = None,
    boxes: ArrayLike = BOXES,
    widest_gap: ArrayLike = np.inf,
) -> GroupProposal:
    """Search each group until its bound is within `gap` of a point's value, or it is shown to have no point.

    Args:
        graph: The model.
        inputs: (B, I), the inputs of the graph. Each of the following is one number, or one for each group.
        gap: A share of the value, under 1.
        cutoff: A value that is of no interest unless it is beaten. A group that cannot beat it gets it as its bound.
        boxes: The most that a group may take. If they run out, the bound stays open.
        widest_gap: A limit on the gap in the value's own unit, down to 1e-9 of the value.
    """
    sense = -1.0 if graph.minimize else 1.0
    if not _can_bound(graph):
        return GroupProposal(
            np.full((len(inputs), len(graph.variables)), np.nan),
            np.zeros(len(inputs), bool),
            np.full(len(inputs), sense * np.inf),
        )
    if len(graph.variables) > 10:
        boxes = np.minimum(boxes, 2e7 // len(graph.variables) ** 2)
    records = np.empty((len(inputs), kernel.POINT + len(graph.variables)))
    records[:, kernel.GAP], records[:, kernel.WIDEST_GAP], records[:, kernel.LIMIT] = (
        gap,
        widest_gap,
        boxes,
    )
    records[:, kernel.CUTOFF] = (
        -np.inf if cutoff is None else np.fmax(sense * np.asarray(cutoff), -np.inf)
    )
    records[:, [kernel.VALUE, kernel.REACH, kernel.FAR_REACH]], records[:, kernel.POINT :] = (
        -np.inf,
        np.nan,
    )
    for start in range(0, len(inputs), _BLOCK):
        block, fixed = (
            records[start : start + _BLOCK],
            graph.fixed_values(inputs[start : start + _BLOCK]),
        )
        for kinds, alike in _by_kinds(graph, fixed):
            block[alike] = _search_alike(_outcomes(graph, kinds), fixed[:, alike], block[alike])
    return GroupProposal(
        records[:, kernel.POINT :],
        records[:, kernel.VALUE] > -np.inf,
        sense * records[:, kernel.BOUND],
    )


@lru_cache(maxsize=256)
def _can_bound(graph: Graph) -> bool:
    """Tell whether the kernel knows all of a graph's operations and domains."""
    ops = {node.op for node in graph.nodes[graph.fixed :]}
    known = "variable where add sub neg mul div pow min max abs square sqrt log log1p exp expm1"
    return not graph.is_discrete and ops <= set(known.split())


def _by_kinds(graph: Graph, fixed: Floats) -> Iterator[tuple[bytes, Indices | slice]]:
    """The groups whose constants are of the same kinds, which so share their programs."""
    kinds = np.array([kinds_of(fixed[node], role) for node, role in constant_roles(graph).items()])
    if (kinds == kinds[:, :1]).all():
        yield kinds[:, 0].tobytes(), slice(None)
        return
    order = np.lexsort(kinds)
    for alike in np.split(order, 1 + np.flatnonzero(np.diff(kinds[:, order]).any(axis=0))):
        yield kinds[:, alike[0]].tobytes(), alike


class _Programs:
    """A task with its two programs, each made when it is first needed."""

    def __init__(self, task: SearchTask) -> None:
        self.task = task

    @cached_property
    def as_written(self) -> Compiled:
        return programs.as_written(self.task)

    @cached_property
    def rewritten(self) -> Compiled | None:
        return (
            programs.rewritten(self.task)
            if self.task.bounds and not self.task.has_infinity
            else None
        )


@lru_cache(maxsize=512)
def _outcomes(graph: Graph, kinds: bytes) -> list[_Programs]:
    known = dict(zip(constant_roles(graph), kinds, strict=True))
    tasks = [SearchTask(graph, choice, known) for choice in graph.outcomes]
    return [_Programs(task) for task in tasks if not task.is_undefined]


def _search_alike(outcomes: list[_Programs], fixed: Floats, records: Floats) -> Floats:
    """The outcomes are searched in turn, and each has to beat the best point of those before."""
    bounds, left = np.full((len(outcomes), len(records)), np.inf), records[:, kernel.LIMIT].copy()
    for attempt, (number, outcome) in product(_ATTEMPTS, enumerate(outcomes)):
        still_open = bounds[number:] > _cut(records)
        groups = np.flatnonzero(still_open[0] & (left > 0))
        if not len(groups) or not (
            compiled := outcome.rewritten if attempt.rewrites else outcome.as_written
        ):
            continue
        constants = compiled.table.values(
            fixed if len(groups) == len(records) else fixed[:, groups]
        )
        if attempt.rewrites and not (usable := np.isfinite(constants).all(axis=0)).all():
            groups, constants = groups[usable], np.ascontiguousarray(constants[:, usable])
        part, fair_share = (
            records[groups],
            np.ceil(attempt.share * left[groups] / still_open.sum(axis=0)[groups]),
        )
        part[:, kernel.LIMIT] = np.minimum(fair_share, attempt.boxes)
        part[:, kernel.FINEST], part[:, kernel.STRICT] = attempt.finest, attempt.strict
        work = len(groups) * (_WORK if attempt.boxes < np.inf else _LONG_WORK)
        run_in_parts(partial(_run_kernel, compiled.program, constants, part), len(groups), work)
        records[groups] = part
        left[groups] -= part[:, kernel.USED]
        bounds[number, groups] = np.minimum(bounds[number, groups], part[:, kernel.BOUND])
    bound, cut = bounds.max(axis=0, initial=-np.inf), _cut(records)
    # Beside a pole, an open bound is only the largest float, times the model's factors.
    records[:, kernel.BOUND] = np.where(
        bound > np.maximum(cut, HUGE), np.inf, np.maximum(bound, cut)
    )
    return records


def _run_kernel(
    program: Program, constants: Floats, records: Floats, start: int, stop: int
) -> None:
    """In calls of a few seconds at the worst, since Ctrl-C is seen only between them."""
    step = max(int(_BOXES_PER_CALL / records[start:stop, kernel.LIMIT].max(initial=1)), 1)
    for first in range(start, stop, step):
        kernel.search_groups(program, constants, records, first, min(first + step, stop))


def _cut(records: Floats) -> Floats:
    return np.maximum(records[:, kernel.REACH], records[:, kernel.CUTOFF])
