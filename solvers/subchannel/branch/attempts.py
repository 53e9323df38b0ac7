"""The searches of groups that share their programs: each outcome in turn, in several attempts."""

import math
import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices
from solvers.jit.lanes import WIDTH
from solvers.jit.threads import run_in_parts
from solvers.subchannel.branch import kernel
from solvers.subchannel.branch.enclosure import DOUBT, HUGE
from solvers.subchannel.branch.fixed_nodes import FixedValues
from solvers.subchannel.branch.kernel import Batch, Style
from solvers.subchannel.branch.points import TRUSTED
from solvers.subchannel.branch.programs import Compiled, OutcomePrograms
from solvers.subchannel.branch.queues import new_queues
from solvers.subchannel.branch.reasons import Reason


class _Attempt(NamedTuple):
    """One way to search an outcome. The fields from `finest` on are as in a `Style`.

    Attributes:
        rewrites: Whether it takes the rewritten program, or the model as it was written.
        boxes: The most that it may take.
        share: The most that it may take, as a share of those that are left.
    """

    rewrites: bool
    boxes: float
    share: float
    finest: float
    finest_singular: float
    strict: int = 0
    trusts: bool = False

    @property
    def explores(self) -> bool:
        """Whether it keeps away from singularities, which can starve the rest of a search."""
        return self.finest_singular > self.finest


# The rewritten model closes nearly all groups. The written one can prove a tiny value.
_FIRST = _Attempt(True, boxes=5000, share=0.9, finest=1e-13, finest_singular=1e-13, strict=64)
_LATER = (
    _Attempt(False, boxes=2000, share=0.5, finest=0.0, finest_singular=0.0),
    _Attempt(True, boxes=3000, share=0.25, finest=1e-13, finest_singular=1e-2),
    _Attempt(True, boxes=np.inf, share=0.75, finest=1e-18, finest_singular=1e-18),
    _Attempt(False, boxes=np.inf, share=1.0, finest=0.0, finest_singular=0.0),
)
# With more variables than this, a search is too long to be begun again.
_FEW_VARIABLES = 3
# With more than this, no other attempt helps where one has stalled.
_MANY_VARIABLES = 6
_INCUMBENT = slice(kernel.VALUE, kernel.FAR_REACH + 1)
# In operations: the work before progress is first noted, and that of one call of the kernel.
_PATIENCE = 10**8
_CALL = 5 * 10**7
# In pair solves for each operation of a box, for the threads: a group in its first attempts, and
# one that has outlasted them.
_WORK = 0.1
_LONG_WORK = 10.0


def _attempts(variables: int) -> tuple[_Attempt, ...]:
    """List the attempts for a model, in their order. Each takes the groups that are still open."""
    if variables <= _FEW_VARIABLES:
        return _FIRST._replace(trusts=True), _FIRST, *_LATER
    if variables <= _MANY_VARIABLES:
        return _FIRST._replace(boxes=_FIRST.boxes * 4 ** (variables - _FEW_VARIABLES)), *_LATER
    return _FIRST._replace(boxes=np.inf, share=1.0), *_LATER


class Ended(NamedTuple):
    """How some searches ended: their bounds, their `Reason`s, and the boxes of those bounds."""

    bound: Floats
    ending: Indices
    box: Floats


