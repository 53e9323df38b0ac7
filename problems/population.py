"""An endless, seeded sequence of cells: a channel, the problem on it, and any channel errors."""

import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from problems.cell import MAX_SELECTIVE_USERS, Cell
from problems.channels import CHANNELS
from problems.channels.contract import (
    GAINS,
    Channel,
    ChannelFunction,
    DirectLinks,
    Gains,
    call_channel,
)
from problems.channels.errors import Errors
from problems.channels.stream import Split, Stream
from problems.checks import MAX_USERS, BadInput, Floats, check_count, check_name
from problems.combinations import Places, check_fits_model, check_pair_keeps
from problems.models.user_model import UserModel, load_model
from problems.parameters import Band, Grouping, Parameters, with_noise_of_band
from problems.settings import Setting, Value, built, settings_of
from problems.user_code.functions import user_method
from problems.user_code.spec import parse

# The independent parts of a random stream. The named sets rest on these numbers: never change them.
_FADING, _LAYOUT, _ERROR_SIZE, _ERROR_PHASE, _SUBCHANNEL_FADING, _LINE_OF_SIGHT = range(6)
_GAINS_AT_ONCE = 200_000
_MAX_CELLS_PER_BLOCK = 100
# So many blocks of a user's channel must all be equal before it is refused for repeating itself.
_BLOCKS_COMPARED = 30
MORE_IF_SHARED_DB = 10.0  # is added to the default `p_bs_dbm` where that is the cell's total
# The keys, among the drawn arrays, of the estimated gains that a method is told of.
_TOLD = tuple(f"told {name}" for name in GAINS)

Arrays = dict[str, Floats]


