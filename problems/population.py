"""An endless, seeded row of cells: a channel, a model, and any errors in what a method is told."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from problems.cell import Cell
from problems.channels import CHANNELS
from problems.channels.contract import Channel, ChannelFunction, Gains, Layout, call_channel
from problems.channels.errors import Errors
from problems.channels.stream import Split, Stream
from problems.checks import MAX_USERS, BadInput, Floats, check_count, check_name
from problems.own_code.functions import own_method
from problems.own_code.spec import parse
from problems.parameters import Parameters
from problems.settings import Setting, Value, settings_of

_FADING, _LAYOUT, _ERROR_SIZE, _ERROR_PHASE = range(4)
_GAINS_AT_ONCE = 200_000


def block_size(users: int) -> int:
    """The cells that a user's channel, or a batched method, is asked for at once."""
    return max(1, min(100, _GAINS_AT_ONCE // users**2))


class Sample(NamedTuple):
    """The true gains, those that a method is told if they differ, and the users' places if they have any."""

    gains: Gains
    told: Gains | None = None
    position: Floats | None = None


@dataclass(frozen=True)
class Source:
    """All that the gains depend on. `channel` is None for a user's own `function`.

    That is called for whole blocks of cells, but for none from the cell `end` on.
    """

    name: str
    channel: Channel | None
    users: int
    seed: int
    errors: Errors
    split: Split = Split.DRAWN
    function: ChannelFunction | None = None
    end: int | None = None

    def sample(self, first: int, count: int) -> Sample:
        if self.channel is None:
            return Sample(self._own(first, count))
        # In blocks, so that the working arrays stay in the cache.
        step = max(1, _GAINS_AT_ONCE // self.users**2)
        if count <= step:
            return self._block(self.channel, first, count)
        blocks = [self._block(self.channel, first + at, min(step, count - at)) for at in range(0, count, step)]
        told, places = ([part for block in blocks if (part := block[at]) is not None] for at in (1, 2))
        return Sample(
            Gains(*map(np.concatenate, zip(*(block.gains for block in blocks), strict=True))),
            Gains(*map(np.concatenate, zip(*told, strict=True))) if told else None,
            np.concatenate(places) if places else None,
        )

    def _own(self, first: int, count: int) -> Gains:
        assert self.function
        size, users, end = block_size(self.users), self.users, self.end or first + count
        blocks = [Gains(np.empty((0, users)), np.empty((0, users, users)), np.empty((0, users)))]
        for start in range(first - first % size, first + count, size):
            rng = np.random.default_rng([self.seed, start // size])
            blocks.append(call_channel(self.function, rng, users, min(size, end - start)))
        return Gains(*(np.concatenate(parts)[first % size :][:count] for parts in zip(*blocks, strict=True)))

    def _block(self, channel: Channel, first: int, count: int) -> Sample:
        stream = Stream(self.seed, (self.split.value, zlib.crc32(self.name.encode()), self.users))
        each, where = channel.uniforms_per_user, (first, count, self.users)
        uniforms = stream.part(_LAYOUT).uniforms(first, count, self.users * each)
        layout: Layout = channel.layout(uniforms.reshape(count, self.users, each))
        fading = Gains(*(-np.log(draws) for draws in stream.part(_FADING).on_links(*where)))
        told = None
        if self.errors.csi_error:
            size, phase = (stream.part(number).on_links(*where) for number in (_ERROR_SIZE, _ERROR_PHASE))
            told = layout.means.times(self.errors.told(fading, size, phase))
        return Sample(layout.means.times(fading), told, layout.position)


class Population(NamedTuple):
    source: Source
    parameters: Parameters

    def cells(self, sample: Sample) -> tuple[Cell, Cell]:
        """The true cells, and those that a method is handed. A user's threshold and weight are the same in both."""
        true = self.parameters.cell(*sample.gains)
        if sample.told is None:
            return true, true
        return true, replace(true, gain=sample.told.direct, gain_d2d=sample.told.d2d, gain_si=sample.told.si)


def settings_for(channel: str | None) -> dict[str, Setting]:
    """Those that apply to a built-in channel, or with None, to a user's own, whose mean gains nobody knows."""
    return settings_of(Parameters) | (settings_of(CHANNELS[channel]) | settings_of(Errors) if channel else {})


def population(channel: str | ChannelFunction, users: int, seed: int, given: Mapping[str, object]) -> Population:
    check_count("users", users)
    check_count("seed", seed, least=0)
    if users > MAX_USERS:
        raise BadInput(f"users is {users}, but the limit is {MAX_USERS}")
    name = None if callable(channel) else channel
    if not callable(channel):
        check_name("channel", name, (*CHANNELS, "FILE.py:FUNCTION"))
    known = settings_for(name)
    if foreign := [key for key in given if key not in known]:
        whose = f"the channel {name}" if name else "a channel of your own"
        raise BadInput(f"{foreign[0]} does not apply to {whose}; its settings are {', '.join(known)}")
    values: dict[str, Value] = dict(CHANNELS[name].powers if name else {})
    values |= {key: known[key].checked(key, value) for key, value in given.items()}

    def build(kind: type) -> object:
        return kind(**{key: values[key] for key in settings_of(kind) if key in values})

    model, errors, built_in = build(Parameters), build(Errors), build(CHANNELS[name]) if name else None
    assert isinstance(model, Parameters) and isinstance(errors, Errors) and isinstance(built_in, Channel | None)
    function = channel if callable(channel) else None
    return Population(Source(name or "", built_in, int(users), int(seed), errors, function=function), model)


def draw_cells(
    channel: str | ChannelFunction = "macro",
    users: int = 20,
    count: int = 1000,
    seed: int = 0,
    *,
    first: int = 0,
    **settings: Value,
) -> Cell:
    """Draw a batch of cells: the ones that `sweep` draws with the same settings.

    Args:
        channel: "paper", "macro", or your own function, or its name as in "mine.py:draw". It takes `(rng, users,
            count)`, for up to 100 cells at a time, and returns `gain` (count, users), `gain_d2d` (count, users, users)
            and `gain_si` (count, users) as linear power gains.
        users: The number of users in each cell.
        count: The number of cells. With a built-in channel, the first n of a larger count are the same n cells.
        seed: The same seed gives the same cells on every machine.
        first: How many cells to pass over, so that `first=417, count=1` gives cell 417 alone.
        settings: Any flag of the model or the channel, in its unit: `p_bs_dbm=25`, `mode="hd"`, `radius_m=500`.
            With `csi_error`, the cells are those that a method is handed, and not the true ones.

    Returns:
        A `Cell` of the shape (count,), with linear gains, and powers as ratios to the noise.

    Example:
        >>> cells = draw_cells("macro", users=20, count=100, seed=0, p_bs_dbm=25)
        >>> cells.gain.shape, cells.gain_d2d.shape
        ((100, 20), (100, 20, 20))
    """
    check_count("count", count, least=0)
    check_count("first", first, least=0)
    if isinstance(channel, str) and parse(channel, "channel").is_users:
        channel = own_method(channel, "channel").call
    drawn = population(channel, users, seed, settings)
    return drawn.cells(drawn.source.sample(int(first), int(count)))[1]