class Searches:
    """The state of a block of groups: their `records`, as the kernel has them, and `points`."""

    def __init__(self, box: Floats, fixed: FixedValues, records: Floats, points: Floats) -> None:
        self._box = box
        self._fixed = fixed
        self._records = records
        self._points = points
        self._open_boxes = np.empty((len(records), *box.shape))

    def search(self, outcomes: list[OutcomePrograms], groups: Indices) -> Ended:
        """Search some of the groups. Each outcome has to beat the best point of those before."""
        shape = len(outcomes), len(groups)
        ended = Ended(
            np.full(shape, np.inf),
            np.full(shape, Reason.BOXES.value),
            np.empty(shape + self._box.shape),
        )
        ended.box[:] = self._box
        # For each outcome and each program: a number of boxes that was shown to be too few.
        too_few = np.zeros((*shape, 2))
        for attempt in _attempts(self._box.shape[1]):
            is_open = ended.bound > self._cut(groups)
            if not is_open.any():
                break
            # The open outcomes from each one on share a group's boxes.
            sharers = np.maximum(np.cumsum(is_open[::-1], axis=0)[::-1], 1)
            for number in np.flatnonzero(is_open.any(axis=1)).tolist():
                share = attempt.share * self._records[groups, kernel.LEFT] / sharers[number]
                limit = np.minimum(np.ceil(share), attempt.boxes)
                of_outcome = Ended._make(field[number] for field in ended)
                self._try(attempt, outcomes[number], groups, limit, too_few[number], of_outcome)
        return self._summary(outcomes, groups, ended)

    def _cut(self, groups: Indices) -> Floats:
        """Give what a box must beat to matter."""
        return np.maximum(self._records[groups, kernel.REACH], self._records[groups, kernel.CUTOFF])

    def _try(
        self,
        attempt: _Attempt,
        outcome: OutcomePrograms,
        groups: Indices,
        limit: Floats,
        too_few: Floats,
        ended: Ended,
    ) -> None:
        """Make one attempt on one outcome where that may help, and update `too_few` and `ended`."""
        needed = too_few.min(axis=1) if attempt.explores else too_few[:, int(attempt.rewrites)]
        at = np.flatnonzero((ended.bound > self._cut(groups)) & (limit > needed))
        if not len(at):
            return
        compiled = outcome.rewritten if attempt.rewrites else outcome.as_written
        if compiled is None or (attempt.trusts and compiled.program.leaves_no_room):
            return
        constants = compiled.columns.values(self._fixed.exact, groups[at])
        if attempt.rewrites and constants[DOUBT].max(initial=0) == np.inf:
            is_usable = np.isfinite(constants[DOUBT]).all(axis=0)
            at = at[is_usable]
            constants = np.ascontiguousarray(constants[..., is_usable])
        groups = groups[at]
        self._records[groups, kernel.LIMIT] = limit[at]
        bound = self._search_once(attempt, compiled, groups, constants)
        is_open = bound > self._cut(groups)
        if is_open.any():
            self._note_open(attempt, groups[is_open], at[is_open], too_few, ended)
        ended.bound[at] = np.minimum(ended.bound[at], bound)

    def _search_once(
        self, attempt: _Attempt, compiled: Compiled, groups: Indices, constants: Floats
    ) -> Floats:
        """Run the kernel, and give its bounds. A trusted point that fails is taken back."""
        records = self._records
        earlier = records[groups, _INCUMBENT]
        earlier_points = self._points[groups]
        batch = Batch(
            groups, constants, self._fixed.uncertain, records, self._points, self._open_boxes
        )
        _run(compiled, attempt, batch)
        has_failed = records[groups, kernel.CERTAIN] == TRUSTED
        if has_failed.any():
            failed = groups[has_failed]
            records[failed, kernel.BOUND] = np.fmax(
                records[failed, kernel.BOUND], self._cut(failed)
            )
            records[failed, kernel.ENDING] = Reason.BOXES
            records[failed, kernel.USED] = 0
            records[failed, _INCUMBENT] = earlier[has_failed]
            self._points[failed] = earlier_points[has_failed]
            self._open_boxes[failed] = self._box
        return records[groups, kernel.BOUND]

    def _note_open(
        self, attempt: _Attempt, groups: Indices, at: Indices, too_few: Floats, ended: Ended
    ) -> None:
        """Note why some searches stayed open, unless an earlier one had a tighter bound."""
        bound, used, ending = self._records[groups, kernel.BOUND : kernel.ENDING + 1].T
        is_tightest = bound < ended.bound[at] if attempt.explores else bound <= ended.bound[at]
        ended.ending[at[is_tightest]] = ending[is_tightest]
        ended.box[at[is_tightest]] = self._open_boxes[groups[is_tightest]]
        if attempt.explores:
            return
        is_futile = (ending == Reason.STALLED) | (ending == Reason.TOO_LARGE)
        too_few[at, int(attempt.rewrites)] = np.where(ending == Reason.BOXES, used, 0)
        programs = slice(None) if self._box.shape[1] > _MANY_VARIABLES else int(attempt.rewrites)
        too_few[at[is_futile], programs] = np.inf

    def _summary(self, outcomes: list[OutcomePrograms], groups: Indices, ended: Ended) -> Ended:
        """Give each group's bound over all outcomes, and the ending of the one that sets it."""
        cut = self._cut(groups)
        bound = ended.bound.max(axis=0, initial=-np.inf)
        summary = Ended(
            np.maximum(bound, cut),
            np.zeros(len(groups), int),
            np.empty((len(groups), *self._box.shape)),
        )
        at = np.flatnonzero(bound > cut)
        if not len(at):
            return summary
        worst = ended.bound[:, at].argmax(axis=0)
        for number in np.unique(worst).tolist():
            if outcomes[number].task.is_unsure:
                ended.ending[number] = Reason.PRECISION
            elif not (outcomes[number].rewritten or outcomes[number].as_written):
                ended.ending[number] = Reason.TOO_LARGE
        summary.ending[at] = ended.ending[worst, at]
        summary.box[at] = ended.box[worst, at]
        # Beside a pole, an open bound is only a huge float.
        summary.bound[at[bound[at] > HUGE]] = np.inf
        return summary


