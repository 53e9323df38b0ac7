"""A batch of cells as the kernels take it, the ranks of a cell's users, and a lone user's rate."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from problems.cell import Cell
from problems.checks import Floats, Indices, Numbers
from problems.models.cooperative.pair import MODES
from problems.models.cooperative.rates import LN2, lone_user_served, sinr_threshold
from solvers.jit.compiler import GIVEN_REALS, allocating, inlined
from solvers.jit.lanes import WIDTH, aligned, item, load, spread, store

inlined(lone_user_served)

# A kernel knows a mode by its place in `MODES`.
HD, NOMA, HYBRID = (MODES.index(mode) for mode in ("hd", "noma", "hybrid"))
_NO_SOURCES = np.empty((0, 0), dtype=np.intp)


class Cells(NamedTuple):
    """A batch of B cells. Each array of gains is flat, and holds those of one cell or of all."""

    gain: Any
    gain_d2d: Any
    gain_si: Any
    # (3, B): which part of each of those three arrays a cell has. It is empty unless some array is
    # shared by only some cells, as when it broadcasts along one of several axes.
    sources: Any
    settings: Any  # (B or 1, 5): the last five fields of `OneCell`
    users: int
    mode: int
    adaptive: bool


class OneCell(NamedTuple):
    """Where one cell's gains start in the arrays of `Cells`, and its powers and threshold."""

    gain_start: int
    d2d_start: int
    si_start: int
    p_bs: float
    p_relay_max: float
    r_min: float
    delta_fd: float  # the SINR that gives `r_min` in full duplex
    delta_hd: float


# Examples of a kernel's arguments. `PAIRS` has a row for each pair of each cell.
CELLS = Cells(GIVEN_REALS, GIVEN_REALS, GIVEN_REALS, _NO_SOURCES, np.empty((0, 0)), 0, 0, True)
PAIRS = np.empty((0, 0), np.intp)


def inputs_of(cells: Cell) -> tuple[Any, ...]:
    """Give the fields of `Cells` as a bare tuple, which is quicker to make and serves as well."""
    shape = cells.shape
    # Each is a float, or an array if it differs between cells. Rows of floats are cached.
    given: tuple[Any, Any, Any] = (cells.p_bs, cells.p_relay_max, cells.r_min)
    settings_vary = shape and np.ndarray in map(type, given)
    return (
        cells.gain.ravel(),
        cells.gain_d2d.ravel(),
        cells.gain_si.ravel(),
        _sources(cells) if shape else _NO_SOURCES,
        _settings(*given, shape) if settings_vary else _shared_settings(*given),
        cells.users,
        MODES.index(cells.mode),
        cells.relay == "adaptive",
    )


def _sources(cells: Cell) -> Indices:
    """Make `Cells.sources`, so that gains that broadcast over the batch need no copies.

    None are needed if each array of gains has a part for every cell, or one part for all.
    """
    shapes = (cells.gain.shape[:-1], cells.gain_d2d.shape[:-2], cells.gain_si.shape[:-1])
    if {cells.shape, (), (1,)}.issuperset(shapes):
        return _NO_SOURCES
    parts = (np.arange(math.prod(shape)).reshape(shape) for shape in shapes)
    return np.array([np.broadcast_to(each, cells.shape).ravel() for each in parts])


def _settings(
    p_bs: Numbers, p_relay_max: Numbers, r_min: Numbers, shape: tuple[int, ...] = ()
) -> Floats:
    """Make `Cells.settings`, with a row for each cell of `shape`."""
    values = (p_bs, p_relay_max, r_min, sinr_threshold(r_min, "fd"), sinr_threshold(r_min, "hd"))
    return np.stack([np.broadcast_to(value, shape).ravel() for value in values], axis=1)


_shared_settings = lru_cache(maxsize=256)(_settings)


@inlined
def start_of(values: Any, cell_id: int, per_cell: int) -> int:
    """Find where a cell's `per_cell` numbers start in a flat array.

    The array holds either those of every cell, or one set that all cells share.
    """
    return cell_id * per_cell if values.size > per_cell else 0


@inlined
def one_cell(cells: Cells, cell_id: int) -> OneCell:
    """Look up a cell of the batch. In the mode "noma", its relay has no budget."""
    users = cells.users
    gain_part = d2d_part = si_part = cell_id
    if cells.sources.size:
        gain_part = cells.sources[0, cell_id]
        d2d_part = cells.sources[1, cell_id]
        si_part = cells.sources[2, cell_id]
    row = min(cell_id, len(cells.settings) - 1)  # the only row, if all cells share it
    return OneCell(
        gain_start=start_of(cells.gain, gain_part, users),
        d2d_start=start_of(cells.gain_d2d, d2d_part, users * users),
        si_start=start_of(cells.gain_si, si_part, users),
        p_bs=cells.settings[row, 0],
        p_relay_max=0.0 if cells.mode == NOMA else cells.settings[row, 1],
        r_min=cells.settings[row, 2],
        delta_fd=cells.settings[row, 3],
        delta_hd=cells.settings[row, 4],
    )


class Ranking(NamedTuple):
    """The result of `rank`, and its scratch."""

    user_at: Any  # for each of the 2K ranks
    weaker: Any  # for each user: at first its gain, and then how many users have a smaller one
    placed: Any  # for each such count, how many users with it have got their rank


@allocating
def new_ranking(users: int) -> Ranking:
    user_at = np.empty(users + users % 2, np.intp)
    return Ranking(user_at, aligned(users + 3 * WIDTH), np.empty(users, np.intp))


@inlined
def rank(gain: Any, start: int, ranking: Ranking) -> None:
    """Fill `ranking.user_at` with the users in order of gain, the weakest first.

    Their gains begin at `start`. In a tie, the later user ranks higher. With an odd number of
    users, rank 0 goes to the virtual user, −1.

    It counts the smaller gains for each user. That is N² comparisons, but they run on three vectors
    at a time, and have no branch to mispredict.
    """
    user_at, weaker, placed = ranking
    users = len(placed)
    for user in range(users):
        weaker[user] = item(gain, start + user)
        placed[user] = 0
    for at in range(0, users, 3 * WIDTH):
        first = load(weaker, at)
        second = load(weaker, at + WIDTH)
        third = load(weaker, at + 2 * WIDTH)
        below_first = below_second = below_third = spread(0.0)
        for other in range(start, start + users):
            other_gain = item(gain, other)
            below_first = below_first + np.where(other_gain < first, 1.0, 0.0)
            below_second = below_second + np.where(other_gain < second, 1.0, 0.0)
            below_third = below_third + np.where(other_gain < third, 1.0, 0.0)
        store(weaker, at, below_first)
        store(weaker, at + WIDTH, below_second)
        store(weaker, at + 2 * WIDTH, below_third)
    user_at[0] = -1  # a real user overwrites this if their number is even
    for user in range(users):
        below = np.uintp(np.intp(weaker[user]))
        user_at[np.uintp(users % 2 + placed[below]) + below] = user
        placed[below] += 1


@inlined
def lone_rate(snr: float, r_min: float) -> Any:
    """Give the rate of a user alone on a subchannel, or 0 in outage, and whether it is served."""
    rate = math.log1p(snr) / LN2
    is_served = lone_user_served(rate, r_min)
    return (rate if is_served else 0.0), is_served
