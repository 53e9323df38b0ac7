"""A user's own channel: a function of `(rng, users, count)` that returns the three gains."""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from problems.channels.contract import Gains
from problems.checks import BadInput, real_array

ChannelFunction = Callable[[np.random.Generator, int, int], object]

_NAMES = ("gain", "gain_d2d", "gain_si")


@contextmanager
def _global_generators_from(rng: np.random.Generator) -> Iterator[None]:
    """A channel that draws from `random` or `np.random` gives the same cells too. The caller's states are kept."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(str(rng.bit_generator.state["state"]))
    np.random.seed(random.getrandbits(32))
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def call_channel(function: ChannelFunction, rng: np.random.Generator, users: int, count: int) -> Gains:
    with _global_generators_from(rng):
        answer = function(rng, users, count)
    if isinstance(answer, Mapping) and all(name in answer for name in _NAMES):
        answer = [answer[name] for name in _NAMES]
    if not isinstance(answer, tuple | list) or len(answer) != len(_NAMES):
        raise BadInput(f"the channel returned {answer!r:.80}, not the three arrays gain, gain_d2d and gain_si")
    gains = Gains(*(real_array(f"the channel's {name}", part) for name, part in zip(_NAMES, answer, strict=True)))
    for name, part, shape in zip(_NAMES, gains, ((count, users), (count, users, users), (count, users)), strict=True):
        if part.shape != shape:
            raise BadInput(f"the channel's {name} has the shape {part.shape}, but it needs {shape}")
    return gains
