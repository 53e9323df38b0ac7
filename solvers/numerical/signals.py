"""Holding back Ctrl-C, and any other signal with a handler in Python, while a library calls back into Python.

cyipopt loses an exception that a handler raises in a callback, or goes on with a half-filled array and crashes.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = tuple(signal.Signals)


@contextmanager
def signals_held() -> Iterator[Callable[[], None]]:
    """Their handlers run at the end, or when the function that this gives is called."""
    # Handlers run in the main thread alone, so no other has anything to hold back.
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    handlers = {int(number): handler for number in numbers if callable(handler := signal.getsignal(number))}
    waiting: list[tuple[int, FrameType | None]] = []
    holding = True

    def deliver() -> None:
        while waiting:
            number, frame = waiting.pop(0)
            handlers[number](number, frame)

    def hold(number: int, frame: FrameType | None) -> None:
        waiting.append((number, frame))
        if not holding:  # another signal cut short the putting back of the handlers
            deliver()

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield deliver
    finally:
        holding = False
        for number, handler in handlers.items():
            signal.signal(number, handler)
        deliver()
