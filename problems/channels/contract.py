"""What a built-in channel states: the mean of each gain. Rayleigh fading on every link is common to all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from problems.checks import Floats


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
