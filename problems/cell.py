"""One cell of users: the outer problem."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems import checks
from problems.checks import (
    MAX_R_MIN,
    MAX_USERS,
    BadInput,
    Floats,
    Indices,
    Numbers,
    numbers,
    real_array,
    sealed,
)
from problems.combinations import (
    check_fits_model,
    check_has_optimum,
    check_pair_keeps,
    check_several_subchannels,
    places_for,
    whole_number,
)
from problems.models.contract import Model
from problems.models.cooperative import cooperative_pair
from problems.models.cooperative.pair import MODES, RELAYS
from problems.models.user_model import UserModel, load_model
from problems.objectives import DEFAULT_OBJECTIVE, OBJECTIVES, Objective
from problems.user_arrays import (
    check_last_axes,
    check_snrs,
    checked_data,
    link_gains,
    read_only,
    repeated,
    shared,
)

FALLBACKS = ("none", "alone")
BUDGETS = ("own", "shared")
MAX_SELECTIVE_USERS = 100
# Each field that always holds numbers, and how many of its last axes run over the users.
USER_AXES = {
    "gain": 1,
    "gain_d2d": 2,
    "gain_si": 1,
    "r_min_user": 1,
    "weight": 1,
    "p_bs": 0,
    "p_relay_max": 0,
    "r_min": 0,
    "sic_residual": 0,
    "p_circuit": 0,
}
# Each field that holds a word, and the words that it may be.
_CHOICES = {
    "mode": MODES,
    "relay": RELAYS,
    "objective": OBJECTIVES,
    "fallback": FALLBACKS,
    "budget": BUDGETS,
}

Index = int | slice | ArrayLike | tuple[int | slice, ...]


@dataclass(frozen=True, eq=False, init=False)
class Cell:
    """N users of one base station: serve the most of them, and then optimise `objective`.

    Gains are linear power gains |h|², powers are linear ratios to the noise, and rates are in
    bit/s/Hz. Leading axes broadcast to `shape`, which makes a batch, and `cells[3]` or
    `cells[:100]` takes some of it; `users` is N. The arrays are read-only copies. Bad input raises
    ValueError.

    Args:
        gain: (..., N), from the base station to each user.
        gain_d2d: (..., N, N), from relay i to user j. The diagonal is ignored.
        gain_si: (..., N), each user's self-interference.
        p_bs, p_relay_max: (...), the budgets of the base station on one subchannel, and of each
            relay.
        r_min: (...), the rate that every user needs. For the cooperative pair it is at most 15.
        mode: "fd", "hd", "noma" (no relaying) or "hybrid" (the better of "fd" and "hd", pair by
            pair).
        relay: "adaptive" (any power up to the budget) or "fixed" (the budget).
        r_min_user: (..., N) or one number. A user needs the larger of this and `r_min`.
        weight: (..., N) or one number. Positive weights of the rates. The cooperative pair takes
            them under "sum-rate" and "energy-efficiency".
        sic_residual: (...), the share, from 0 to 1, of a weak user's signal that cancellation
            leaves.
        objective: "sum-rate", "max-min", "min-power" or "energy-efficiency".
        fallback: "none", or "alone": a pair that is not served gives its subchannel to one of its
            users.
        budget: "own", or "shared": `p_bs` is then the cell's total, which its subchannels share.
        gain_subchannel: (..., K, N), each user's gain on each subchannel, if they differ. `gain`,
            which gives the ranks, may then be None, and is their mean.
        p_circuit: (...), the power drawn by each subchannel that serves someone.
        position: (..., N, 2), in metres, or None. It only informs methods; one that does not fit
            becomes None.
        model: Your own model, in place of the cooperative pair. `gain_d2d`, `gain_si` and
            `p_relay_max` are then 0 unless given.
        data: For a model, whatever else it reads: names, each with (..., N) or the shape that the
            model declares.
        group_size: For a model, M, the most users on a subchannel. The default is its largest
            size up to N.
        subchannels: For a model, K. The default is ⌈N/M⌉, or the rows of `gain_subchannel`.
        subchannels_per_user: For a model, the most subchannels that one user may hold. Its rate
            is the sum over them.

    `dataclasses.replace` derives `group_size` and `subchannels` again, unless they were given.

    Example:
        >>> links = [[0, 2, 1], [2, 0, 5], [1, 5, 0]]
        >>> cell = Cell([9, 0.5, 4], links, gain_si=[1, 1, 1], p_bs=[4, 16], p_relay_max=1, r_min=1)
        >>> cell.users, cell.subchannels, cell.shape
        (3, 2, (2,))
    """

    gain: Floats
    gain_d2d: Floats
    gain_si: Floats
    p_bs: Numbers
    p_relay_max: Numbers
    r_min: Numbers
    mode: str
    relay: str
    r_min_user: Floats
    weight: Floats
    sic_residual: Numbers
    objective: str
    fallback: str
    budget: str
    gain_subchannel: Floats | None
    p_circuit: Numbers
    position: Floats | None = field(repr=False)
    model: UserModel | None
    data: Mapping[str, Floats]
    subchannels_per_user: int
    # Those of `group_size` and `subchannels` that the caller gave. `dataclasses.replace` passes
    # every field on to the copy. So the two are properties and only this is a field: a copy keeps
    # what was given, and derives the rest again.
    _given: Mapping[str, int] = field(repr=False)
    shape: tuple[int, ...] = field(init=False, repr=False)
    users: int = field(init=False, repr=False)

    def __init__(
        self,
        gain: ArrayLike | None = None,
        gain_d2d: ArrayLike | None = None,
        gain_si: ArrayLike | None = None,
        p_bs: ArrayLike | None = None,
        p_relay_max: ArrayLike | None = None,
        r_min: ArrayLike | None = None,
        mode: str = "fd",
        relay: str = "adaptive",
        *,
        r_min_user: ArrayLike = 0.0,
        weight: ArrayLike = 1.0,
        sic_residual: ArrayLike = 0.0,
        objective: str = DEFAULT_OBJECTIVE,
        fallback: str = "none",
        budget: str = "own",
        gain_subchannel: ArrayLike | None = None,
        p_circuit: ArrayLike = 0.0,
        position: ArrayLike | None = None,
        model: UserModel | str | None = None,
        data: Mapping[str, ArrayLike] | None = None,
        group_size: int | None = None,
        subchannels: int | None = None,
        subchannels_per_user: int = 1,
        _given: Mapping[str, int] | None = None,
    ) -> None:
        # Each argument is stored as it came. The steps below replace it with its checked form.
        arguments = dict(locals())
        del arguments["self"], arguments["group_size"], arguments["subchannels"]
        self._set(**arguments)
        self._read_choices()
        if model is not None:
            self._set(model=load_model(model))
        self._read_gains()
        self._read_layout(group_size=group_size, subchannels=subchannels)
        self._read_numbers()
        self._find_batch_shape()
        self._check_combination()
        self._set(is_base=self.is_base)  # cached now, so that slices of a batch inherit it

    def _set(self, **values: object) -> None:
        """Assign fields, which a frozen dataclass does not allow in the usual way."""
        vars(self).update(values)

    def _read_choices(self) -> None:
        """Check the fields that hold a word, such as `mode` and `objective`."""
        for name, known in _CHOICES.items():
            word = getattr(self, name)
            if isinstance(word, np.ndarray) and word.size == 1:  # as an .npz or a .mat holds it
                word = word.item()
            checks.check_name(name, word, known)
            self._set(**{name: word})

    def _read_gains(self) -> None:
        """Check the gains and make them read-only arrays. Their last axis sets `users`."""
        if self.gain_subchannel is not None:
            by_subchannel = _subchannel_gains(self.gain_subchannel)
            self._set(gain_subchannel=by_subchannel)
            if self.gain is None:
                self._set(gain=by_subchannel.mean(axis=-2))
        if self.gain is None and self.model is not None and not self.model.needs_gain:
            self._set(gain=np.zeros(_users_in_data(self.model, self.data)))
        self._set(gain=sealed("gain", real_array("gain", self.gain)))
        users = _count_users(self.gain.shape)
        if self.model is not None:
            self._fill_in_for_model(self.model, users)
        gain_si = sealed("gain_si", real_array("gain_si", self.gain_si))
        check_last_axes("gain_si", gain_si.shape, (users,))
        gain_d2d = link_gains(real_array("gain_d2d", self.gain_d2d), users)
        self._set(users=users, gain_si=gain_si, gain_d2d=gain_d2d)

    def _fill_in_for_model(self, model: UserModel, users: int) -> None:
        """Put zeros for the arguments that were left out, and that a cell with a model may lack."""
        optional_shapes: dict[str, tuple[int, ...]] = {
            "gain_d2d": (users, users),
            "gain_si": (users,),
            "p_relay_max": (),
        }
        if not (model.has_rates or model.reads("r_min")):
            optional_shapes["r_min"] = ()
        if not model.reads("p_bs"):
            optional_shapes["p_bs"] = ()
        for name, shape in optional_shapes.items():
            if getattr(self, name) is None:
                self._set(**{name: np.zeros(shape)})

    def _read_layout(self, **sizes: object) -> None:
        """Set K, M and `subchannels_per_user`.

        `sizes` has the arguments `group_size` and `subchannels`. Where one is None, a copy keeps
        what its original was given.
        """
        given = dict(self._given or {})
        for name, value in sizes.items():
            number = whole_number(name, value)
            if number is not None:
                given[name] = number
        given_or_implied = dict(given)
        if self.model is not None and self.gain_subchannel is not None:
            given_or_implied.setdefault("subchannels", self.gain_subchannel.shape[-2])
        places = places_for(self.users, self.model, **given_or_implied)
        if self.gain_subchannel is not None:
            last_axes = (places.subchannels, self.users)
            check_last_axes("gain_subchannel", self.gain_subchannel.shape, last_axes)
        per_user = whole_number("subchannels_per_user", self.subchannels_per_user) or 1
        self._set(_given=given, _places=places, subchannels_per_user=per_user)
        if self.model is None:
            check_pair_keeps("subchannels_per_user", per_user, usual=1)

    def _read_numbers(self) -> None:
        """Check the powers, thresholds and weights, the SIC residual, and a model's `data`."""
        threshold_limit = MAX_R_MIN if self.model is None else np.inf  # a model chooses its unit
        limits = {"r_min": threshold_limit, "sic_residual": 1.0}
        for name in ("p_bs", "p_relay_max", "r_min", "sic_residual", "p_circuit"):
            checked = numbers(name, getattr(self, name), most=limits.get(name, np.inf))
            self._set(**{name: checked})
        takes_weights = self.model is not None or OBJECTIVES[self.objective].takes_weights
        weight = checks.weights("weight", shared(self.weight), self.objective, takes_weights)
        r_min_user = numbers("r_min_user", shared(self.r_min_user), threshold_limit)
        self._set(
            r_min_user=repeated("r_min_user", r_min_user, self.users),
            weight=repeated("weight", weight, self.users),
        )
        if self.model is not None:
            self._set(data=checked_data(self.model, self.data, self.users, self.subchannels))
        elif self.data:
            raise BadInput(
                "data is for a model of your own, and this cell has none; give it as model="
            )
        else:
            self._set(data={})

    def _find_batch_shape(self) -> None:
        """Broadcast the leading axes of all fields into `shape`. Drop a `position` that misfits."""
        leading = {name: leading_shape(self, name) for name in USER_AXES}
        for name, values in self.data.items():
            leading[f"data[{name!r}]"] = values.shape[: values.ndim - data_axes(self, name)]
        if self.gain_subchannel is not None:
            leading["gain_subchannel"] = self.gain_subchannel.shape[:-2]
        self._set(shape=checks.common_shape(leading, "leading shapes"))
        if self.position is not None:
            self._set(position=_position_if_it_fits(self.position, (*self.shape, self.users, 2)))

    def _check_combination(self) -> None:
        """Refuse fields that are each valid, but do not go together."""
        check_snrs(self.p_bs, self.p_relay_max, self.gain, self.gain_d2d, self.gain_si)
        if self.gain_subchannel is not None:
            p_bs = np.expand_dims(self.p_bs, (-1, -2))
            checks.check_snr("p_bs", p_bs, "gain_subchannel", self.gain_subchannel)
        if self.model is not None:
            check_fits_model(self.model, self.users, vars(self))
            check_several_subchannels(self.subchannels_per_user, self.objective, self.thresholds)
        if OBJECTIVES[self.objective].is_ratio:
            check_has_optimum(self.objective, self.p_circuit, self.thresholds)

    @property
    def is_plain(self) -> bool:
        """Another name for `is_base`."""
        return self.is_base

    @cached_property
    def is_base(self) -> bool:
        """Whether all its cells pose the paper's problem."""
        if self.model is not None or self.is_coupled:
            return False
        if self.objective != DEFAULT_OBJECTIVE or self.fallback != "none":
            return False
        weight = shared(self.weight)
        r_min_user = shared(self.r_min_user)
        extras = (weight, r_min_user, self.sic_residual)
        defaults = (1, 0, 0)
        if all(isinstance(each, float) for each in extras) and extras == defaults:
            return True  # the usual case, without NumPy's overhead
        return bool(
            np.all(weight == 1)
            and np.all(r_min_user <= np.expand_dims(self.r_min, -1))
            and not np.any(self.sic_residual)
        )

    @property
    def is_coupled(self) -> bool:
        """Whether its groups compete, for one budget or for subchannels that differ."""
        return self.budget == "shared" or self.subchannels_differ

    @property
    def subchannels_differ(self) -> bool:
        """Whether it matters which subchannel a group is on, by its gains or a model's data."""
        if self.gain_subchannel is not None:
            return True
        model = self.model
        return model is not None and any(model.data_shape(name).by_subchannel for name in self.data)

    @property
    def group_size(self) -> int:
        """M, the most users on a subchannel."""
        return int(vars(self)["_places"].group_size)

    @property
    def subchannels(self) -> int:
        """K, the number of subchannels."""
        return int(vars(self)["_places"].subchannels)

    @property
    def group_sizes(self) -> tuple[int, ...]:
        """The numbers of users that a row of a plan may hold and be served, rising."""
        if self.model is None:
            return (1, 2) if self.users % 2 else (2,)
        return tuple(size for size in self.model.sizes if size <= min(self.group_size, self.users))

    @property
    def places_everyone(self) -> bool:
        """Whether a plan must name each user exactly once. Elsewhere users may be left out."""
        if self.model is None:
            return True
        is_full = self.users == self.subchannels * self.group_size
        return is_full and len(self.model.sizes) == 1 and self.subchannels_per_user == 1

    @property
    def chooses_power(self) -> bool:
        """Whether each subchannel's power is part of a plan."""
        return self.budget == "shared" or OBJECTIVES[self.objective].chooses_p_bs

    @property
    def equal_share(self) -> Numbers:
        """(...), a subchannel's power unless a plan chooses it: `p_bs`, or if shared, `p_bs`/K."""
        return self.p_bs / self.subchannels if self.budget == "shared" else self.p_bs

    @property
    def options(self) -> dict[str, object]:
        """The options of its model, if it has one."""
        return {} if self.model is None else dict(self.model.settings)

    @property
    def thresholds(self) -> Floats:
        """(..., N), the rate that each user needs. It is 0 under a model that takes none."""
        if self.model is not None and not (self.model.has_rates or self.model.reads("r_min")):
            return np.zeros(self.users)
        return np.maximum(np.expand_dims(self.r_min, -1), self.r_min_user)

    def __getitem__(self, index: Index) -> "Cell":
        """Take one cell of a batch, or some, by a NumPy index of its leading axes."""
        if not self.shape:
            raise TypeError("this Cell is a single one, and no batch")
        if len(self.shape) == 1 and isinstance(index, int | slice):  # without a pass over the batch
            return cells_at(self, np.array(range(self.shape[0])[index], dtype=np.intp))
        cell_numbers = np.arange(math.prod(self.shape)).reshape(self.shape)
        return cells_at(self, cell_numbers[index])  # type: ignore[index]

    def __reduce__(self) -> tuple[Callable[[], "Cell"], tuple[()]]:
        """Pickle it as a call of `Cell`, so that a copy's arrays are read-only and contiguous."""
        given = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        given.update(r_min_user=shared(self.r_min_user), weight=shared(self.weight))
        return partial(Cell, **given), ()


