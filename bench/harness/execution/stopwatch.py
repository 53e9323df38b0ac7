"""Timing one call, a loop of calls, and the machine itself."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")
_ROUNDS = 5


def time_once(call: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def time_in_loop(call: Callable[[], object], budget: float) -> float:
    """Seconds a call: the median of five loops, which take about `budget` seconds together."""
    calls = max(1, int(budget / _ROUNDS / max(time_once(call)[1], 1e-7)))
    rounds = []
    for _ in range(_ROUNDS):
        start = time.perf_counter()
        for _ in range(calls):
            call()
        rounds.append((time.perf_counter() - start) / calls)
    return statistics.median(rounds)


def yardstick() -> float:
    """The time of a fixed piece of work. It tells a slower machine from a slower solver."""
    return statistics.median(time_once(lambda: sorted(str(n * 0.37) for n in range(100)))[1] for _ in range(3))
