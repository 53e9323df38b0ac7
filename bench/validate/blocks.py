"""Instances as columns, which is how `validate` draws, sends, judges and stores them."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from bench.harness.storage.csv_text import Row
from problems.checks import Floats

# Some instances, by the columns of their rows: `instance`, `family`, the inputs, and any answers.
Block = dict[str, np.ndarray]


class Quantity(NamedTuple):
    """An input of a model, as its author writes it. An SNR is the product of two `columns`.

    With a `word`, it is 1 where its column has that word, and 0 elsewhere.
    """

    name: str
    columns: tuple[str, ...]
    word: str = ""

    def values(self, block: Block) -> Floats:
        if self.word:
            return (block[self.columns[0]] == self.word).astype(float)
        return reduce(np.multiply, (block[column] for column in self.columns))


def size_of(block: Block) -> int:
    return len(next(iter(block.values()), ()))


def part_of(block: Block, index: slice | np.ndarray) -> Block:
    return {name: values[index] for name, values in block.items()}


def joined(blocks: Sequence[Block]) -> Block:
    """Put blocks of the same columns end to end. One without columns is passed over."""
    filled = [block for block in blocks if block]
    names = filled[0] if filled else ()
    return {name: np.concatenate([block[name] for block in filled]) for name in names}


def as_rows(block: Block) -> list[Row]:
    lines = zip(*(values.tolist() for values in block.values()), strict=True)
    return [dict(zip(block, line, strict=True)) for line in lines]


def block_of_row(row: Row) -> Block:
    return {name: np.array([value]) for name, value in row.items()}
