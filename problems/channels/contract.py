"""What a channel states: a built-in one the mean of each gain, and a user's own the gains themselves."""

import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from problems.checks import BadInput, Floats, real_array
from problems.settings import MAX_DB, optional_number, switch
from problems.units import from_db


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


@dataclass(frozen=True)
class DirectLinks:
    """The fading between the base station and the users. Every other link has Rayleigh fading."""

    selective: bool = switch("give each user another gain on each subchannel")
    rician_k_db: float | None = optional_number(
        "Rician fading, at the same mean", -MAX_DB, MAX_DB, title="Rician factor K"
    )

    def fading(self, scattered: Floats, phase: Callable[[], Floats]) -> Floats:
        """|h|² of mean 1, from that of Rayleigh fading, and uniform draws that only a line of sight needs."""
        if self.rician_k_db is None:
            return scattered
        k = from_db(self.rician_k_db)
        sight, rest = np.sqrt(k / (k + 1)), np.sqrt(scattered / (k + 1))
        return (sight - rest) ** 2 + 4 * sight * rest * np.cos(np.pi * phase()) ** 2


ChannelFunction = Callable[[np.random.Generator, int, int], object]

GAINS = ("gain", "gain_d2d", "gain_si")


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


def call_channel(
    function: ChannelFunction, rng: np.random.Generator, users: int, count: int
) -> dict[str, Floats]:
    """Its arrays by name. An entry that holds no numbers is left out, unless it is one of the gains."""
    with _global_generators_from(rng):
        answer = function(rng, users, count)
    if isinstance(answer, tuple | list) and len(answer) == len(GAINS):
        answer = dict(zip(GAINS, answer, strict=True))
    if not isinstance(answer, Mapping):
        raise BadInput(
            f"the channel returned {answer!r:.80}, not the three arrays gain, gain_d2d and gain_si"
        )
    arrays = {}
    for name, value in answer.items():
        try:
            arrays[name] = real_array(f"the channel's {name}", value)
        except BadInput:
            if name in GAINS and value is not None:
                raise
    return arrays
