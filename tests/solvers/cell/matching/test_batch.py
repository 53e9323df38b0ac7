"""Matchings and assignments, against enumeration, rustworkx and SciPy."""

import math

import numpy as np
import pytest
import rustworkx
from scipy.optimize import linear_sum_assignment

from solvers.cell.fast.searches import best_matching
from solvers.cell.matching import batch
from tests.solvers.cell.matching.matrices import KINDS, draw


def mates_and_steps(matrices):
    size = matrices.shape[-1]
    return batch.mates_and_steps(matrices[..., np.tri(size, k=-1, dtype=bool)], size)


def best_mates(matrices):
    return mates_and_steps(matrices)[0]


def totals(weights, mates):
    vertices = np.arange(mates.shape[1])
    assert (mates != vertices).all() and (
        np.take_along_axis(mates, mates, axis=1) == vertices
    ).all()
    return [
        math.fsum(matrix[vertices, mate]) / 2 for matrix, mate in zip(weights, mates, strict=True)
    ]


def by_rustworkx(matrix):
    graph = rustworkx.PyGraph.from_adjacency_matrix(
        np.where(np.eye(len(matrix)), 0, matrix - matrix.min() + 1)
    )
    return math.fsum(matrix[pair] for pair in rustworkx.max_weight_matching(graph, True, int))


@pytest.mark.parametrize("kind", KINDS)
def test_small_matchings_weigh_as_much_as_the_best_of_all(kind):
    for size in range(2, 13, 2):
        weights = draw(kind, 150, size)
        best = [
            matrix[tuple(best_matching(matrix, np.zeros(matrix.shape))[0].reshape(-1, 2).T)].sum()
            for matrix in weights
        ]
        assert totals(weights, best_mates(weights)) == best


@pytest.mark.parametrize("kind", KINDS)
def test_large_matchings_weigh_as_much_as_rustworkxs(kind):
    for size, count in ((16, 100), (26, 100), (54, 30), (120, 3)):
        weights = draw(kind, count, size)
        assert totals(weights, best_mates(weights)) == [by_rustworkx(matrix) for matrix in weights]


@pytest.mark.parametrize("kind", ["plane", "grid", "clusters"])
def test_matchings_that_nest_and_expand_blossoms_are_the_heaviest(kind):
    weights = draw(kind, 1500, 36)
    mates, steps = mates_and_steps(weights)
    hard = np.flatnonzero((steps >= 2).all(axis=1))[:60]
    assert len(hard) >= 10
    assert totals(weights[hard], mates[hard]) == [by_rustworkx(matrix) for matrix in weights[hard]]


@pytest.mark.parametrize("kind", ["ties", "grid"])
@pytest.mark.parametrize("common", [1.0, -1234.5, 1e-200])
def test_the_last_digit_decides(kind, common):
    units = draw(kind, 40, 24)
    mates = best_mates(common + abs(np.spacing(common)) * units)
    assert totals(units, mates) == [by_rustworkx(matrix) for matrix in units]


@pytest.mark.parametrize("kind", ["ties", "all equal", "grid", "outage"])
def test_ties_that_rounding_has_blurred_end_at_the_optimum(kind):
    """A term for each vertex changes no matching's rank, but leaves no sum exact."""
    units = draw(kind, 200, 30)
    per_vertex = np.random.default_rng(0).normal(0, 100, (200, 30, 1))
    mates = best_mates(units / 3 + per_vertex + per_vertex.swapaxes(1, 2))
    assert totals(units, mates) == totals(units, best_mates(units))


def test_a_matrix_gets_the_same_mates_alone_and_on_threads(monkeypatch):
    monkeypatch.setenv("CNOMA_THREADS", "3")
    weights = draw("grid", 400, 22)
    assert np.array_equal(best_mates(weights), [best_mates(matrix[None])[0] for matrix in weights])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.zeros((1, 3, 3)), "3 vertices"),
        (np.zeros((4, 4)), "shape"),
        (np.full((1, 4, 4), np.nan), "must be numbers"),
        (np.full((1, 4, 4), -np.inf), "must be numbers"),
    ],
)
def test_weights_without_a_best_matching_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        best_mates(weights)


@pytest.mark.parametrize("kind", KINDS)
def test_assignments_weigh_as_much_as_scipys(kind):
    for size in (1, 2, 7, 8, 9, 33):
        weights = KINDS[kind](np.random.default_rng(size), (40, size, size))
        for matrix, column in zip(weights, batch.best_columns(weights), strict=True):
            assert sorted(column) == list(range(size))
            assert (
                matrix[np.arange(size), column].sum()
                == matrix[linear_sum_assignment(matrix, maximize=True)].sum()
            )
