"""A pairing or a planner that yields one answer after another, and is stopped at a time limit."""

import pickle
import time
from collections.abc import Iterator
from itertools import chain
from typing import Any

from bench.harness.execution.worker_loop import (
    MOST_STEPS,
    Message,
    keep_step,
    paused,
    pulse,
    tell_parent,
)
from problems.cell import Cell
from problems.user_code.clock import clock
from problems.user_code.functions import UserFunction
from solvers.cell.pairings.user_defined import Answer, copied, is_row


class Recorded(UserFunction):
    """A user's pairing or planner. If it yields answers, the last within the limit is returned.

    Attributes:
        steps: The answers that it yielded, pickled: the first `MOST_STEPS`, and the last.
        met_limit: Whether it was stopped.
    """

    def __init__(self, function: UserFunction, kind: str, limit: float) -> None:
        super().__init__(function.function, function.options, function.neighbours)
        self._kind = kind
        self._limit = limit
        self._seconds_copying = 0.0
        self.steps: list[bytes] = []
        self.met_limit = False

    def __call__(self, *arguments: Any) -> object:
        start = clock.now()
        returned = super().__call__(*arguments)
        if isinstance(returned, Iterator):
            return self._last_answer(returned, arguments[0], start)
        return returned

    def _last_answer(self, items: Iterator[object], cells: Cell, start: float) -> object:
        """Run the generator until it ends or meets the limit, and give its last answer.

        One that yields the rows of a single answer, or nothing, is passed on as it is.
        """
        last = None
        self._seconds_copying = 0.0
        for item in items:
            if last is None and is_row(item):
                return chain([item], items)
            elapsed = clock.now() - start + self._seconds_copying
            self.met_limit = 0 < self._limit < elapsed  # a limit of 0 is none
            if self.met_limit and last is not None:  # a late answer counts only if it is the first
                break
            last = self._record(item, cells)
        if last is None:
            return items
        pulse()  # starts the time limit anew, for judging the answer
        return last

    def _record(self, item: object, cells: Cell) -> Answer:
        """Copy an answer, and send it to the parent process in case the next step never ends.

        This work is never part of the method's time. For the first `MOST_STEPS` answers it does not
        count against the time limit either. For later ones it does, or a million quick steps would
        outlast the limit many times.
        """
        start = time.perf_counter()
        pauses_limit = len(self.steps) < MOST_STEPS
        with paused() if pauses_limit else clock.stopped():
            answer = copied(item, self._kind, cells)
            content = pickle.dumps(answer)
            keep_step(self.steps, content)
            tell_parent(Message.STEP, content)
        if not pauses_limit:
            self._seconds_copying += time.perf_counter() - start
        return answer