# So that `help` does not show `_given`, the last argument, which only copies pass.
Cell.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    list(inspect.signature(Cell).parameters.values())[:-1]
)


def model_of(cell: Cell) -> Model:
    """Give the model of a full subchannel, of M users. A plan's `point` has its variables."""
    if cell.model is not None:
        return cell.model.of_size(cell.group_size)
    return cooperative_pair(cell.objective, cell.budget == "shared")


def objective_of(cell: Cell) -> Objective:
    """Give the objective of the whole cell, by which its plans are compared."""
    objective = OBJECTIVES[cell.objective]
    return objective if cell.model is None else objective.for_model(cell.model.objective)


def gap_tolerance(cell: Cell) -> Numbers:
    """Give the largest gap that counts as none.

    The pair's gap is a difference of weighted rates, so its tolerance is multiplied by the mean
    weight. A model's gap and an efficiency's are relative, and need no such factor.
    """
    objective = objective_of(cell)
    if cell.model is not None or objective.is_ratio:
        return objective.tolerance
    weight = shared(cell.weight)
    return objective.tolerance * (weight if isinstance(weight, float) else weight.mean(axis=-1))


def leading_shape(cell: Cell, name: str) -> tuple[int, ...]:
    """Give the shape of one field, without its users' axes."""
    shape = getattr(getattr(cell, name), "shape", ())
    return shape[: len(shape) - USER_AXES[name]]


