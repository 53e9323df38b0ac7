"""`exact` on awkward pairs of the extended problem, against a dense search and against NumPy."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from problems import InnerProblem
from problems.families import draw_block
from problems.models.cooperative.pair import ALL_NUMBERS, each_pair, in_mode, take
from problems.models.cooperative.rates import sinr_threshold
from problems.models.cooperative.threshold import least_p_bs
from problems.objectives import OBJECTIVES, PAIR_OBJECTIVES
from solvers import solve_inner
from solvers.evaluation.pairs import judge_pair
from solvers.libraries import THREADS_VARIABLE
from solvers.subchannel.backend import batchwise
from solvers.subchannel.closed_form.formulas.vectorised import propose
from tests.solvers.subchannel.closed_form.awkward_pairs import SCALES, awkward_pairs
from tests.solvers.subchannel.closed_form.dense_search import search

SETTINGS = [("fd", "adaptive"), ("hd", "adaptive"), ("fd", "fixed")]


def in_units(pairs, values):
    return values / np.maximum(pairs.weight_strong, pairs.weight_weak)


def assert_same(first, second, index=slice(None)):
    for name, value in vars(second).items():
        np.testing.assert_array_equal(getattr(first, name)[index], value, name)


@pytest.mark.parametrize(("mode", "relay"), SETTINGS)
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_a_dense_search_finds_no_higher_rates(objective, scale, mode, relay):
    pairs = awkward_pairs(200, scale, objective, mode, relay)
    best = solve_inner(pairs)
    searched = search(pairs)
    assert best.feasible[searched >= 0].all() and best.feasible.sum() > 50
    lead = in_units(pairs, best.value - searched)[best.feasible]
    rounding = 2.0**-51 / np.maximum(1 - best.alpha[best.feasible], 2.0**-52)
    assert not (lead < -1e-8 - rounding).any()
    assert (lead < 1e-6 + rounding).mean() > 0.97


@pytest.mark.parametrize(("mode", "relay"), SETTINGS)
@pytest.mark.parametrize("scale", SCALES)
def test_a_dense_search_finds_no_lower_power(scale, mode, relay):
    pairs = awkward_pairs(200, scale, "min-power", mode, relay)
    best = solve_inner(pairs)
    assert np.isnan(
        search(pairs, np.where(best.feasible, best.value * (1 - 1e-8) - 1e-300, np.inf))
    ).all()
    assert (search(pairs, best.value * (1 + 1e-6))[best.feasible] == 0).mean() > 0.97


def test_the_rare_kinds_of_least_power_are_the_least():
    """There z binds, and p minimises P + p or has just brought P down to its budget."""
    pairs = awkward_pairs(200_000, "ordinary", "min-power")
    best = solve_inner(pairs)
    S = best.p_bs_used * pairs.gain_strong
    q = 1 + best.p_relay * pairs.gain_si
    z_binds = best.alpha * S / ((1 - best.alpha) * S + q) > 1.001 * sinr_threshold(
        pairs.r_min_weak, "fd"
    )
    inside = z_binds & (best.p_relay > 0) & (best.p_relay < pairs.p_relay_max)
    for kind in (best.p_bs_used < 0.999 * pairs.p_bs, best.p_bs_used > (1 - 1e-9) * pairs.p_bs):
        at = np.flatnonzero(inside & kind)[:200]
        assert len(at) > 50
        assert np.isnan(search(take(pairs, at), best.value[at] * (1 - 1e-8))).all()


def test_a_dense_search_finds_the_same_peak_inside_the_crossing():
    columns = draw_block("inner-peak", 0, 0, {})
    pairs = InnerProblem(**{name: columns[name][:100] for name in ALL_NUMBERS})
    np.testing.assert_allclose(solve_inner(pairs).value, search(pairs), rtol=1e-9)


@pytest.mark.parametrize(
    ("mode", "relay"), [*SETTINGS, ("hd", "fixed"), ("noma", "adaptive"), ("noma", "fixed")]
)
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
def test_every_point_passes_the_models_check_and_numpy_agrees(objective, scale, mode, relay):
    pairs = awkward_pairs(10_000, scale, objective, mode, relay)
    best = solve_inner(pairs)
    in_numpy = batchwise(propose).solve(pairs)
    checked = judge_pair(in_mode(pairs, mode), best.alpha, best.p_relay, best.p_bs_used)
    served = best.feasible
    for flags in (best.proposed, checked.valid, in_numpy.feasible):
        np.testing.assert_array_equal(flags, served)
    assert checked.violation[served].max() < 2e-7
    for name in ("rate_strong", "rate_weak", "value"):
        np.testing.assert_allclose(
            getattr(best, name), np.where(served, getattr(checked, name), 0), rtol=1e-13
        )
    np.testing.assert_allclose(
        in_units(pairs, best.value), in_units(pairs, in_numpy.value), rtol=1e-9, atol=1e-9
    )
    np.testing.assert_allclose(best.p_bs_used, in_numpy.p_bs_used, rtol=1e-9)


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
def test_hybrid_takes_the_better_mode(objective):
    pairs = awkward_pairs(5000, "ordinary", objective, "hybrid")
    sense = OBJECTIVES[objective].sense
    best, full, half = (solve_inner(replace(pairs, mode=mode)) for mode in ("hybrid", "fd", "hd"))
    to_half = half.feasible & (~full.feasible | (sense * half.value > sense * full.value))
    assert 0 < to_half.sum() < full.feasible.sum()
    np.testing.assert_array_equal(best.mode == "hd", to_half)
    np.testing.assert_array_equal(best.value, np.where(to_half, half.value, full.value))


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
def test_an_answer_depends_on_neither_the_batch_nor_the_threads(objective, monkeypatch):
    pairs = awkward_pairs(60_001, "wide", objective)
    monkeypatch.setenv(THREADS_VARIABLE, "3")
    together = solve_inner(pairs)
    monkeypatch.setenv(THREADS_VARIABLE, "1")
    for index in (slice(None, None, -1), slice(3, 1500, 7), slice(0)):
        assert_same(together, solve_inner(take(pairs, index)), index)
    for index, pair in enumerate(each_pair(take(pairs, slice(40)))):
        assert_same(together, solve_inner(pair), index)


def test_a_base_pair_gets_the_same_answer_in_a_mixed_batch():
    awkward = awkward_pairs(2000, "wide", "sum-rate")
    is_base = np.arange(2000) % 3 == 0
    defaults = {
        "r_min_strong": 0.2,
        "r_min_weak": 0.0,
        "weight_strong": 1.0,
        "weight_weak": 1.0,
        "sic_residual": 0.0,
    }
    mixed = replace(
        awkward,
        r_min=0.3,
        **{name: np.where(is_base, x, getattr(awkward, name)) for name, x in defaults.items()},
    )
    assert take(mixed, is_base).is_base and not mixed.is_base
    assert_same(solve_inner(mixed), solve_inner(take(mixed, is_base)), is_base)


@pytest.mark.parametrize(
    ("mode", "relay"), [*SETTINGS, ("hybrid", "adaptive"), ("noma", "adaptive")]
)
@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
def test_a_pair_is_feasible_from_exactly_its_least_power(objective, mode, relay):
    pairs = awkward_pairs(20_000, "wide", objective, mode, relay)
    least = least_p_bs(pairs)
    assert not solve_inner(replace(take(pairs, least == np.inf), p_bs=1e20)).feasible.any()
    assert solve_inner(replace(take(pairs, least == 0), p_bs=0.0)).feasible.all()
    some = (least > 0) & (least < 1e20) & (pairs.r_min_strong + pairs.r_min_weak > 0)
    edge = replace(take(pairs, some), p_bs=least[some])
    assert solve_inner(edge).feasible.all()
    assert not solve_inner(replace(edge, p_bs=edge.p_bs * (1 - 1e-7))).feasible.any()


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
def test_no_power_will_do_once_the_residual_times_both_thresholds_is_one(objective):
    pair = InnerProblem(1e30, 1e30, 1, 0, 1, 1, 1, sic_residual=[1, 1 - 1e-9], objective=objective)
    assert solve_inner(pair).feasible.tolist() == [False, True]


@pytest.mark.parametrize("objective", PAIR_OBJECTIVES)
def test_a_relay_that_only_just_carries_a_user_without_a_direct_link(objective):
    rate = np.linspace(0.1, 5, 200)
    pairs = InnerProblem(
        1e4, 0, sinr_threshold(rate, "fd"), 1, 1, 1, 0, r_min_weak=rate, objective=objective
    )
    best = solve_inner(pairs)
    roomy = solve_inner(replace(pairs, gain_d2d=pairs.gain_d2d * (1 + 1e-10)))
    np.testing.assert_allclose(best.value, roomy.value, rtol=1e-8)


def test_no_relay_power_is_spent_on_a_share_too_small_for_a_float():
    pairs = InnerProblem([2.8e26], 0, 7e22, 1e6, 1, 2, 1, weight_weak=3.0)
    best = solve_inner(pairs)
    assert best.alpha == np.nextafter(1, 0) and best.value == pytest.approx(search(pairs), abs=1e-6)


def test_without_thresholds_the_least_power_is_none():
    best = solve_inner(InnerProblem([0, 5], [0, 2], 1, 1, 3, 1, 0, objective="min-power"))
    assert best.feasible.all() and not np.any(
        [best.alpha, best.p_relay, best.p_bs_used, best.value]
    )


def test_the_papers_problem_loads_no_extended_kernel():
    code = """
import sys, problems, solvers
solvers.solve_inner(problems.InnerProblem(15, 7, 1, 4, 1, 1, 1))
assert "solvers.subchannel.closed_form.kernels.base" in sys.modules
assert not [name for name in sys.modules if name.startswith("solvers.") and "extended" in name]
"""
    subprocess.run([sys.executable, "-c", code], check=True)
