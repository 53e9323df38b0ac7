from dataclasses import replace

import numpy as np
import pytest

from problems import InnerProblem
from problems.families import ALL_FAMILIES, FAMILIES, draw_block
from problems.models.cooperative.pair import (
    EXTENDED_FIELDS,
    FIELDS,
    NUMBER_FIELDS,
    WORD_FIELDS,
    take,
)
from problems.models.cooperative.rates import rates, sinr_threshold, thresholds
from problems.models.cooperative.threshold import alpha_bounds
from solvers import solve_inner


def family(name, **given):
    columns = draw_block(name, 0, 0, {"mode": "fd"} | given)
    return InnerProblem(
        **{
            field: column[0] if field in WORD_FIELDS else column
            for field, column in columns.items()
        }
    )


@pytest.mark.parametrize("name", ALL_FAMILIES)
def test_draws_repeat_and_differ_by_seed_and_block(name):
    first, again, *others = (
        draw_block(name, *at, {})["gain_strong"] for at in ((0, 0), (0, 0), (1, 0), (0, 1))
    )
    assert np.array_equal(first, again)
    assert all((first != other).mean() > 0.9 for other in others)


def test_the_default_families_keep_their_instances():
    sums = [
        sum(np.log1p(draw_block(name, 0, 0, {})[field]).sum() for field in NUMBER_FIELDS)
        for name in FAMILIES
    ]
    kept = [
        41890.182568619,
        247162.927101066,
        121271.849041853,
        36776.761022239,
        56903.442501071,
        35808.740579261,
    ]
    assert sums == pytest.approx(kept, rel=1e-12)


def test_modes_alternate_unless_one_is_given():
    assert draw_block("wide", 0, 0, {})["mode"][:4].tolist() == ["fd", "hd", "fd", "hd"]
    assert set(draw_block("wide", 0, 0, {"mode": "noma"})["mode"]) == {"noma"}


@pytest.mark.parametrize("given", [{}, {"r_min": 0.1}, {"r_min": 5.0}])
def test_every_two_peak_pair_has_two_local_optima(given):
    pairs = family("two-peak", **given)
    p = np.r_[0, np.geomspace(1e-4, 1, 1500)]
    for first in range(0, pairs.shape[0], 8):  # few enough to stay in the cache
        some = take(pairs, np.arange(first, first + 8)[:, None])
        A, B, _ = alpha_bounds(some, p)
        strong, _ = rates(some, np.maximum(A, B), p)
        rises = np.diff(strong) > 0
        assert (strong[:, 0] > some.r_min[:, 0]).all()
        assert (~rises[:, 0]).all()
        assert rises.any(axis=1).all()
    assert 0.3 < (solve_inner(pairs).p_relay > 0).mean() < 0.7


@pytest.mark.parametrize("mode", ["fd", "hd", "noma", "hybrid"])
@pytest.mark.parametrize("relay", ["adaptive", "fixed"])
@pytest.mark.parametrize(
    "extended", [{}, {"sic_residual": 0.3, "r_min_weak": 0.8}, {"r_min": 0.0, "r_min_strong": 2.0}]
)
def test_edge_pairs_lie_within_a_percent_of_the_edge_on_both_sides(mode, relay, extended):
    pairs = family("edge", mode=mode, relay=relay, **extended)
    assert 0.45 < solve_inner(pairs).feasible.mean() < 0.55
    assert solve_inner(replace(pairs, p_bs=pairs.p_bs * 1.011)).feasible.all()
    assert not solve_inner(replace(pairs, p_bs=pairs.p_bs * 0.989)).feasible.any()


@pytest.mark.parametrize("mode", ["fd", "hd"])
def test_wide_edge_pairs_are_badly_scaled_and_barely_feasible(mode):
    pairs = family("wide-edge", mode=mode)
    assert pairs.is_base and pairs.gain_d2d.max() / pairs.gain_d2d.min() > 10**14.9
    assert solve_inner(pairs).feasible.all()
    assert not solve_inner(replace(pairs, p_bs=pairs.p_bs * 0.989)).feasible.any()


@pytest.mark.parametrize("given", [{}, {"r_min": 0.0}, {"r_min_weak": 4.0}])
def test_every_inner_peak_pair_has_its_optimum_inside_the_crossing(given):
    pairs = family("inner-peak", **given)
    best = solve_inner(pairs)
    A, B, _ = alpha_bounds(replace(pairs, r_min=best.rate_weak), best.p_relay)
    np.testing.assert_allclose(1 - A, 1 - B, rtol=1e-4)
    assert ((best.p_relay > 0) & (best.p_relay < pairs.p_relay_max)).all()
    assert (np.array([best.rate_strong, best.rate_weak]) > np.array(thresholds(pairs)) + 1).all()


@pytest.mark.parametrize(
    ("name", "objective"), [("weighted", "sum-rate"), ("max-min",) * 2, ("min-power",) * 2]
)
def test_the_extended_families_pose_their_problems(name, objective):
    pairs = family(name)
    strong, weak = (sinr_threshold(rate, "fd") for rate in thresholds(pairs))
    assert pairs.objective == objective and 0.4 < (strong > weak).mean() < 0.6
    assert 0.7 < (pairs.sic_residual > 0).mean() < 0.8
    assert (pairs.weight_weak != 1).all() == (name == "weighted")
    assert 0.7 < solve_inner(pairs).feasible.mean() < 1


@pytest.mark.parametrize("name", ALL_FAMILIES)
def test_the_extended_settings_apply_to_every_family(name):
    chosen = {"r_min_strong": 0.7, "r_min_weak": 0.4, "sic_residual": 0.02}
    settings = (
        [{"objective": name}] if name in ("max-min", "min-power") else [{"objective": "max-min"}]
    )
    settings += (
        [] if name in ("max-min", "min-power") else [{"weight_strong": 2.0, "weight_weak": 3.0}]
    )
    for setting in settings:
        columns = draw_block(name, 0, 0, chosen | setting)
        assert set(columns) == {*FIELDS, *EXTENDED_FIELDS}
        assert all((columns[field] == value).all() for field, value in (chosen | setting).items())


@pytest.mark.parametrize(
    ("name", "given", "reason"),
    [
        ("max-min", {"objective": "sum-rate"}, "cannot take the objective sum-rate"),
        ("min-power", {"weight_weak": 2.0}, "takes no weights"),
        ("edge", {"r_min": 1.0, "sic_residual": 0.2}, "has no edge in hd"),
        ("wide-edge", {"r_min": 0.0}, "needs an r_min"),
        ("two-peak", {"r_min": 0.0, "r_min_strong": 1.0}, "needs an r_min"),
    ],
)
def test_a_family_refuses_what_it_cannot_take(name, given, reason):
    with pytest.raises(ValueError, match=f"the family {name} {reason}"):
        draw_block(name, 0, 0, given)


def test_the_other_families_stress_what_they_say():
    wide = family("wide")
    physical = family("physical")
    degenerate = family("degenerate")
    assert wide.gain_d2d.max() / wide.gain_d2d.min() > 10**14.9
    assert np.median(physical.gain_strong) < 1e-9 and physical.p_bs.min() > 1e13
    assert (degenerate.gain_strong == degenerate.gain_weak).mean() > 0.2
    assert all((getattr(degenerate, name) == 0).any() for name in NUMBER_FIELDS if name != "p_bs")
