"""What a channel states: a built-in one the mean of each gain, and a user's own the gains themselves."""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from problems.checks import BadInput, Floats, real_array


class Gains(NamedTuple):
    """A cell's `gain`, `gain_d2d` and `gain_si`, or factors of them."""

    direct: Floats
    d2d: Floats
    si: Floats

    def times(self, other: "Gains") -> "Gains":
        return Gains(*(own * factor for own, factor in zip(self, other, strict=True)))


class Layout(NamedTuple):
    """Mean gains that broadcast against a batch's, and where the users stand: (cells, N, 2), in metres."""

    means: Gains
    position: Floats | None = None


@dataclass(frozen=True)
class Channel:
    """Its fields are its settings."""

    # The settings of the model whose defaults it changes.
    powers: ClassVar[Mapping[str, float]] = {}
    uniforms_per_user: ClassVar[int] = 0

    def layout(self, uniforms: Floats) -> Layout:
        """From independent draws on (0, 1), of the shape (cells, N, `uniforms_per_user`)."""
        raise NotImplementedError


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
