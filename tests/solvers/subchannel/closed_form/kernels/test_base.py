"""`exact` on pairs of the paper's problem."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from problems import InnerProblem
from problems.models.cooperative.pair import NUMBER_FIELDS, in_mode, modes_tried, take
from problems.models.cooperative.rates import rates
from solvers import solve_inner
from tests import strategies
from tests.reference import reference_pairs


def test_the_reference_pairs():
    for _, pair, best in reference_pairs():
        found = solve_inner(pair)
        assert found.feasible == (best is not None)
        assert found.sum_rate == pytest.approx(best or 0, abs=1e-12)


@given(strategies.pairs)
def test_no_point_of_a_grid_beats_it(pair):
    best = solve_inner(pair)
    alpha = 1 - np.r_[np.linspace(0, 1, 201), np.geomspace(1e-9, 1, 100)][:, None]
    for posed in (in_mode(pair, mode) for mode in modes_tried(pair.mode)):
        p = posed.p_relay_max * (
            1.0
            if pair.relay == "fixed"
            else np.r_[np.linspace(0, 1, 51), np.geomspace(1e-12, 1, 80)]
        )
        strong, weak = rates(posed, alpha, p)
        allowed = np.minimum(strong, weak) >= pair.r_min
        assert best.feasible or not allowed.any()
        assert (strong + weak)[allowed].max(initial=0) <= best.sum_rate + 1e-9


@given(strategies.pairs)
def test_the_compiled_rates_are_the_models(pair):
    best = solve_inner(pair)
    assert best.proposed == best.feasible
    if best.feasible:
        expected = rates(in_mode(pair, best.mode), best.alpha, best.p_relay)
        assert (best.rate_strong, best.rate_weak) == pytest.approx(expected, rel=1e-14, abs=1e-15)
    else:
        assert best.sum_rate == 0 and np.isnan(best.alpha) and np.isnan(best.p_relay)


@given(strategies.pairs, st.integers(-40, 40))
def test_units_change_nothing(pair, bits):
    factor = 2.0**bits
    scaled = replace(
        pair,
        **{
            n: getattr(pair, n) * (factor if "gain" in n else 1 / factor) for n in NUMBER_FIELDS[:6]
        },
    )
    assert solve_inner(scaled).sum_rate == solve_inner(pair).sum_rate


@pytest.mark.parametrize("solver", ["exact", "paper", "paper-printed"])
@pytest.mark.parametrize("mode", ["fd", "hd", "noma", "hybrid"])
def test_a_batch_equals_its_loop(solver, mode):
    rng = np.random.default_rng(0)
    shapes = ((3, 1, 1), (5, 1), (11,), (3, 5, 11))
    batch = InnerProblem(
        *(rng.exponential(5, shape) for shape in shapes),
        [[[1]], [[4]], [[16]]],
        1,
        [0.5] * 11,
        mode,
    )
    together = solve_inner(batch, solver)
    for index in np.ndindex(batch.shape):
        for name, value in vars(solve_inner(take(batch, index), solver)).items():
            np.testing.assert_equal(getattr(together, name)[index], value)


@pytest.mark.parametrize(
    ("pair", "sum_rate"),
    [
        (InnerProblem(15, 15, 0, 0, 1, 0, 1, "hd"), 2),  # exactly on the edge
        (InnerProblem(13, 13, 1, 0, 1, 1, 1, "hd"), 0),  # passes Theorem 1 as printed
        (
            InnerProblem(7, 0, 1, 0, 1, 1, 1, "fd", "fixed"),
            3,
        ),  # the relay alone just serves the weak user
        (InnerProblem(0, 0, 0, 0, 0, 0, 0), 0),
        (InnerProblem(1, 1, 1, 1, 1e30, 1e30, 15), np.log2(1e30)),
        (InnerProblem(15, 7, 1e300, 4e300, 1, 1e-300, 1), np.log2(104 / 7)),
    ],
)
def test_extremes(pair, sum_rate):
    found = solve_inner(pair)
    assert found.feasible == (sum_rate > 0 or pair.r_min == 0)
    assert found.sum_rate == pytest.approx(sum_rate, abs=1e-9)


def test_ties_go_to_no_relaying_and_to_full_duplex():
    assert solve_inner(InnerProblem(15, 7, 0, 0, 1, 1, 1)).p_relay == 0
    assert solve_inner(InnerProblem(0, 0, 1, 1, 1, 1, 0, "hybrid")).mode == "fd"
    assert solve_inner(InnerProblem(100, 0.1, 5, 1e4, 1, 1, 1, "hybrid")).mode == "hd"


def test_an_empty_batch():
    assert solve_inner(InnerProblem(15, np.empty((0, 3)), 1, 4, 1, 1, 1)).sum_rate.shape == (0, 3)
