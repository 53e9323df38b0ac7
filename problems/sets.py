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
# Machines differ by under 1e-8 in a checksum. The tests show that none is that close to a rounding
# boundary at so many decimals.
DECIMALS = 3


def cell_set(
    name: str,
    split: Split,
    changes: Mapping[str, Value] | None = None,
    model: UserModel | None = None,
) -> Population:
    """Give one split of a set, perhaps with changes to its problem, if its fingerprint holds."""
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
    rows = _users(name) // 2
    if is_selective and changes.setdefault("subchannels", rows) != rows:
        raise BadInput(f"--subchannels would change the cells of {name}, which have {rows}")
    return _unchecked(name, split, changes, model)


def usual_parameters(name: str) -> Parameters:
    """Give the problem that a set poses unless it is changed."""
    return _unchecked(name, Split.TEST, {}).parameters


def fingerprint(name: str) -> str:
    """Hash a set's name, its problem and the checksums of its cells, as they come out here."""
    parameters = usual_parameters(name)
    problem = [
        f"{value:.9g}" if isinstance(value, float) else value
        for value in parameters.pair_fields().values()
    ]
    if parameters.budget != "own":
        problem.append(parameters.budget)
    digits = [f"{total:.{DECIMALS}f}" for total in checksums(name)]
    return hashlib.sha256(" ".join([name, *problem, *digits]).encode()).hexdigest()[:12]


def checksums(name: str) -> Floats:
    """Sum each kind of gain, over the test split and over the start of the training split.

    The terms are logarithms, and each has another weight.
    """
    splits = ((Split.TEST, TEST_CELLS), (Split.TRAIN, _TRAINING_CELLS_CHECKED))
    return np.concatenate(
        [np.sum(list(_sums(_unchecked(name, split, {}), count)), axis=0) for split, count in splits]
    )


def _sums(cells: Population, count: int) -> Iterator[list[float]]:
    """Yield the weighted sums of each block of the first `count` cells."""
    size = block_size(cells.source.users)
    for first in range(0, count, size):
        sample = cells.source.sample(first, min(size, count - first))
        parts = [
            *map(np.log, sample.gains),
            *([] if sample.position is None else [sample.position / 1000]),
        ]
        if sample.gain_subchannel is not None:
            parts.append(np.log(sample.gain_subchannel))
        rows = _weights(count)[first : first + size]
        yield [
            float(rows @ (part.reshape(len(rows), -1) @ _weights(part[0].size))) for part in parts
        ]


@cache
def _weights(count: int) -> Floats:
    """Make weights that all differ, with none small, so that any change or exchange shows."""
    steps = np.arange(count)
    return (1 + steps * 40503 % 65536 / 65536) * (1 - 2 * (steps % 2))


def _unchecked(
    name: str, split: Split, changes: Mapping[str, Value], model: UserModel | None = None
) -> Population:
    """Give one split of a set, without checking its fingerprint."""
    channel, usual = _KINDS[name.partition("-")[0]]
    settings = {**usual, **changes}
    spare = _spare_users(_users(name), settings, model)
    return population(channel, _users(name), 0, settings, model, spare).in_split(split)


def _users(name: str) -> int:
    return int(name.partition("-")[2])


def _spare_users(users: int, settings: Mapping[str, Value], model: UserModel | None) -> int:
    """Count the last users of a set that a model of one size does not get.

    With a budget for each of its default subchannels, it gets the first users that fill whole
    groups. In any other cell it gets them all.
    """
    if model is None or len(model.sizes) > 1 or users < model.sizes[0]:
        return 0
    is_default = settings.get("budget", "own") == "own" and "subchannels" not in settings
    return users % model.sizes[0] if is_default else 0
