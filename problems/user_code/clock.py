"""The clock that times a method. It leaves out other work, such as compiling our kernels."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Clock(threading.local):
    """A clock for each thread. `left_out` is how many seconds it is behind the real one."""

    left_out = 0.0

    def now(self) -> float:
        """Read the clock, in seconds."""
        return time.perf_counter() - self.left_out

    def add(self, seconds: float) -> None:
        """Move the clock on by the `seconds` of some work that another process did and timed."""
        self.left_out -= seconds

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Leave out the time that passes within this context."""
        start = self.now()
        try:
            yield
        finally:
            self.left_out += self.now() - start


clock = _Clock()
