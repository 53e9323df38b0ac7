"""The searches of groups that share their programs: each `Outcome` in turn, in several attempts.

An outcome has two programs for the kernel: the model rewritten, and the model as it was written.
Every attempt gives a valid bound, so the tightest one counts.
"""

import math
import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.jit.lanes import WIDTH
from solvers.jit.threads import run_in_parts
from solvers.subchannel.branch import kernel
from solvers.subchannel.branch import records as r
from solvers.subchannel.branch.enclosure import HUGE, UNCERTAINTY
from solvers.subchannel.branch.fixed_nodes import FixedValues
from solvers.subchannel.branch.kernel import Batch, Settings
from solvers.subchannel.branch.points import DEFERRED
from solvers.subchannel.branch.programs import OutcomePrograms, PreparedProgram
from solvers.subchannel.branch.queues import new_queues
from solvers.subchannel.branch.reasons import Reason


class _Attempt(NamedTuple):
    """One way to search an outcome. The fields from `narrowest` on are as in `Settings`.

    Attributes:
        rewrites: Whether it takes the rewritten program.
        most_boxes: The most boxes that it may take.
        share: The most that it may take of the boxes that a group has left.
    """

    rewrites: bool
    most_boxes: float
    share: float
    narrowest: float = 0.0
    narrowest_singular: float = 0.0
    strict_boxes: int = 0
    defers_certification: bool = False

    @property
    def avoids_singularities(self) -> bool:
        """Whether it gives up singular boxes early, to find a good point in the others."""
        return self.narrowest_singular > self.narrowest


# The rewritten model closes nearly all groups. The written one can prove a tiny value.
_FIRST = _Attempt(
    rewrites=True,
    most_boxes=5000,
    share=0.9,
    narrowest=1e-13,
    narrowest_singular=1e-13,
    strict_boxes=64,
)
_LATER = (
    _Attempt(rewrites=False, most_boxes=2000, share=0.5),
    _Attempt(rewrites=True, most_boxes=3000, share=0.25, narrowest=1e-13, narrowest_singular=1e-2),
    _Attempt(
        rewrites=True, most_boxes=np.inf, share=0.75, narrowest=1e-18, narrowest_singular=1e-18
    ),
    _Attempt(rewrites=False, most_boxes=np.inf, share=1.0),
)
# Past this many variables a search is too long to be begun again, and each further variable
# multiplies the first attempt's boxes by `_GROWTH`.
_FEW_VARIABLES = 3
_GROWTH = 4
# Past this many, the first attempt may take all the boxes, and no other helps if it stalls.
_MANY_VARIABLES = 6

# A search's progress is first checked after so many operations, but within these counts of boxes.
_OPERATIONS_BEFORE_A_CHECK = 10**8
_LEAST_PATIENCE = 32
_MOST_PATIENCE = 4096
# Levels may make the patience up to so many times longer.
_PATIENCES_FOR_LEVELS = 16
# A search keeps to one lane for so many boxes. With two variables most end sooner, and the groups
# of a batch fill the lanes. It is never more than `_PATIENCE_IN_ONE_LANE` of the patience.
_BOXES_IN_ONE_LANE_WITH_TWO_VARIABLES = 256
_BOXES_IN_ONE_LANE = 32
_PATIENCE_IN_ONE_LANE = 1 / 8
# One call of the kernel takes a fraction of a second, but must repay the making of its tables.
_OPERATIONS_PER_CALL = 5 * 10**7
_LEAST_ROUNDS = 2
# The threads measure work in solves of the cooperative pair. This is a group's work for each
# operation of one box: in a short attempt, and in a long one.
_SHORT_WORK = 0.1
_LONG_WORK = 10.0


