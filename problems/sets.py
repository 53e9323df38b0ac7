"""The named sets of cells. They are generated, and a fingerprint shows that none has changed."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from problems.channels.stream import Split
from problems.checks import BadInput, Floats, check_name
from problems.models.user_model import UserModel
from problems.parameters import Parameters
from problems.population import Population, block_size, population
from problems.settings import Value

TEST_CELLS = 1000
# A promise: never change one. Other cells get another name.
FINGERPRINTS = {
    "paper-10": "fab37bba3091",
    "paper-20": "1846c480b0a0",
    "paper-50": "19ca8d6cbac0",
    "paper-100": "d44b35b6abf9",
    "macro-10": "d9ba8e3b2829",
    "macro-20": "3bf432e439d4",
    "macro-50": "b799207ffccc",
    "macro-100": "81ac659586fd",
    "shared-10": "dabf69ff69fc",
    "shared-20": "8d4ad4f610e5",
    "shared-50": "ca000039aa15",
    "shared-100": "7d5928c494c7",
    "selective-10": "0e589652af3f",
    "selective-20": "f0bc964b9899",
}
# The channel and the settings of each kind of set.
_KINDS: dict[str, tuple[str, dict[str, Value]]] = {
    "paper": ("paper", {}),
    "macro": ("macro", {}),
    "shared": ("macro", {"budget": "shared", "p_bs_dbm": 40.0}),
    "selective": ("macro", {"budget": "shared", "p_bs_dbm": 40.0, "selective": True}),
}
_TRAINING_CELLS_CHECKED = 100
_FINGERPRINT_LENGTH = 12  # hexadecimal digits
# Multiples of an odd number near 2¹⁶ over the golden ratio fall evenly modulo 2¹⁶, with no repeat.
_MODULUS = 65536
_MULTIPLIER = 40503
# Machines differ by under 1e-8 in a checksum. The tests show that none is that close to a rounding
# boundary at so many decimals.
DECIMALS = 3


def cell_set(
    name: str,
    split: Split,
    changes: Mapping[str, Value] | None = None,
    model: UserModel | None = None,
) -> Population:
    """Give one split of a named set, once its fingerprint shows that it came out right here.

    `changes` are settings that alter the problem. One that would alter the gains is refused.
    """
    check_name("set", name, FINGERPRINTS)
    if (found := fingerprint(name)) != FINGERPRINTS[name]:
        raise BadInput(
            f"the set {name} came out with the fingerprint {found}, not {FINGERPRINTS[name]}, so "
            "it is not the set of that name; please report this, with your processor and your "
            f"version of NumPy, {np.__version__}"
        )
    changes = dict(changes or {})
    is_selective = name.startswith("selective")
    if changes.get("selective", is_selective) != is_selective:
        raise BadInput(
            f"--selective would change the cells of {name}; the sets with it are selective-10 "
            "and -20"
        )
    subchannels = _users_of_set(name) // 2
    if is_selective and changes.setdefault("subchannels", subchannels) != subchannels:
        raise BadInput(f"--subchannels would change the cells of {name}, which have {subchannels}")
    return _unverified_set(name, split, changes, model)


def usual_parameters(name: str) -> Parameters:
    """Give the problem that a set poses unless it is changed."""
    return _unverified_set(name, Split.TEST, {}).parameters


def fingerprint(name: str) -> str:
    """Hash a set's name, its problem and the checksums of its cells, as they come out here."""
    parameters = usual_parameters(name)
    problem = [
        f"{value:.9g}" if isinstance(value, float) else value
        for value in parameters.pair_fields().values()
    ]
    if parameters.budget != "own":  # the default is no part of any fingerprint
        problem.append(parameters.budget)
    digits = [f"{total:.{DECIMALS}f}" for total in checksums(name)]
    text = " ".join([name, *problem, *digits])
    return hashlib.sha256(text.encode()).hexdigest()[:_FINGERPRINT_LENGTH]


def checksums(name: str) -> Floats:
    """Give a checksum for each kind of gain, in the test split and then in the training split.

    Of the endless training split, only the first cells count.
    """
    by_split = []
    for split, count in ((Split.TEST, TEST_CELLS), (Split.TRAIN, _TRAINING_CELLS_CHECKED)):
        cells = _unverified_set(name, split, changes={})
        by_split.append(np.sum(list(_block_checksums(cells, count)), axis=0))
    return np.concatenate(by_split)


def _block_checksums(cells: Population, count: int) -> Iterator[list[float]]:
    """Yield, for each block of the first `count` cells, a checksum of each of its arrays.

    That is Σ aᵢ bⱼ xᵢⱼ, where xᵢⱼ is entry j of cell i: the logarithm of a gain, or a coordinate in
    km. Both a and b are `_checksum_coefficients`.
    """
    cells_per_block = block_size(cells.source.users)
    for first in range(0, count, cells_per_block):
        sample = cells.source.sample(first, min(cells_per_block, count - first))
        arrays = [np.log(gains) for gains in sample.gains]
        if sample.position is not None:
            arrays.append(sample.position / 1000)
        if sample.gain_subchannel is not None:
            arrays.append(np.log(sample.gain_subchannel))
        of_cells = _checksum_coefficients(count)[first : first + cells_per_block]
        sums = []
        for array in arrays:
            entries = array.reshape(len(of_cells), -1)
            of_entries = _checksum_coefficients(entries.shape[1])
            sums.append(float(of_cells @ (entries @ of_entries)))
        yield sums


@cache
def _checksum_coefficients(count: int) -> Floats:
    """Make coefficients of alternating sign, whose magnitudes are scattered over [1, 2).

    None is small, so a changed term shows in the sum. They differ, so an exchange of two does too.
    """
    index = np.arange(count)
    magnitude = 1 + index * _MULTIPLIER % _MODULUS / _MODULUS
    sign = 1 - 2 * (index % 2)
    return magnitude * sign


def _unverified_set(
    name: str, split: Split, changes: Mapping[str, Value], model: UserModel | None = None
) -> Population:
    """Give one split of a set, without checking its fingerprint."""
    channel, usual = _KINDS[name.partition("-")[0]]
    settings = {**usual, **changes}
    users = _users_of_set(name)
    spare = _spare_users(users, settings, model)
    cells = population(channel, users, seed=0, given=settings, model=model, spare_users=spare)
    return cells.in_split(split)


def _users_of_set(name: str) -> int:
    """Read N from a set's name, such as "macro-20"."""
    return int(name.partition("-")[2])


def _spare_users(users: int, settings: Mapping[str, Value], model: UserModel | None) -> int:
    """Count the last users that are dropped from a set's cells, so that the rest fill whole groups.

    That happens only for a model of one size, with a budget for each subchannel and the default
    number of subchannels. Any other cell keeps all its users.
    """
    if model is None or len(model.sizes) > 1 or users < model.sizes[0]:
        return 0
    is_default = settings.get("budget", "own") == "own" and "subchannels" not in settings
    return users % model.sizes[0] if is_default else 0
