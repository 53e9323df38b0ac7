"""A user's own channel: a function of `(rng, users, count)` that returns the three gains."""

from collections.abc import Callable, Mapping

import numpy as np

from problems.channels.contract import Gains
from problems.checks import real_array

ChannelFunction = Callable[[np.random.Generator, int, int], object]

_NAMES = ("gain", "gain_d2d", "gain_si")


def call_channel(function: ChannelFunction, rng: np.random.Generator, users: int, count: int) -> Gains:
    answer = function(rng, users, count)
    if isinstance(answer, Mapping) and all(name in answer for name in _NAMES):
        answer = [answer[name] for name in _NAMES]
    if not isinstance(answer, tuple | list) or len(answer) != len(_NAMES):
        raise ValueError(f"the channel returned {answer!r:.80}, not the three arrays gain, gain_d2d and gain_si")
    gains = Gains(*(real_array(f"the channel's {name}", part) for name, part in zip(_NAMES, answer, strict=True)))
    for name, part, shape in zip(_NAMES, gains, ((count, users), (count, users, users), (count, users)), strict=True):
        if part.shape != shape:
            raise ValueError(f"the channel's {name} has the shape {part.shape}, but it needs {shape}")
    return gains
