"""An endless, seeded row of cells: a channel, the problem's parameters, and any errors in what a method is told."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
from problems.combinations import check_fits_model
from problems.models.user_model import UserModel, load_model
from problems.parameters import Band, Parameters, with_noise_of_band
from problems.settings import Setting, Value, built, settings_of
from problems.user_code.functions import user_method
from problems.user_code.spec import parse

# The parts of a stream. The numbers are part of the sets, and never change.
_FADING, _LAYOUT, _ERROR_SIZE, _ERROR_PHASE, _SUBCHANNEL_FADING, _LINE_OF_SIGHT = range(6)
_GAINS_AT_ONCE = 200_000
MORE_IF_SHARED_DB = 10.0
_TOLD = tuple(f"told {name}" for name in GAINS)

Arrays = dict[str, Floats]


def block_size(users: int) -> int:
    """The cells that a user's channel, or a batched method, is asked for at once."""
    return max(1, min(100, _GAINS_AT_ONCE // users**2))


def subchannels_for(users: int, model: UserModel | None) -> int:
    """A user's model takes whole groups only, and our own gives the odd one out a subchannel."""
    return max(users // model.users, 1) if model else (users + 1) // 2


class Sample(NamedTuple):
    """The true gains, those that a method is told if they differ, and whatever else the cells have."""

    gains: Gains
    told: Gains | None
    position: Floats | None
    gain_subchannel: Floats | None
    data: Arrays


@dataclass(frozen=True)
class Source:
    """All that the gains depend on. `channel` is None for a user's own `function`.

    That is called for whole blocks of cells, but for none from the cell `end` on. A `model` whose groups do not
    divide the users gets the first ones.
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

    def sample(self, first: int, count: int) -> Sample:
        if self.channel is None:
            arrays = self._own(first, count)
        else:  # in blocks, so that the working arrays stay in the cache
            step = max(1, _GAINS_AT_ONCE // self.users**2)
            starts = range(0, max(count, 1), step)
            arrays = _joined(
                [self._built_in(self.channel, first + at, min(step, count - at)) for at in starts]
            )
        if self.model and (spare := self.users % self.model.users):
            arrays = {name: part[:, :-spare] for name, part in arrays.items()}
            arrays["gain_d2d"] = arrays["gain_d2d"][..., :-spare]
        return Sample(
            Gains(*(arrays[name] for name in GAINS)),
            Gains(*(arrays[name] for name in _TOLD)) if self.errors.csi_error else None,
            arrays.get("position"),
            arrays.get("gain_subchannel"),
            {name: arrays[name] for name in self._data_names},
        )

    def check_draws_anew(self) -> None:
        """Refuse a user's channel that seeds itself, before a run of which every block would be the same."""
        if not self.function or self.end == 1:
            return
        count = max(2, min(block_size(self.users), self.end or 2))
        first = self._own_block(0, count)
        varies = (
            first["gain"] != first["gain"][:1]
        ).any()  # cells that are all alike claim nothing
        # Cells that are resampled from a short list may repeat by chance, but not this often.
        if varies and all(
            _is_same(first, self._own_block(number, count)) for number in range(1, 30)
        ):
            raise BadInput(
                "the channel gives the same block of cells for different generators, so those cells would be counted "
                "again and again, and every interval would be too narrow. Draw from its argument rng, and set no seed "
                "of your own; to use measured cells, pick them with rng.integers, or give their file to `score`"
            )

    @property
    def _data_names(self) -> tuple[str, ...]:
        return self.model.data_names if self.model else ()

    def _built_in(self, channel: Channel, first: int, count: int) -> Arrays:
        stream = Stream(self.seed, (self.split.value, zlib.crc32(self.name.encode()), self.users))
        users, where = self.users, (first, count, self.users)

        def uniforms(part: int, *shape: int) -> Floats:
            return (
                stream.part(part).uniforms(first, count, int(np.prod(shape))).reshape(count, *shape)
            )

        means, position = channel.layout(uniforms(_LAYOUT, users, channel.uniforms_per_user))
        fading = Gains(*(-np.log(draws) for draws in stream.part(_FADING).on_links(*where)))
        arrays = dict(zip(GAINS, means.times(fading), strict=True))
        if self.links.selective:
            shape = (users + 1) // 2, users
            scattered = -np.log(uniforms(_SUBCHANNEL_FADING, *shape))
            faded = self.links.fading(scattered, lambda: uniforms(_LINE_OF_SIGHT, *shape))
            arrays["gain_subchannel"] = means.direct[..., None, :] * faded
            arrays["gain"] = arrays["gain_subchannel"].mean(axis=1)
        else:
            arrays["gain"] = means.direct * self.links.fading(
                fading.direct, lambda: uniforms(_LINE_OF_SIGHT, users)
            )
        if self.errors.csi_error:
            size, phase = (
                stream.part(number).on_links(*where) for number in (_ERROR_SIZE, _ERROR_PHASE)
            )
            arrays.update(
                zip(_TOLD, means.times(self.errors.told(fading, size, phase)), strict=True)
            )
        return arrays if position is None else arrays | {"position": position}

    def _own(self, first: int, count: int) -> Arrays:
        size, end = block_size(self.users), self.end or first + count
        starts = range(first - first % size, first + count, size)
        blocks = [self._own_block(start // size, min(size, end - start)) for start in starts]
        if len(blocks) > 1 and _is_same(*blocks[:2]):
            replace(self, end=end).check_draws_anew()
        whole = _joined(
            blocks or [{name: np.empty(shape) for name, shape in self._shapes(0).items()}]
        )
        return {name: part[first % size :][:count] for name, part in whole.items()}

    def _own_block(self, number: int, count: int) -> Arrays:
        assert self.function
        stream = () if self.split is Split.DRAWN else (self.split.value,)
        rng = np.random.default_rng(np.random.SeedSequence([self.seed, number], spawn_key=stream))
        given = call_channel(self.function, rng, self.users, count)
        if (
            self.links.selective
            and "gain" not in given
            and np.ndim(given.get("gain_subchannel", 0)) == 3
        ):
            given["gain"] = given["gain_subchannel"].mean(axis=1)
        arrays = {}
        for name, shape in self._shapes(count).items():
            if name in GAINS[1:] and self.model and not self.model.reads(name):
                given.setdefault(name, np.zeros(shape))
            if name not in given:
                raise BadInput(
                    f"the channel returned no {name}: return a dictionary that has it, of the shape {shape}"
                )
            if given[name].shape != shape:
                raise BadInput(
                    f"the channel's {name} has the shape {given[name].shape}, but it needs {shape}"
                )
            arrays[name] = given[name]
        has_places = np.shape(given.get("position", 0)) == (count, self.users, 2)
        return arrays | {"position": given["position"]} if has_places else arrays

    def _shapes(self, count: int) -> dict[str, tuple[int, ...]]:
        """Of what a user's channel must give."""
        each = count, self.users
        shapes: dict[str, tuple[int, ...]] = {}
        if self.links.selective:
            shapes["gain_subchannel"] = count, (self.users + 1) // 2, self.users
        shapes |= {"gain": each, "gain_d2d": (*each, self.users), "gain_si": each}
        return shapes | dict.fromkeys(self._data_names, each)


def _joined(blocks: list[Arrays]) -> Arrays:
    if len(blocks) == 1:
        return blocks[0]
    names = [name for name in blocks[0] if all(name in block for block in blocks)]
    return {name: np.concatenate([block[name] for block in blocks]) for name in names}


def _is_same(block: Arrays, later: Arrays) -> bool:
    """The later one may be shorter."""
    return np.array_equal(block["gain"][: len(later["gain"])], later["gain"])


class Population(NamedTuple):
    """Where the gains come from, and the problem that is posed on them."""

    source: Source
    parameters: Parameters

    def in_split(self, split: Split) -> "Population":
        return self._replace(source=replace(self.source, split=split))

    def cells(self, sample: Sample) -> tuple[Cell, Cell]:
        """The true cells, and those that a method is handed. A user's threshold and weight are the same in both."""
        more: dict[str, Any] = {
            name: getattr(sample, name) for name in ("gain_subchannel", "position", "data")
        }
        true = self.parameters.cell(*sample.gains, model=self.source.model, **more)
        if sample.told is None:
            return true, true
        return true, replace(
            true, gain=sample.told.direct, gain_d2d=sample.told.d2d, gain_si=sample.told.si
        )


def settings_for(channel: str | None) -> dict[str, Setting]:
    """Those that apply to a built-in channel, or with None, to a user's own, whose mean gains nobody knows."""
    common, links = settings_of(Parameters) | settings_of(Band), settings_of(DirectLinks)
    if channel is None:
        return common | {"selective": links["selective"]}
    return common | links | settings_of(CHANNELS[channel]) | settings_of(Errors)


def population(
    channel: str | ChannelFunction,
    users: int,
    seed: int,
    given: Mapping[str, object],
    model: UserModel | None = None,
) -> Population:
    """`given` are the settings that the user chose, by the names of their flags. They are checked here."""
    check_count("users", users)
    check_count("seed", seed, least=0)
    if users > MAX_USERS:
        raise BadInput(f"users is {users}, but the limit is {MAX_USERS}")
    if callable(channel):
        name, function = "", channel
    else:
        check_name("channel", channel, (*CHANNELS, "FILE.py:FUNCTION"))
        name, function = channel, None
    known = settings_for(name or None)
    if foreign := [key for key in given if key not in known]:
        whose = f"the channel {name}" if name else "a channel of your own"
        raise BadInput(
            f"{foreign[0]} does not apply to {whose}; its settings are {', '.join(known)}"
        )
    values: dict[str, Any] = {
        "p_bs_dbm": Parameters.p_bs_dbm,
        **(CHANNELS[name].powers if name else {}),
    }
    checked = {key: known[key].checked(key, value) for key, value in given.items()}
    if checked.get("budget") == "shared":
        values["p_bs_dbm"] += MORE_IF_SHARED_DB
    values |= with_noise_of_band(checked, subchannels_for(users, model))
    source = Source(
        name=name,
        channel=built(CHANNELS[name], values) if name else None,
        users=int(users),
        seed=int(seed),
        errors=built(Errors, values),
        function=function,
        links=built(DirectLinks, values),
        model=model,
    )
    _check_combination(source, values)
    return Population(source, built(Parameters, values))


def _check_combination(source: Source, values: Mapping[str, Value]) -> None:
    model, links, has_errors = source.model, source.links, source.errors != Errors()
    if model:
        check_fits_model(
            model, model.users, {**values, "gain_subchannel": True if links.selective else None}
        )
        if has_errors:
            raise BadInput(
                "--csi-error and --outage-target do not apply beside a model; state the error in the model"
            )
        if model.data_names and source.channel:
            raise BadInput(
                f"the model {model.name} reads data[{model.data_names[0]!r}], which the channel {source.name} does "
                "not draw; give a --channel of your own that returns it. In place of a set, export takes such a "
                "channel, and score a file of cells that has it"
            )
    if links.selective and source.users > MAX_SELECTIVE_USERS:
        raise BadInput(f"--selective takes up to {MAX_SELECTIVE_USERS} users, not {source.users}")
    if source.errors.csi_error and (links.selective or links.rician_k_db is not None):
        other = "--selective" if links.selective else "--rician-k-db"
        raise BadInput(
            f"--csi-error is for one Rayleigh coefficient on each link; leave out either it or {other}"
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
        channel: "paper", "macro", or your own function, or its name as in "mine.py:draw". It takes `(rng, users,
            count)`, for up to 100 cells at a time, and returns `gain` (count, users), `gain_d2d` (count, users, users)
            and `gain_si` (count, users) as linear power gains. Or it returns them in a dictionary, which may also have
            `position`, `gain_subchannel`, and a model's `data`.
        users: The number of users in each cell.
        count: The number of cells. With a built-in channel, the first n of a larger count are the same n cells.
        seed: The same seed gives the same cells on every machine.
        first: How many cells to pass over, so that `first=417, count=1` gives cell 417 alone.
        model: Your own model, or its name.
        settings: Any flag of the problem or the channel, in its unit: `p_bs_dbm=25`, `budget="shared"`,
            `selective=True`, `radius_m=500`.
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
        channel = user_method(channel, "channel")
    drawn = population(channel, users, seed, settings, None if model is None else load_model(model))
    if drawn.source.model:
        check_fits_model(drawn.source.model, users, {})
    return drawn.cells(drawn.source.sample(int(first), int(count)))[1]