def _attempts(variables: int) -> tuple[_Attempt, ...]:
    """List the attempts for a model of so many variables, in their order."""
    if variables <= _FEW_VARIABLES:
        # Most trial points are soon beaten, so only the last is certified. If it fails, the same
        # search is made again with every point certified.
        return _FIRST._replace(defers_certification=True), _FIRST, *_LATER
    if variables <= _MANY_VARIABLES:
        most_boxes = _FIRST.most_boxes * _GROWTH ** (variables - _FEW_VARIABLES)
        return _FIRST._replace(most_boxes=most_boxes), *_LATER
    return _FIRST._replace(most_boxes=np.inf, share=1.0), *_LATER


class Ended(NamedTuple):
    """How the searches of G groups ended.

    Attributes:
        bound: (G,), to be maximised.
        ending: (G,), a `Reason`.
        box: (G, 2, V), the box that has that bound, if the search is open.
    """

    bound: Floats
    ending: Indices
    box: Floats


class _Progress(NamedTuple):
    """What the attempts so far have shown of one outcome, for G groups.

    Attributes:
        programs: The outcome.
        ended: That of each group's tightest attempt.
        too_few_boxes: For whether an attempt rewrites: (G,), a limit of boxes that was too low. It
            is infinite if no limit would do.
    """

    programs: OutcomePrograms
    ended: Ended
    too_few_boxes: dict[bool, Floats]