def block_size(users: int) -> int:
    """Count the cells that a user's channel, or a batched method, is asked for at once."""
    return max(1, min(_MAX_CELLS_PER_BLOCK, _GAINS_AT_ONCE // users**2))


class Sample(NamedTuple):
    """What was drawn for a batch of cells."""

    gains: Gains
    told: Gains | None  # the estimates that a method gets, if there are channel errors
    position: Floats | None
    gain_subchannel: Floats | None
    data: Arrays


@dataclass(frozen=True)
class Source:
    """All that the gains depend on.

    `channel` is None for a user's `function`. That is called for whole blocks of cells, but for
    none from the cell `end` on.
    """

    name: str
    channel: Channel | None
    users: int
    seed: int
    errors: Errors
    split: Split = Split.DRAWN
    function: ChannelFunction | None = None
    end: int | None = None
    links: DirectLinks = field(default_factory=DirectLinks)
    model: UserModel | None = None
    grouping: Grouping = field(default_factory=Grouping)
    spare_users: int = 0  # so many of the last users are drawn, and then dropped

    @property
    def places(self) -> Places:
        """K and M of its cells."""
        return self.grouping.places(self.users - self.spare_users, self.model)

    def sample(self, first: int, count: int) -> Sample:
        """Draw `count` cells, from the cell `first` on."""
        if self.channel is None:
            arrays = self._draw_from_function(first, count)
        else:  # in blocks, so that the working arrays stay in the cache
            step = max(1, _GAINS_AT_ONCE // self.users**2)
            offsets = range(0, max(count, 1), step)  # no cells still need one block, for the shapes
            blocks = [
                self._draw_built_in(self.channel, first + offset, min(step, count - offset))
                for offset in offsets
            ]
            arrays = _joined(blocks)
        if self.spare_users:  # `gain_d2d` has a second axis of users
            arrays = {name: part[:, : -self.spare_users] for name, part in arrays.items()}
            arrays["gain_d2d"] = arrays["gain_d2d"][..., : -self.spare_users]
        return Sample(
            gains=Gains(*(arrays[name] for name in GAINS)),
            told=Gains(*(arrays[name] for name in _TOLD)) if self.errors.csi_error else None,
            position=arrays.get("position"),
            gain_subchannel=arrays.get("gain_subchannel"),
            data={name: arrays[name] for name in self._data_names},
        )

    def check_draws_anew(self) -> None:
        """Refuse a user's channel that seeds itself, so that every block would be the same."""
        if not self.function or self.end == 1:
            return
        # At least two cells, to see whether the cells within a block differ.
        count = max(2, min(block_size(self.users), self.end or 2))
        first = self._draw_block(0, count)
        drawn = first[_name_to_compare(first)]
        if (drawn == drawn[:1]).all():
            return  # one fixed cell, repeated, does not pass for a random sample
        # Cells that are resampled from a short list may repeat by chance, but not this often.
        later_blocks = (self._draw_block(number, count) for number in range(1, _BLOCKS_COMPARED))
        if all(_begin_alike(first, later) for later in later_blocks):
            raise BadInput(
                "the channel gives the same block of cells for different generators, so those "
                "cells would be counted again and again, and every interval would be too narrow. "
                "Draw from its argument rng, and set no seed of your own; to use measured cells, "
                "pick them with rng.integers, or give their file to `score`"
            )

    @property
    def _data_names(self) -> tuple[str, ...]:
        return self.model.data_names if self.model else ()

    def _draw_built_in(self, channel: Channel, first: int, count: int) -> Arrays:
        """Draw `count` cells of a built-in channel, from the cell `first` on.

        Each gain is its mean times a fading of mean 1. For u uniform on (0, 1), −ln u is
        exponential, as |h|² is under Rayleigh fading.
        """
        users = self.users
        channel_key = zlib.crc32(self.name.encode())
        stream = Stream(self.seed, (self.split.value, channel_key, users))

        def uniforms(part: int, *shape: int) -> Floats:
            """Draw (count, *shape) uniform numbers from one part of the stream."""
            draws = stream.part(part).uniforms(first, count, int(np.prod(shape)))
            return draws.reshape(count, *shape)

        def uniforms_on_links(part: int) -> Gains:
            return stream.part(part).on_links(first, count, users)

        means, position = channel.layout(uniforms(_LAYOUT, users, channel.uniforms_per_user))
        fading = Gains(*(-np.log(draws) for draws in uniforms_on_links(_FADING)))
        arrays = dict(zip(GAINS, means.times(fading), strict=True))
        # The links from the base station may instead differ by subchannel, or be Rician.
        if self.links.selective:
            shape = (self.places.subchannels, users)
            scattered = -np.log(uniforms(_SUBCHANNEL_FADING, *shape))
            faded = self.links.fading(scattered, lambda: uniforms(_LINE_OF_SIGHT, *shape))
            arrays["gain_subchannel"] = means.direct[..., None, :] * faded
            arrays["gain"] = arrays["gain_subchannel"].mean(axis=1)
        else:
            faded = self.links.fading(fading.direct, lambda: uniforms(_LINE_OF_SIGHT, users))
            arrays["gain"] = means.direct * faded
        if self.errors.csi_error:
            size = uniforms_on_links(_ERROR_SIZE)
            phase = uniforms_on_links(_ERROR_PHASE)
            estimates = means.times(self.errors.told(fading, size, phase))
            arrays.update(zip(_TOLD, estimates, strict=True))
        return arrays if position is None else arrays | {"position": position}

    def _draw_from_function(self, first: int, count: int) -> Arrays:
        """Cut `count` cells, from the cell `first` on, out of the blocks of a user's channel.

        Blocks start at multiples of the block size, wherever `first` lies.
        """
        cells_per_block = block_size(self.users)
        end = self.end or first + count
        offset_in_block = first % cells_per_block
        blocks = [
            self._draw_block(start // cells_per_block, min(cells_per_block, end - start))
            for start in range(first - offset_in_block, first + count, cells_per_block)
        ]
        if len(blocks) > 1 and _begin_alike(blocks[0], blocks[1]):
            replace(self, end=end).check_draws_anew()
        if not blocks:
            return {name: np.empty(shape) for name, shape in self._required_shapes(0).items()}
        wanted = slice(offset_in_block, offset_in_block + count)
        return {name: values[wanted] for name, values in _joined(blocks).items()}

    def _draw_block(self, number: int, count: int) -> Arrays:
        """Call a user's channel for `count` cells of the block `number`, and check the result.

        The generator depends only on the seed, the split and that number. A gain that the model
        does not read may be missing, and is then 0. A `position` of the wrong shape is dropped.
        """
        assert self.function
        spawn_key = () if self.split is Split.DRAWN else (self.split.value,)
        rng = np.random.default_rng(
            np.random.SeedSequence([self.seed, number], spawn_key=spawn_key)
        )
        given = call_channel(self.function, rng, self.users, count)
        if self.links.selective and np.ndim(given.get("gain_subchannel", 0)) == 3:
            given.setdefault("gain", given["gain_subchannel"].mean(axis=1))
        arrays = {}
        for name, shape in self._required_shapes(count).items():
            if self._is_unread(name):
                given.setdefault(name, np.zeros(shape))
            if name not in given:
                raise BadInput(
                    f"the channel returned no {name}: return a dictionary that has it, of the "
                    f"shape {shape}"
                )
            if given[name].shape != shape:
                raise BadInput(
                    f"the channel's {name} has the shape {given[name].shape}, but it needs {shape}"
                )
            arrays[name] = given[name]
        has_positions = np.shape(given.get("position", 0)) == (count, self.users, 2)
        return arrays | {"position": given["position"]} if has_positions else arrays

    def _is_unread(self, name: str) -> bool:
        """Tell whether `name` is a gain that the model does not need."""
        if self.model is None or name not in GAINS:
            return False
        return not (self.model.needs_gain if name == "gain" else self.model.reads(name))

    def _required_shapes(self, count: int) -> dict[str, tuple[int, ...]]:
        """Give the shapes of what a user's channel must return."""
        users = self.users
        subchannels = self.places.subchannels
        shapes: dict[str, tuple[int, ...]] = {}
        if self.links.selective:
            shapes["gain_subchannel"] = (subchannels, users)
        shapes |= {"gain": (users,), "gain_d2d": (users, users), "gain_si": (users,)}
        if self.model:
            for name in self.model.data_names:
                shapes[name] = self.model.data_shape(name).in_cell(users, subchannels)
        return {name: (count, *shape) for name, shape in shapes.items()}


def _joined(blocks: list[Arrays]) -> Arrays:
    """Concatenate blocks of cells. An array that some block lacks is left out."""
    if len(blocks) == 1:
        return blocks[0]
    names = [name for name in blocks[0] if all(name in block for block in blocks)]
    return {name: np.concatenate([block[name] for block in blocks]) for name in names}


def _begin_alike(block: Arrays, later: Arrays) -> bool:
    """Tell whether two blocks begin with the same cells. The later one may be shorter."""
    name = _name_to_compare(block)
    return np.array_equal(block[name][: len(later[name])], later[name])


def _name_to_compare(block: Arrays) -> str:
    """Name the array that tells cells apart: `gain`, or if that is all 0, the first that is not."""
    return next((name for name in ("gain", *block) if block[name].any()), "gain")


class Population(NamedTuple):
    """Where the gains come from, and the problem that is posed on them."""

    source: Source
    parameters: Parameters

    def in_split(self, split: Split) -> "Population":
        """Give the same population, drawn from the random stream of another split."""
        return self._replace(source=replace(self.source, split=split))

    def cells(self, sample: Sample) -> tuple[Cell, Cell]:
        """Pose the problem: the true cells, and the estimated ones that a method gets.

        A user's threshold and weight are the same in both.
        """
        true = self.parameters.cell(
            *sample.gains,
            gain_subchannel=sample.gain_subchannel,
            position=sample.position,
            data=sample.data,
            model=self.source.model,
            **asdict(self.source.grouping),
        )
        told = sample.told
        if told is None:
            return true, true
        return true, replace(true, gain=told.direct, gain_d2d=told.d2d, gain_si=told.si)


def settings_for(channel: str | None) -> dict[str, Setting]:
    """List the settings that apply to a built-in channel, or with None, to a user's."""
    common = settings_of(Parameters) | settings_of(Grouping) | settings_of(Band)
    links = settings_of(DirectLinks)
    if channel is None:  # Rician fading and channel errors need the mean gains, which it hides
        return common | {"selective": links["selective"]}
    return common | links | settings_of(CHANNELS[channel]) | settings_of(Errors)


def population(
    channel: str | ChannelFunction,
    users: int,
    seed: int,
    given: Mapping[str, object],
    model: UserModel | None = None,
    spare_users: int = 0,
) -> Population:
    """Check the settings that were `given`, by the names of their flags, and make their cells.

    The last `spare_users` of the `users` are dropped from each cell.
    """
    check_count("users", users)
    check_count("seed", seed, least=0)
    if users > MAX_USERS:
        raise BadInput(f"users is {users}, but the limit is {MAX_USERS}")
    if not callable(channel):
        check_name("channel", channel, (*CHANNELS, "FILE.py:FUNCTION"))
    name = "" if callable(channel) else channel
    checked = _checked_settings(name, given)
    grouping = built(Grouping, checked)
    # The general default gives way to the channel's, and that to what was given.
    values: dict[str, Any] = {"p_bs_dbm": Parameters.p_bs_dbm}
    values |= CHANNELS[name].powers if name else {}
    if checked.get("budget") == "shared":
        values["p_bs_dbm"] += MORE_IF_SHARED_DB
    subchannels = grouping.places(users - spare_users, model).subchannels
    values |= with_noise_of_band(checked, subchannels)
    source = Source(
        name=name,
        channel=built(CHANNELS[name], values) if name else None,
        users=int(users),
        seed=int(seed),
        errors=built(Errors, values),
        function=channel if callable(channel) else None,
        links=built(DirectLinks, values),
        model=model,
        grouping=grouping,
        spare_users=spare_users,
    )
    parameters = built(Parameters, values)
    if model is None:
        parameters.check_fits_pair()
        check_pair_keeps("subchannels_per_user", grouping.subchannels_per_user, usual=1)
    else:
        _check_model_takes(model, source, values)
    _check_links(source)
    return Population(source, parameters)


def _checked_settings(channel: str, given: Mapping[str, object]) -> dict[str, Value]:
    """Check that each setting applies to the channel and is in range. "" is a user's channel."""
    known = settings_for(channel or None)
    for key in given:
        if key not in known:
            whose = f"the channel {channel}" if channel else "a channel of your own"
            raise BadInput(f"{key} does not apply to {whose}; its settings are {', '.join(known)}")
    left_to_derive = {name for name in ("group_size", "subchannels") if given.get(name) is None}
    return {key: known[key].checked(key, given[key]) for key in given if key not in left_to_derive}


def _check_model_takes(model: UserModel, source: Source, values: Mapping[str, Value]) -> None:
    """Refuse settings that a user's model cannot take, and a channel that lacks its `data`."""
    check_fits_model(model, min(model.sizes), values)
    if source.errors != Errors():
        raise BadInput(
            "--csi-error and --outage-target do not apply beside a model; state the error in the "
            "model"
        )
    if model.data_names and source.channel:
        raise BadInput(
            f"the model {model.name} reads data[{model.data_names[0]!r}], which the channel "
            f"{source.name} does not draw; give a --channel of your own that returns it. In place "
            "of a set, export takes such a channel, and score a file of cells that has it"
        )


def _check_links(source: Source) -> None:
    """Refuse `selective` for too many users, and channel errors with it or with Rician fading."""
    links = source.links
    if links.selective and source.users > MAX_SELECTIVE_USERS:
        raise BadInput(f"--selective takes up to {MAX_SELECTIVE_USERS} users, not {source.users}")
    if source.errors.csi_error and (links.selective or links.rician_k_db is not None):
        other = "--selective" if links.selective else "--rician-k-db"
        raise BadInput(
            "--csi-error is for one Rayleigh coefficient on each link; leave out either it or "
            f"{other}"
        )


def draw_cells(
    channel: str | ChannelFunction = "macro",
    users: int = 20,
    count: int = 1000,
    seed: int = 0,
    *,
    first: int = 0,
    model: UserModel | str | None = None,
    **settings: Value,
) -> Cell:
    """Draw a batch of cells: the ones that `sweep` draws with the same settings.

    Args:
        channel: "paper", "macro", or your own function, or its name as in "mine.py:draw". It takes
            `(rng, users, count)`, for up to 100 cells at a time. It returns `gain` (count, users),
            `gain_d2d` (count, users, users) and `gain_si` (count, users) as linear power gains. Or
            it returns them in a dictionary, which may also have `position`, `gain_subchannel`, and
            a model's `data`.
        users: The number of users in each cell.
        count: The number of cells. With a built-in channel, the first n of a larger count are the
            same n cells.
        seed: The same seed gives the same cells on every machine.
        first: How many cells to pass over, so that `first=417, count=1` gives cell 417 alone.
        model: Your own model, or its name.
        settings: Any flag of the problem or the channel, in its unit: `p_bs_dbm=25`,
            `budget="shared"`, `selective=True`, `subchannels=4`, `circuit_watts=0.5`. With
            `csi_error`, the cells are the estimated ones that a method gets, and not the true ones.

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
        channel = user_method(channel, "channel")
    drawn = population(channel, users, seed, settings, None if model is None else load_model(model))
    _, estimated = drawn.cells(drawn.source.sample(int(first), int(count)))
    return estimated