def data_axes(cell: Cell, name: str) -> int:
    """Count the last axes of `cell.data[name]` that belong to one cell."""
    assert cell.model is not None
    return len(cell.model.data_shape(name).in_cell(cell.users, cell.subchannels))


def cells_at(cells: Cell, index: int | Indices) -> Cell:
    """Copy some cells out of a batch, with no new checks.

    `index` counts the cells in C order, and its shape becomes that of the result. The gains and
    `data` of the result always have all its leading axes. Any other field that all cells share
    stays without them.
    """
    chosen = np.asarray(index)
    is_single = chosen.ndim == 0
    batch_shape = cells.shape or (1,)
    at = checks.unravelled(chosen, batch_shape)

    def pick(values: Floats, cell_axes: int) -> Numbers:
        """Take the chosen cells from a field whose last `cell_axes` axes belong to one cell."""
        full_shape = batch_shape + values.shape[values.ndim - cell_axes :]
        if values.shape != full_shape:
            values = np.broadcast_to(values, full_shape)
        picked = values[at]
        if is_single and not cell_axes:
            return float(picked)
        return read_only(picked.copy() if is_single else picked)  # one cell's would be a view

    changes: dict[str, object] = {"shape": chosen.shape}
    changes["data"] = {
        name: np.asarray(pick(values, data_axes(cells, name)))
        for name, values in cells.data.items()
    }
    for name, user_axes in USER_AXES.items():
        value = getattr(cells, name)
        if name.startswith("gain") or leading_shape(cells, name):
            changes[name] = pick(value, user_axes)
        elif user_axes and value.strides != (0,):  # a copy would lose the mark of `repeated`
            changes[name] = read_only(value.copy())
    for name in ("gain_subchannel", "position"):
        value = getattr(cells, name)
        if value is not None:
            changes[name] = pick(value, cell_axes=2)
    return unchecked_cell(cells, **changes)


