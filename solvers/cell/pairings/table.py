"""The candidate pairs of a search, and what each is worth."""

from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from problems.objectives import Objective
from solvers.cell.ranking import Ranks


class Edges(NamedTuple):
    """The M pairs of ranks that a pairing may use, sorted by strong rank."""

    strong: Ranks
    weak: Ranks


class Candidates(NamedTuple):
    """For B cells of K = `half` pairs, (B, M): the users whom each candidate serves, those that it leaves in outage,
    and its value, which is 0 where it serves nobody.
    """

    half: int
    served: Indices
    outage: Indices
    value: Floats
    objective: Objective

    @property
    def used(self) -> Mask:
        return self.served > 0

    def of_cells(self, index: Indices | Mask) -> "Candidates":
        return self._replace(
            served=self.served[index], outage=self.outage[index], value=self.value[index]
        )

    def weights(self) -> Floats:
        """Weights whose sum orders pairings by users served, and then by the sum of the values.

        A user in outage costs more than any pairing's sum, and no more than that needs, so that the values keep
        their digits.
        """
        top = self.value.max(axis=1, keepdims=True)
        unit = np.where((top > 0) & (top < 1), top, 1.0)
        return (
            self.objective.sense * self.value / unit - (1.0 + self.half * top / unit) * self.outage
        )


def between_halves(half: int) -> Edges:
    strong, weak = np.divmod(np.arange(half * half), half)
    return Edges(half + strong, weak)


def all_pairs(half: int) -> Edges:
    return Edges(*np.nonzero(np.tri(2 * half, k=-1, dtype=bool)))


def symmetric(values: np.ndarray, half: int) -> np.ndarray:
    """Values of `all_pairs`, on the last axis, as symmetric matrices with 0 on the diagonal."""
    matrix = np.zeros((*values.shape[:-1], 2 * half, 2 * half), dtype=values.dtype)
    strong, weak = all_pairs(half)
    matrix[..., strong, weak] = matrix[..., weak, strong] = values
    return matrix


def edge_indices(pairs: Ranks) -> Indices:
    """Where pairs of ranks (..., K, 2), each in either order, stand among `all_pairs`."""
    strong, weak = pairs.max(axis=-1), pairs.min(axis=-1)
    return np.sort(strong * (strong - 1) // 2 + weak)