class Searches:
    """The searches of a block of B groups, which write to `records` and `points`.

    Args:
        bounds: (2, V), those of the variables.
        fixed: The groups' nodes that hold no variable.
        records: (B, `records.COLUMNS`).
        points: (B, V), the best points so far.
    """

    def __init__(self, bounds: Floats, fixed: FixedValues, records: Floats, points: Floats) -> None:
        self._bounds = bounds
        self._fixed = fixed
        self._records = records
        self._points = points
        self._open_boxes = np.empty((len(records), *bounds.shape))

    def search(self, outcomes: list[OutcomePrograms], groups: Indices) -> Ended:
        """Search some of the groups. Each outcome has to beat the best point of those before."""
        progress = [self._no_progress(programs, len(groups)) for programs in outcomes]
        for attempt in _attempts(self._bounds.shape[1]):
            is_open = _bounds_of(progress, len(groups)) > self._prune_level(groups)
            if not is_open.any():
                break
            # An outcome shares a group's boxes with the open outcomes that come after it.
            outcomes_to_come = np.maximum(np.cumsum(is_open[::-1], axis=0)[::-1], 1)
            for outcome in np.flatnonzero(is_open.any(axis=1)).tolist():
                fair_share = self._records[groups, r.BOXES_LEFT] / outcomes_to_come[outcome]
                box_limit = np.minimum(np.ceil(attempt.share * fair_share), attempt.most_boxes)
                self._make_attempt(attempt, progress[outcome], groups, box_limit)
        return self._over_outcomes(progress, groups)

    def _no_progress(self, programs: OutcomePrograms, count: int) -> _Progress:
        """Give an outcome's state before any attempt: no bound, for lack of boxes."""
        box = np.empty((count, *self._bounds.shape))
        box[:] = self._bounds
        ended = Ended(np.full(count, np.inf), np.full(count, Reason.BOXES.value), box)
        return _Progress(programs, ended, {True: np.zeros(count), False: np.zeros(count)})

    def _prune_level(self, groups: Indices) -> Floats:
        """Give the level that a bound must exceed for each group to be open."""
        return np.maximum(self._records[groups, r.CLOSING_BOUND], self._records[groups, r.CUTOFF])

    def _make_attempt(
        self, attempt: _Attempt, progress: _Progress, groups: Indices, box_limit: Floats
    ) -> None:
        """Search one outcome for the groups that the attempt may help, and update `progress`."""
        is_open = progress.ended.bound > self._prune_level(groups)
        chosen = np.flatnonzero(is_open & _has_enough_boxes(attempt, progress, box_limit))
        if not len(chosen):
            return
        prepared = progress.programs.rewritten if attempt.rewrites else progress.programs.as_written
        # A point that needs the tolerance would fail the strict certification at the end.
        if prepared is None or (attempt.defers_certification and prepared.program.needs_tolerance):
            return
        constants = prepared.columns.values(self._fixed.exact, groups[chosen])
        if attempt.rewrites and constants[UNCERTAINTY].max(initial=0) == np.inf:
            # The rewriting has divided by a constant that is 0 in some groups, or has overflowed.
            is_usable = np.isfinite(constants[UNCERTAINTY]).all(axis=0)
            chosen = chosen[is_usable]
            constants = np.ascontiguousarray(constants[..., is_usable])
        searched = groups[chosen]
        self._records[searched, r.BOX_LIMIT] = box_limit[chosen]
        bound = self._search_once(attempt, prepared, searched, constants)
        stays_open = bound > self._prune_level(searched)
        if stays_open.any():
            self._note_open(attempt, progress, searched[stays_open], chosen[stays_open])
        progress.ended.bound[chosen] = np.minimum(progress.ended.bound[chosen], bound)

    def _search_once(
        self, attempt: _Attempt, prepared: PreparedProgram, groups: Indices, constants: Floats
    ) -> Floats:
        """Run the kernel on some groups, and give their bounds.

        Where a point fails its deferred certification, the group gets its earlier point back.
        """
        records = self._records
        earlier_incumbents = records[groups, r.INCUMBENT]
        earlier_points = self._points[groups]
        batch = Batch(
            groups, constants, self._fixed.uncertain, records, self._points, self._open_boxes
        )
        _run_kernel(prepared, attempt, batch)
        has_failed = records[groups, r.CERTAIN] == DEFERRED
        if has_failed.any():
            failed = groups[has_failed]
            # The bound must cover the boxes that were pruned by the false point.
            records[failed, r.BOUND] = np.fmax(records[failed, r.BOUND], self._prune_level(failed))
            # It counts as a search of no boxes, so that the next attempt is not skipped.
            records[failed, r.ENDING] = Reason.BOXES
            records[failed, r.BOXES_USED] = 0
            records[failed, r.INCUMBENT] = earlier_incumbents[has_failed]
            self._points[failed] = earlier_points[has_failed]
            self._open_boxes[failed] = self._bounds
        return records[groups, r.BOUND]

    def _note_open(
        self, attempt: _Attempt, progress: _Progress, groups: Indices, positions: Indices
    ) -> None:
        """Note why an attempt left some groups open. `positions` are theirs in `progress`."""
        bound = self._records[groups, r.BOUND]
        ending = self._records[groups, r.ENDING]
        earlier_bound = progress.ended.bound[positions]
        # At a tie the later and longer attempt tells more, unless it gave up boxes by design.
        is_tightest = (
            bound < earlier_bound if attempt.avoids_singularities else bound <= earlier_bound
        )
        progress.ended.ending[positions[is_tightest]] = ending[is_tightest]
        progress.ended.box[positions[is_tightest]] = self._open_boxes[groups[is_tightest]]
        if attempt.avoids_singularities:
            return
        used = self._records[groups, r.BOXES_USED]
        progress.too_few_boxes[attempt.rewrites][positions] = np.where(
            ending == Reason.BOXES, used, 0
        )
        is_futile = (ending == Reason.STALLED) | (ending == Reason.TOO_LARGE)
        progress.too_few_boxes[attempt.rewrites][positions[is_futile]] = np.inf
        if self._bounds.shape[1] > _MANY_VARIABLES:
            progress.too_few_boxes[not attempt.rewrites][positions[is_futile]] = np.inf

    def _over_outcomes(self, progress: list[_Progress], groups: Indices) -> Ended:
        """Give each group's highest bound over the outcomes, with that outcome's ending."""
        level = self._prune_level(groups)
        bounds = _bounds_of(progress, len(groups))
        bound = bounds.max(axis=0, initial=-np.inf)
        overall = Ended(
            np.maximum(bound, level),
            np.full(len(groups), Reason.CLOSED.value),
            np.empty((len(groups), *self._bounds.shape)),
        )
        still_open = np.flatnonzero(bound > level)
        if not len(still_open):
            return overall
        highest_outcomes = bounds[:, still_open].argmax(axis=0)
        for outcome in np.unique(highest_outcomes).tolist():
            programs, ended, _ = progress[outcome]
            positions = still_open[highest_outcomes == outcome]
            overall.ending[positions] = programs.reason_for_no_program() or ended.ending[positions]
            overall.box[positions] = ended.box[positions]
        # Beside a pole, an open bound is only a huge float.
        overall.bound[still_open[bound[still_open] > HUGE]] = np.inf
        return overall


