"""Which pairs a plan may be made of, and the heaviest set of them: by sorting, by a matching, or by a search.

A cell has 2K vertices, and E candidates that each join two of them on a subchannel. Each method solves M problems.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems.checks import Floats, Indices, Mask
from solvers.cell.selection import highs as program
from solvers.cell.coupled.powers import NOBODY
from solvers.cell.selection.triples import heaviest_triples
from solvers.cell.fast.dispatch import best_columns, best_mates
from solvers.cell.pairings.table import all_pairs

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

    def of(self, rows: Indices) -> "Wanted":
        *arrays, any_will_do = self
        return Wanted._make([*(np.asarray(each)[rows] for each in arrays), any_will_do])


class Chosen(NamedTuple):
    """`picks`, (M, K), has a candidate or `NOBODY` for each subchannel. No choice weighs more than `bound`."""

    picks: Indices
    bound: Floats
    ended: Mask


def picked(values: np.ndarray, picks: Indices, otherwise: float) -> np.ndarray:
    """The picks' entries, (M, K), among the candidates', (M, E)."""
    return np.where(
        picks == NOBODY, otherwise, np.take_along_axis(values, np.maximum(picks, 0), axis=1)
    )


def picks_of_mates(mates: Indices) -> Indices:
    """From each vertex's mate, if any: where that pair stands among `all_pairs`, at the higher of its two vertices."""
    vertex = np.arange(mates.shape[1])
    return np.where((mates >= 0) & (mates < vertex), vertex * (vertex - 1) // 2 + mates, NOBODY)


def _finite(weights: Floats, half: int) -> tuple[Floats, Floats]:
    """Each row's weights above its least, and in place of −∞ one that costs more than `half` others can gain."""
    least = weights.min(axis=1, keepdims=True, where=weights > -np.inf, initial=np.finfo(float).max)
    above = weights - least
    span = above.max(axis=1, keepdims=True, initial=0.0)
    forbidden = -(half + 1) * np.where(span > 0, span, 1.0)
    return np.maximum(above, forbidden), forbidden


class Choices(ABC):
    """The E candidates of a cell of `half` subchannels: each one's higher vertex, lower vertex and subchannel."""

    def __init__(self, half: int, high: Indices, low: Indices, subchannel: Indices) -> None:
        self.half, self.high, self.low, self.subchannel = half, high, low, subchannel
        # What each candidate uses up: its vertices, and where that matters its subchannel, numbered after them.
        self.rows = np.stack([high, low], axis=1)

    @abstractmethod
    def heaviest(self, wanted: Wanted) -> Chosen: ...

    def picks_of(self, candidates: Indices) -> Indices:
        """The picks of one choice."""
        picks = np.full(self.half, NOBODY)
        picks[
            self.subchannel[candidates] if self.subchannel.any() else np.arange(len(candidates))
        ] = candidates
        return picks

    @cached_property
    def touching(self) -> Indices:
        """The candidates of each vertex."""
        ends = np.argsort(np.concatenate([self.high, self.low]), kind="stable")
        return ends.reshape(2 * self.half, -1) % len(self.low)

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
        covered = sum(
            np.take_along_axis(wanted.required, ends[picks], axis=1) & used
            for ends in (self.high, self.low)
        )
        kept = (used.sum(axis=1) == wanted.size) & (
            np.sum(covered, axis=1) == wanted.required.sum(axis=1)
        )
        bound = np.where(kept, picked(wanted.weights, picks, 0.0).sum(axis=1), -np.inf)
        return Chosen(
            np.where(bound[:, None] > -np.inf, picks, NOBODY), bound, np.ones(len(picks), bool)
        )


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
        weights, forbidden = _finite(wanted.weights, self.half)
        picks = np.empty((len(weights), self.half), np.intp)
        for count in np.unique(wanted.size):
            rows = wanted.size == count
            picks[rows] = self._matched(
                weights[rows], forbidden[rows], wanted.required[rows], count
            )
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
        return np.sort(picks_of_mates(mates), axis=1)[:, self.half :]


class AnyTriples(Choices):
    """Every two ranks, on each subchannel."""

    def __init__(self, half: int) -> None:
        high, low = all_pairs(half)
        super().__init__(
            half, np.tile(high, half), np.tile(low, half), np.repeat(np.arange(half), len(low))
        )
        self.rows = np.stack([self.high, self.low, 2 * half + self.subchannel], axis=1)
        self._alike = AnyPairs(half)

    def heaviest(self, wanted: Wanted) -> Chosen:
        picks, bound = self.suggested(wanted)
        picks, weight, _ = self._settled(wanted, picks)
        return self.searched(wanted, np.ones(wanted.weights.shape, np.uint8), picks, weight, bound)

    def suggested(self, wanted: Wanted) -> tuple[Indices, Floats]:
        """If each pair could have its best subchannel, a matching would do. Its pairs, assigned, and its bound."""
        count, half = len(wanted.weights), self.half
        by_subchannel = wanted.weights.reshape(count, half, len(self._alike.low))
        pairs, bound, _ = self._alike.heaviest(wanted._replace(weights=by_subchannel.max(axis=1)))
        table = np.where(
            pairs[:, None] == NOBODY, 0.0, np.take_along_axis(by_subchannel, pairs[:, None], axis=2)
        )
        order = best_columns(
            _finite(table.reshape(count, half * half), half)[0].reshape(table.shape)
        )
        pairs = np.take_along_axis(pairs, order, axis=1)
        return np.where(
            pairs == NOBODY, NOBODY, np.arange(half) * len(self._alike.low) + pairs
        ), bound

    def searched(
        self, wanted: Wanted, sizes: np.ndarray, picks: Indices, weight: Floats, bound: Floats
    ) -> Chosen:
        """Improve on `picks` of that `weight`, and on a `bound`. The size wanted is the sum of the `sizes`, (M, E)."""
        floor = np.maximum(wanted.floor, weight + 0.5 * wanted.tolerance)
        ended = (bound <= floor) | (wanted.any_will_do & (weight > wanted.floor))
        rows = np.flatnonzero(~ended)
        found, above, ended[rows] = heaviest_triples(
            self.rows, sizes[rows], *wanted._replace(floor=floor).of(rows)
        )
        better = (found != NOBODY).any(axis=1)
        picks[rows[better]], bound[rows] = (
            found[better],
            np.minimum(bound[rows], np.maximum(above, weight[rows])),
        )
        for row in np.flatnonzero(~ended).tolist():
            picks[row], its_bound, ended[row] = self._by_highs(wanted, sizes[row], row, picks[row])
            bound[row] = min(bound[row], its_bound)
        return Chosen(picks, bound, ended)

    def _by_highs(
        self, wanted: Wanted, sizes: np.ndarray, row: int, picks: Indices
    ) -> tuple[Indices, float, bool]:
        """For one problem: the better of `picks` and HiGHS's, its bound, and whether it ended."""
        weights, floor = wanted.weights[row], wanted.floor[row]
        columns = np.flatnonzero(weights > -np.inf)
        if len(columns) > program.MOST_COLUMNS:
            return picks, np.inf, False
        highs = program.IntegerProgram(
            self.rows[columns], wanted.required[row], sizes[columns], wanted.size[row]
        )
        unit = 0.01 * wanted.tolerance[row] / TOLERANCE  # its tolerances are absolute
        highs.cut(weights[columns] / unit, 0.0)
        if floor > -np.inf:
            highs.limit(-weights[columns] / unit, -floor / unit)
        taken, bound, ended = highs.solve()
        known = picks[picks != NOBODY]
        if taken.size and (not known.size or weights[columns[taken]].sum() > weights[known].sum()):
            picks = self.picks_of(columns[taken])
        return picks, max(bound * unit, floor), ended