def _style(compiled: Compiled, attempt: _Attempt) -> Style:
    """Fit an attempt to a program's cost."""
    patience = min(max(_PATIENCE // compiled.cost, 32), 4096)
    # A search of few variables is short, and the groups of a batch keep the lanes busy.
    long = min(256 if len(compiled.program.checks.moves) <= 2 else 32, patience // 8)
    spans = compiled.program.levels.spans.tolist()
    # One that could try every level ends suddenly, however slow it seems.
    combinations = math.prod(stop - first or 1 for first, stop in spans)
    return Style(
        finest=attempt.finest,
        finest_singular=attempt.finest_singular,
        strict=attempt.strict,
        trusts=attempt.trusts,
        patience=max(patience, min(combinations, 16 * patience)),
        long=long,
        rounds=max(_CALL // compiled.cost, 2),
    )


def _run(compiled: Compiled, attempt: _Attempt, batch: Batch) -> None:
    """Run the kernel on a batch, on as many threads as pays. Ctrl-C stops them all."""
    is_cancelled = threading.Event()
    run_part = partial(_run_part, compiled, _style(compiled, attempt), batch, is_cancelled)
    work = (
        len(batch.groups) * compiled.cost * (_WORK if attempt.boxes <= _FIRST.boxes else _LONG_WORK)
    )
    try:
        run_in_parts(run_part, len(batch.groups), math.ceil(work))
    finally:
        is_cancelled.set()


def _run_part(
    compiled: Compiled,
    style: Style,
    batch: Batch,
    is_cancelled: threading.Event,
    start: int,
    stop: int,
) -> None:
    """Search `batch.groups[start:stop]`, in calls that each take a fraction of a second."""
    program = compiled.program
    searches = min(WIDTH, stop - start)
    most_boxes = batch.records[batch.groups[start:stop], kernel.LIMIT].max(initial=0)
    waiting = new_queues(searches, program.bounds.shape[1], most_boxes)
    items = np.array([*[kernel.IDLE] * searches, start], np.int64)
    while not is_cancelled.is_set():
        if kernel.search_groups(program, style, batch, waiting, items, start, stop):
            return
