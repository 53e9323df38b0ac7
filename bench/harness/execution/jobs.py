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
    """Jobs with the same `guests` share a worker. Set-up is `load`, and for each `kind`, `prepare` and `warm_up`."""

    seed: int = 0
    instance: str = ""
    time_limit: float = 0.0  # the runner fills it in

    @property
    def codes(self) -> tuple[Code, ...]:
        """The methods that it calls."""
        return ()

    @property
    def guests(self) -> tuple[Code, ...]:
        """Those that need a worker of their own.

        A built-in solver has one for all the values of a swept option. A user's code has one for each value, since it
        may keep what it worked out under another.
        """
        apart = [code for code in self.codes if code.is_users or code.kind == "solver"]
        return tuple(code if code.is_users else code.as_typed() for code in apart)

    @property
    def host(self) -> str:
        """What a message calls them."""
        return " and ".join(map(str, self.guests))

    @property
    def is_users(self) -> bool:
        return any(code.is_users for code in self.codes)

    @property
    def kind(self) -> str:
        return ""

    @property
    def solves(self) -> int:
        """The time limit is for each of them."""
        return 1

    def load(self) -> bool:
        """Import the methods, and say whether they all take batches."""
        self.reseed("import")
        return all([code.load() for code in self.codes])  # noqa: C419 (each must be loaded)

    def prepare(self) -> None:
        """Load what the library needs for this kind of job, without calling a user's code."""

    def warm_up(self) -> None:
        """Solve some other problem, so that whatever compiles or loads on first use has done so."""

    def run(self) -> Measured:
        raise NotImplementedError

    def each(self) -> Iterator[Measured | Failure]:
        """In place of `run`, for a job of many solves: their results, one at a time."""
        raise NotImplementedError

    def from_steps(self, steps: Sequence[bytes], done: int) -> "Job":
        """A job whose `run` ends the solve that a generator hung in, after `done` results, from what it had yielded."""
        raise NotImplementedError

    def retime(self) -> float | None:
        """A better time for a solve that `run` found to be very short, if there is one."""
        return None

    def reseed(self, instance: str) -> None:
        if self.is_users:
            seed_generators(self.seed, instance)


@dataclass(frozen=True)
class CodeJob(Job):
    code: Code

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.code,)


def seed_for(seed: int, instance: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {instance}".encode()).digest()[:4], "little")


def seed_generators(seed: int, instance: str) -> None:
    """So that an answer depends on neither the worker nor what it solved before."""
    number = seed_for(seed, instance)
    random.seed(number)
    np.random.seed(number)
    seed_next_call(number)
    if hasattr(sys.modules.get("torch"), "manual_seed"):
        sys.modules["torch"].manual_seed(number)


Result = TypeVar("Result")
_ROUNDS = 5


def time_once(call: Callable[[], Result]) -> tuple[Result, float]:
    start = clock.now()
    result = call()
    return result, clock.now() - start


def time_in_loop(call: Callable[[], object], budget: float) -> float:
    """Seconds a call: the median of five loops, which take about `budget` seconds together."""
    start = time.perf_counter()  # the budget is also for what the clock leaves out
    call()
    calls = max(1, int(budget / _ROUNDS / max(time.perf_counter() - start, 1e-7)))
    rounds = []
    for _ in range(_ROUNDS):
        start = clock.now()
        for _ in range(calls):
            call()
        rounds.append((clock.now() - start) / calls)
    return statistics.median(rounds)


def yardstick() -> float:
    """The time of a fixed piece of work. It tells a slower machine from a slower solver."""
    return statistics.median(
        time_once(lambda: sorted(str(n * 0.37) for n in range(100)))[1] for _ in range(3)
    )