def is_flat(cells: Cell) -> bool:
    """Tell whether a batch has one leading axis, with arrays shaped as `cells_at` gives them."""
    if len(cells.shape) != 1:
        return False
    leading = [
        values.shape[: values.ndim - data_axes(cells, name)] for name, values in cells.data.items()
    ]
    for name in USER_AXES:
        shape = leading_shape(cells, name)
        if shape or name.startswith("gain"):
            leading.append(shape)
    optional = (cells.gain_subchannel, cells.position)
    leading += [values.shape[:-2] for values in optional if values is not None]
    return all(shape == cells.shape for shape in leading)


def first_users(cells: Cell, count: int) -> Cell:
    """Keep the first `count` users of each cell, and the subchannels that those need."""
    given_group_size = cells._given.get("group_size")
    subchannels = min(
        cells.subchannels, places_for(count, cells.model, given_group_size).subchannels
    )
    changes: dict[str, Any] = {
        name: getattr(cells, name)[..., :count] for name, axes in USER_AXES.items() if axes == 1
    }
    changes["gain_d2d"] = cells.gain_d2d[..., :count, :count]
    if cells.model is not None:
        changes["data"] = {}
        for name, values in cells.data.items():
            kept_shape = cells.model.data_shape(name).in_cell(count, subchannels)
            index: tuple[Any, ...] = (..., *map(slice, kept_shape))
            changes["data"][name] = values[index]
    if cells.gain_subchannel is not None:
        changes["gain_subchannel"] = cells.gain_subchannel[..., :subchannels, :count]
    if cells.position is not None:
        changes["position"] = cells.position[..., :count, :]
    return replace(cells, subchannels=subchannels, **changes)  # type: ignore[call-arg]


