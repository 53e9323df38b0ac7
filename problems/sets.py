"""The named sets of cells. They are generated, and a fingerprint holds each to what it was when it was named."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from problems.channels.stream import Split
from problems.checks import BadInput, Floats, check_name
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
}
_TRAINING_CELLS_CHECKED = 100
# Machines differ by under 1e-8 in the sums, and the tests hold each far from where its rounding would change.
DECIMALS = 3


def cell_set(name: str, split: Split, changes: Mapping[str, Value] | None = None) -> Population:
    """One split of a set, perhaps with changes to its model, once this machine is seen to make the set rightly."""
    check_name("set", name, FINGERPRINTS)
    if (found := fingerprint(name)) != FINGERPRINTS[name]:
        raise BadInput(
            f"the set {name} came out with the fingerprint {found}, not {FINGERPRINTS[name]}, so it is not the set "
            f"of that name; please report this, with your processor and your version of NumPy, {np.__version__}"
        )
    return _unchecked(name, split, changes or {})


def fingerprint(name: str) -> str:
    fields = _unchecked(name, Split.TEST, {}).parameters.pair_fields()
    model = [f"{value:.9g}" if isinstance(value, float) else value for value in fields.values()]
    digits = [f"{total:.{DECIMALS}f}" for total in checksums(name)]
    return hashlib.sha256(" ".join([name, *model, *digits]).encode()).hexdigest()[:12]


def checksums(name: str) -> Floats:
    """Weighted sums of the logarithms of each kind of gain, over the test split and the start of the training one."""
    splits = ((Split.TEST, TEST_CELLS), (Split.TRAIN, _TRAINING_CELLS_CHECKED))
    return np.concatenate([np.sum(list(_sums(_unchecked(name, split, {}), count)), axis=0) for split, count in splits])


def _sums(cells: Population, count: int) -> Iterator[list[float]]:
    size = block_size(cells.source.users)
    for first in range(0, count, size):
        sample = cells.source.sample(first, min(size, count - first))
        parts = [*map(np.log, sample.gains), *([] if sample.position is None else [sample.position / 1000])]
        rows = _weights(count)[first : first + size]
        yield [float(rows @ (part.reshape(len(rows), -1) @ _weights(part[0].size))) for part in parts]


@cache
def _weights(count: int) -> Floats:
    """All different and none small, so that a change or an exchange of any two numbers shows."""
    steps = np.arange(count)
    return (1 + steps * 40503 % 65536 / 65536) * (1 - 2 * (steps % 2))


def _unchecked(name: str, split: Split, changes: Mapping[str, Value]) -> Population:
    channel, _, users = name.partition("-")
    drawn = population(channel, int(users), 0, changes)
    return drawn._replace(source=replace(drawn.source, split=split))
