"""What is sent to a worker. A job's methods run there, seeded and timed."""

import hashlib
import random
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from bench.harness.execution.outcome import Failure, Measured
from bench.harness.execution.user_code import Code
from problems.user_code.clock import clock
from problems.user_code.matlab.function import seed_next_call


@dataclass(frozen=True, kw_only=True)
class Job:
    """Some work for a worker. A subclass gives `run`, or `each` if it has many solves.

    A new worker first calls `load`. Before the first job of each `kind`, it calls `prepare` and
    `warm_up`. Those three are the set-up, which is timed apart.

    Attributes:
        seed, instance: Together they seed the random generators that user code draws from.
        time_limit: Seconds for each solve, or 0 for no limit. The runner fills it in.
    """

    seed: int = 0
    instance: str = ""
    time_limit: float = 0.0

    @property
    def codes(self) -> tuple[Code, ...]:
        """The solvers, pairings, planners and channels that it calls."""
        return ()

    @property
    def worker_key(self) -> tuple[Code, ...]:
        """The codes that decide its worker: jobs with the same key share one.

        A built-in solver has one worker for all the values of a swept option. User code has one
        for each value, since it may keep what it worked out under another.
        """
        # A built-in pairing needs no worker to itself.
        isolated = [code for code in self.codes if code.is_users or code.kind == "solver"]
        return tuple(code if code.is_users else code.as_typed() for code in isolated)

    @property
    def label(self) -> str:
        """What a message calls its methods, such as "solver mine.py:solve"."""
        return " and ".join(map(str, self.worker_key))

    @property
    def is_users(self) -> bool:
        """Whether it calls any user code."""
        return any(code.is_users for code in self.codes)

    @property
    def kind(self) -> str:
        """A text that is the same for all the jobs which one warm-up serves."""
        return ""

    @property
    def solves(self) -> int:
        """The number of solves in `run`. The time limit is for each."""
        return 1

    def load(self) -> bool:
        """Import the methods, and say whether they all take batches."""
        self.reseed("import")
        take_batches = [code.load() for code in self.codes]  # a list, so that each one is loaded
        return all(take_batches)

    def prepare(self) -> None:
        """Load what the library needs for this kind of job, without calling user code."""

    def warm_up(self) -> None:
        """Solve some other problem, so that whatever compiles or loads on first use has done so."""

    def run(self) -> Measured:
        """Do the work, and time it."""
        raise NotImplementedError

    def each(self) -> Iterator[Measured | Failure]:
        """Yield the results of many solves, one at a time."""
        raise NotImplementedError

    def from_steps(self, steps: Sequence[bytes], done: int) -> "Job":
        """Make a job that finishes the solve in which a generator hung.

        Args:
            steps: The answers that the generator had yielded, pickled.
            done: How many results `each` had given before that solve.
        """
        raise NotImplementedError

    def retime(self) -> float | None:
        """Time again, in a loop, a solve that `run` found to be very short. None if it cannot."""
        return None

    def reseed(self, instance: str) -> None:
        """Seed the generators for one instance, if user code may draw from them."""
        if self.is_users:
            seed_generators(self.seed, instance)


@dataclass(frozen=True)
class CodeJob(Job):
    """A job that calls one solver or channel."""

    code: Code

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.code,)


def seed_for(seed: int, instance: str) -> int:
    """Derive a 32-bit seed for one named instance of a run."""
    digest = hashlib.sha256(f"{seed} {instance}".encode()).digest()
    return int.from_bytes(digest[:4], "little")


def seed_generators(seed: int, instance: str) -> None:
    """Seed the global generators, so that no answer depends on what a worker solved before."""
    number = seed_for(seed, instance)
    random.seed(number)
    np.random.seed(number)
    seed_next_call(number)  # MATLAB's generator
    if hasattr(sys.modules.get("torch"), "manual_seed"):  # only if the user has imported it
        sys.modules["torch"].manual_seed(number)


Result = TypeVar("Result")
_ROUNDS = 5
_CALIBRATION_ROUNDS = 3
_SHORTEST_CALL = 1e-7  # seconds; it stands for a call that the clock measured as 0


def time_once(call: Callable[[], Result]) -> tuple[Result, float]:
    """Call a function, and give its result and its seconds."""
    start = clock.now()
    result = call()
    return result, clock.now() - start


def time_in_loop(call: Callable[[], object], budget: float) -> float:
    """Measure the seconds of one call, as the median of five loops of `budget` seconds in all."""
    # A first call tells how many fit. It is timed by the wall clock, since the budget must also
    # cover the work that `clock` leaves out.
    start = time.perf_counter()
    call()
    rough_seconds = max(time.perf_counter() - start, _SHORTEST_CALL)
    calls_per_round = max(1, int(budget / _ROUNDS / rough_seconds))
    seconds_per_call = []
    for _ in range(_ROUNDS):
        start = clock.now()
        for _ in range(calls_per_round):
            call()
        seconds_per_call.append((clock.now() - start) / calls_per_round)
    return statistics.median(seconds_per_call)


def calibration() -> float:
    """Time a fixed piece of work. That tells a slower machine from a slower solver."""
    timings = [time_once(_calibration_work) for _ in range(_CALIBRATION_ROUNDS)]
    return statistics.median(seconds for _, seconds in timings)


def _calibration_work() -> list[str]:
    """Format and sort some numbers. They are arbitrary: it only matters that they stay the same."""
    return sorted(str(n * 0.37) for n in range(100))