def spread_over(cells: Cell, shape: tuple[int, ...]) -> Cell:
    """Give the cells a larger batch `shape`, to which theirs broadcasts. No array is copied."""
    return cells if shape == cells.shape else unchecked_cell(cells, shape=shape)


def unchecked_cell(cell: Cell, **changes: object) -> Cell:
    """Copy a cell with other values for some fields. Nothing is checked or derived again."""
    other = object.__new__(Cell)
    vars(other).update(vars(cell), **changes)
    return other


def _subchannel_gains(value: object) -> Floats:
    """Check `gain_subchannel`, (..., K, N), and give a read-only copy."""
    gains = sealed("gain_subchannel", real_array("gain_subchannel", value))
    if gains.ndim < 2 or 0 in gains.shape[-2:]:
        raise BadInput(
            f"gain_subchannel has the shape {gains.shape}, but it needs (..., K, N), with a row "
            "for each subchannel"
        )
    if gains.shape[-1] > MAX_SELECTIVE_USERS:
        raise BadInput(
            f"gain_subchannel has {gains.shape[-1]} users, but its limit is {MAX_SELECTIVE_USERS}"
        )
    return gains


def _users_in_data(model: UserModel, data: object) -> int:
    """Count the users of a cell without gains, by the data that orders them."""
    name = model.order_by
    shape = np.shape(data[name]) if isinstance(data, Mapping) and name in data else ()
    if not shape:
        raise BadInput(
            f"the model {model.name} orders its users by data[{name!r}]; give that, with a number "
            "for each user"
        )
    return shape[-1]


def _position_if_it_fits(given: object, full_shape: tuple[int, ...]) -> Floats | None:
    """Give a read-only copy of `position`, or None if it does not broadcast to (..., N, 2)."""
    position = real_array("position", given)
    if position.shape[-2:] != full_shape[-2:] or position.ndim > len(full_shape):
        return None
    lengths_from_last_axis = zip(position.shape[::-1], full_shape[::-1], strict=False)
    broadcasts = all(length in (1, wanted) for length, wanted in lengths_from_last_axis)
    return read_only(position) if broadcasts else None


def _count_users(shape: tuple[int, ...]) -> int:
    """Read N from the shape of `gain`, and refuse a cell with no users or too many."""
    if not shape or shape[-1] == 0:
        raise BadInput(f"gain has the shape {shape}, but it needs (..., N), with at least one user")
    if shape[-1] > MAX_USERS:
        raise BadInput(f"gain has {shape[-1]} users, but the limit is {MAX_USERS}")
    return shape[-1]
