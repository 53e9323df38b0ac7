"""The pairs that `validate` solves, from families or from a file, in blocks of columns."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bench.harness.storage.csv_text import one_line
from problems.checks import Indices
from problems.families import BLOCK, draw_block
from problems.models.cooperative.pair import (
    ALL_NUMBERS,
    WIDER_NUMBERS,
    WORD_FIELDS,
    InnerProblem,
    plain_pairs,
    unchecked,
)

ALL_FIELDS = (*ALL_NUMBERS, *WORD_FIELDS)

# `instance`, `family`, the fields of a pair, and perhaps a file's answers.
Block = dict[str, np.ndarray]


class Source(NamedTuple):
    size: int
    blocks: Callable[[], Iterator[Block]]
    settings: dict[str, Any]


def from_families(families: list[str], instances: int, seed: int, given: dict[str, Any]) -> Source:
    def blocks() -> Iterator[Block]:
        for start in range(0, instances, BLOCK):
            for family in families:
                names = np.array([f"{family}-{index}" for index in range(start, min(start + BLOCK, instances))])
                drawn = part_of(draw_block(family, seed, start // BLOCK, given), slice(len(names)))
                yield {"instance": names, "family": np.full(len(names), family), **drawn}

    for family in families:  # a setting that a family cannot take is refused before the run starts
        draw_block(family, seed, 0, given)
    return Source(instances * len(families), blocks, {"family": families, "instances": instances, **given})


def from_file(name: str, columns: Block) -> Source:
    count = len(columns["family"])
    columns = {field: values for field, values in columns.items() if field != "line"}
    digest = hashlib.sha256(repr([values.tolist() for values in columns.values()]).encode()).hexdigest()[:16]

    def blocks() -> Iterator[Block]:
        for start in range(0, count, BLOCK):
            block = part_of(columns, slice(start, start + BLOCK))
            names = [f"row-{start + 1 + index}" for index in range(len(block["family"]))]
            yield block | {"instance": np.array(names), "family": np.array(list(map(one_line, block["family"])))}

    return Source(count, blocks, {"input": f"{name} (checksum {digest})"})


def part_of(block: Block, index: slice) -> Block:
    return {name: values[index] for name, values in block.items()}


def batches(block: Block) -> Iterator[tuple[Indices, InnerProblem]]:
    """The rows that share their words, and of which all or none pose the paper's problem, which some solvers need."""
    words = [block[name].tolist() for name in WORD_FIELDS]
    for shared in sorted(set(zip(*words, strict=True))):
        named = dict(zip(WORD_FIELDS, shared, strict=True))
        alike = np.logical_and.reduce([block[name] == word for name, word in named.items()])
        plain = plain_pairs(unchecked(**block | named))
        for index in map(np.flatnonzero, (alike & plain, alike & np.logical_not(plain))):
            if index.size:
                yield index, InnerProblem(**{name: _numbers(name, block[name][index]) for name in ALL_NUMBERS}, **named)


def _numbers(name: str, values: np.ndarray) -> Any:
    """A wider field that all share is passed as one number, as a user would pass it."""
    return float(values[0]) if name in WIDER_NUMBERS and (values == values[0]).all() else values
