"""The clock by which a method is timed. It leaves out what is not the method's work, such as compiling our kernels."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Clock(threading.local):
    left_out = 0.0

    def now(self) -> float:
        return time.perf_counter() - self.left_out

    def add(self, seconds: float) -> None:
        """Count work that another process did, and timed."""
        self.left_out -= seconds

    @contextmanager
    def stopped(self) -> Iterator[None]:
        start = self.now()
        try:
            yield
        finally:
            self.left_out += self.now() - start


clock = _Clock()
