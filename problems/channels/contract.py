"""What a channel gives: a built-in one the mean of each gain, and a user's the gains as drawn."""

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
        """Multiply each kind of gain by the other's."""
        return Gains(*(gain * factor for gain, factor in zip(self, other, strict=True)))


class Layout(NamedTuple):
    """Mean gains that broadcast against a batch's, and the positions: (cells, N, 2), in metres."""

    means: Gains
    position: Floats | None = None


@dataclass(frozen=True)
class Channel:
    """A built-in channel. To add one, subclass this, give `layout`, and list it in `CHANNELS`.

    Each field that is declared by `settings.number` becomes a flag and a keyword.

    Attributes:
        powers: The defaults that it has for `p_bs_dbm`, `p_relay_dbm` and `noise_dbm`.
        uniforms_per_user: How many random numbers `layout` needs for each user.
    """

    powers: ClassVar[Mapping[str, float]] = {}
    uniforms_per_user: ClassVar[int] = 0

    def layout(self, uniforms: Floats) -> Layout:
        """Work out the mean gains, from draws on (0, 1): (cells, N, `uniforms_per_user`)."""
        raise NotImplementedError


@dataclass(frozen=True)
class DirectLinks:
    """The fading between the base station and the users. Every other link has Rayleigh fading."""

    selective: bool = switch("give each user another gain on each subchannel")
    rician_k_db: float | None = optional_number(
        "Rician fading, at the same mean", -MAX_DB, MAX_DB, title="Rician factor K"
    )

    def fading(self, scattered: Floats, phase: Callable[[], Floats]) -> Floats:
        """Give |h|² of mean 1: Rayleigh fading as it is, or Rician fading made from it.

        With the Rician factor K, h = a + b·exp(2πju), where a² = K/(K + 1) is the power of the line
        of sight, and b² = `scattered`/(K + 1). So |h|² = (a − b)² + 4ab·cos²(πu), a form that
        rounding cannot make negative.

        Args:
            scattered: The |h|² of Rayleigh fading, of mean 1.
            phase: Draws u, uniform on (0, 1). It is called only for Rician fading.
        """
        if self.rician_k_db is None:
            return scattered
        k = from_db(self.rician_k_db)
        a = np.sqrt(k / (k + 1))
        b = np.sqrt(scattered / (k + 1))
        return (a - b) ** 2 + 4 * a * b * np.cos(np.pi * phase()) ** 2


# A user's channel, called as `function(rng, users, count)`.
ChannelFunction = Callable[[np.random.Generator, int, int], object]

GAINS = ("gain", "gain_d2d", "gain_si")


@contextmanager
def _global_generators_from(rng: np.random.Generator) -> Iterator[None]:
    """Seed `random` and `np.random` from the state of `rng`, and restore both afterwards.

    So a channel that ignores `rng` and draws from those is reproducible too. `rng` is not advanced.
    """
    python_state = random.getstate()
    numpy_state = np.random.get_state()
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
    """Call a user's channel, and give its arrays by name.

    An entry that holds no numbers is left out, or refused if it is one of the gains.
    """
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