def _bounds_of(progress: list[_Progress], groups: int) -> Floats:
    """Stack the bounds as (outcomes, groups). There may be no outcomes."""
    return np.array([each.ended.bound for each in progress]).reshape(len(progress), groups)


def _has_enough_boxes(attempt: _Attempt, progress: _Progress, box_limit: Floats) -> Mask:
    """Tell for which groups an attempt would not merely repeat one that failed."""
    if attempt.avoids_singularities:
        # It is another kind of search, so it is skipped only if both programs have failed.
        return box_limit > np.minimum(*progress.too_few_boxes.values())
    return box_limit > progress.too_few_boxes[attempt.rewrites]


def _patience(prepared: PreparedProgram) -> int:
    """Count the boxes after which a program's progress is first checked, by their cost."""
    return min(max(_OPERATIONS_BEFORE_A_CHECK // prepared.cost, _LEAST_PATIENCE), _MOST_PATIENCE)


def _settings(prepared: PreparedProgram, attempt: _Attempt) -> Settings:
    """Give the kernel's settings for an attempt, fitted to the size of its program."""
    patience = _patience(prepared)
    level_spans = prepared.program.levels.spans.tolist()
    is_small = len(level_spans) <= 2
    in_one_lane = _BOXES_IN_ONE_LANE_WITH_TWO_VARIABLES if is_small else _BOXES_IN_ONE_LANE
    # A search that goes through all the levels ends suddenly, however slow it has seemed.
    combinations = math.prod(stop - start for start, stop in level_spans if stop > start)
    return Settings(
        narrowest=attempt.narrowest,
        narrowest_singular=attempt.narrowest_singular,
        strict_boxes=attempt.strict_boxes,
        defers_certification=attempt.defers_certification,
        patience=max(patience, min(combinations, _PATIENCES_FOR_LEVELS * patience)),
        boxes_in_one_lane=min(in_one_lane, int(_PATIENCE_IN_ONE_LANE * patience)),
        rounds=max(_OPERATIONS_PER_CALL // prepared.cost, _LEAST_ROUNDS),
    )


def _run_kernel(prepared: PreparedProgram, attempt: _Attempt, batch: Batch) -> None:
    """Run the kernel on a batch, on as many threads as pays. Ctrl-C stops them all."""
    is_cancelled = threading.Event()
    run_part = partial(_run_part, prepared, _settings(prepared, attempt), batch, is_cancelled)
    is_short = attempt.most_boxes <= _FIRST.most_boxes
    work = len(batch.groups) * prepared.cost * (_SHORT_WORK if is_short else _LONG_WORK)
    try:
        run_in_parts(run_part, len(batch.groups), math.ceil(work))
    finally:
        is_cancelled.set()


def _run_part(
    prepared: PreparedProgram,
    settings: Settings,
    batch: Batch,
    is_cancelled: threading.Event,
    start: int,
    stop: int,
) -> None:
    """Search `batch.groups[start:stop]`, in calls that each take a fraction of a second."""
    program = prepared.program
    searches = min(WIDTH, stop - start)
    most_boxes = batch.records[batch.groups[start:stop], r.BOX_LIMIT].max(initial=0)
    waiting = new_queues(searches, program.bounds.shape[1], most_boxes)
    # No search has begun, and `start` is the next group to begin.
    items = np.array([*[kernel.IDLE] * searches, start], np.int64)
    while not is_cancelled.is_set():
        if kernel.search_groups(program, settings, batch, waiting, items, start, stop):
            return
