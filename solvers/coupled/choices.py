"""Which pairs a plan may be made of, and the heaviest set of them: by sorting, by a matching, or by a search.

A cell has 2K vertices, and E candidates that each join two of them on a subchannel. Each method solves M problems.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.compiled.front import best_mates
from solvers.coupled.powers import NOBODY
from solvers.coupled.triples import heaviest_triples
from solvers.pairing.table import all_pairs

# The share of a plan's value that a search may pass over: far under any gap that counts, and far over the rounding.
TOLERANCE = 1e-9


class Wanted(NamedTuple):
    """The heaviest `size` candidates, which use each `required` vertex, (M, 2K), and no vertex or subchannel twice.

    The weight −∞ forbids a candidate. A search may pass over a choice that is not above `floor`, or that gains no
    more than `tolerance`, and it may stop at its first if `any_will_do`.
    """

    weights: Floats
    size: Indices
    required: Mask
    floor: Floats
    tolerance: Floats
    any_will_do: bool = False


class Chosen(NamedTuple):
    """`picks`, (M, K), has a candidate or `NOBODY` for each subchannel. No choice weighs more than `bound`."""

    picks: Indices
    bound: Floats
    ended: Mask


def picked(values: np.ndarray, picks: Indices, otherwise: float) -> np.ndarray:
    """The picks' entries, (M, K), among the candidates', (M, E)."""
    return np.where(picks == NOBODY, otherwise, np.take_along_axis(values, np.maximum(picks, 0), axis=1))


class Choices(ABC):
    def __init__(self, half: int, high: Indices, low: Indices, subchannel: Indices) -> None:
        self.half, self.high, self.low, self.subchannel = half, high, low, subchannel

    @abstractmethod
    def heaviest(self, wanted: Wanted) -> Chosen: ...

    @cached_property
    def touching(self) -> Indices:
        """The candidates of each vertex."""
        return np.argsort(np.concatenate([self.high, self.low]), kind="stable").reshape(2 * self.half, -1) % len(
            self.low
        )

    def completed(self, picks: Indices) -> tuple[Indices, Indices]:
        """Each subchannel's two vertices. Those that were not picked fill the empty ones."""
        vertices = np.stack([self.low[picks], self.high[picks]], axis=-1)
        used = picks != NOBODY
        spare = np.ones((len(picks), 2 * self.half), bool)
        spare[np.nonzero(used)[0][:, None], vertices[used]] = False
        vertices[~used] = np.nonzero(spare)[1].reshape(-1, 2)
        return vertices[..., 1], vertices[..., 0]

    def _settled(self, wanted: Wanted, picks: Indices) -> Chosen:
        """The answer of an exact method, which breaks the rules only if they cannot be kept."""
        used = picks != NOBODY
        covered = sum(np.take_along_axis(wanted.required, ends[picks], axis=1) & used for ends in (self.high, self.low))
        kept = (used.sum(axis=1) == wanted.size) & (np.sum(covered, axis=1) == wanted.required.sum(axis=1))
        bound = np.where(kept, picked(wanted.weights, picks, 0.0).sum(axis=1), -np.inf)
        return Chosen(np.where(bound[:, None] > -np.inf, picks, NOBODY), bound, np.ones(len(picks), bool))


class GivenPairs(Choices):
    """Candidate k is on subchannel k, and joins the vertices 2k and 2k + 1."""

    def __init__(self, half: int) -> None:
        super().__init__(half, 2 * np.arange(half) + 1, 2 * np.arange(half), np.arange(half))

    def heaviest(self, wanted: Wanted) -> Chosen:
        required = wanted.required[:, self.high] | wanted.required[:, self.low]
        order = np.argsort(np.where(required, -np.inf, -wanted.weights), axis=1, kind="stable")
        taken = np.argsort(order, axis=1) < wanted.size[:, None]
        return self._settled(wanted, np.where(taken, self.subchannel, NOBODY))


class AnyPairs(Choices):
    """Every two ranks, on subchannels that are alike."""

    def __init__(self, half: int) -> None:
        high, low = all_pairs(half)
        super().__init__(half, high, low, np.zeros_like(low))

    def heaviest(self, wanted: Wanted) -> Chosen:
        possible = wanted.weights > -np.inf
        least = wanted.weights.min(axis=1, keepdims=True, where=possible, initial=np.finfo(float).max)
        above = wanted.weights - least
        # A forbidden edge costs more than all the others can gain.
        span = above.max(axis=1, keepdims=True, initial=0.0)
        forbidden = -(self.half + 1) * np.where(span > 0, span, 1.0)
        weights, picks = np.maximum(above, forbidden), np.empty((len(above), self.half), np.intp)
        for count in np.unique(wanted.size):
            rows = wanted.size == count
            picks[rows] = self._matched(weights[rows], forbidden[rows], wanted.required[rows], count)
        return self._settled(wanted, picks)

    def _matched(self, weights: Floats, forbidden: Floats, required: Mask, count: int) -> Indices:
        """One perfect matching, in which dummies take the vertices that are left out."""
        dummies = 2 * (self.half - count)
        if dummies:
            high, low = all_pairs(self.half + dummies // 2)
            to_dummy = (low < dummies) & (high >= dummies)
            real, weights = weights, np.repeat(forbidden, len(low), axis=1)
            weights[:, low >= dummies] = real
            weights[:, to_dummy] = np.where(required, forbidden, 0.0)[:, high[to_dummy] - dummies]
        mates = best_mates(weights, 2 * self.half + dummies)[:, dummies:] - dummies
        vertex = np.arange(2 * self.half)
        picks = np.where((mates >= 0) & (mates < vertex), vertex * (vertex - 1) // 2 + mates, NOBODY)
        return np.sort(picks, axis=1)[:, self.half :]


class AnyTriples(Choices):
    """Every two ranks, on each subchannel."""

    def __init__(self, half: int) -> None:
        high, low = all_pairs(half)
        super().__init__(half, np.tile(high, half), np.tile(low, half), np.repeat(np.arange(half), len(low)))
        self._rows = np.stack([self.high, self.low, self.subchannel], axis=1)

    def heaviest(self, wanted: Wanted, sizes: Indices | None = None) -> Chosen:
        """With `sizes`, (M, E), the size wanted is their sum."""
        sized = np.ones(wanted.weights.shape, np.uint8) if sizes is None else sizes.astype(np.uint8)
        return Chosen(*heaviest_triples(self._rows, sized, *wanted))
