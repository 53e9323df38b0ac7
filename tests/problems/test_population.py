"""Drawn cells: their settings, their fading, and what a user's channel may return."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from problems import Cell, Outcome, draw_cells, model
from problems.channels.stream import Split
from problems.sets import cell_set
from tests.solvers.small_models import example


@model(users=3, variables={"share": (0, 1)})
def delayed(group, share):
    return Outcome(np.log2(1 + share * group.p_bs * group.gain) / group.data["delay"])


def test_subchannels_fade_apart_about_the_same_mean():
    cells = draw_cells("paper", 5, 2000, selective=True)
    assert cells.gain_subchannel.shape == (2000, 3, 5) and np.allclose(
        cells.gain, cells.gain_subchannel.mean(axis=1)
    )
    assert (
        stats.kstest(cells.gain_subchannel[:, :, 4].ravel(), stats.expon(scale=10).cdf).pvalue
        > 0.01
    )
    assert abs(np.corrcoef(cells.gain_subchannel[:, :2, 0].T)[0, 1]) < 0.06
    assert np.array_equal(cells.gain_d2d, draw_cells("paper", 5, 2000).gain_d2d)
    assert np.array_equal(replace(cells, gain=None).gain, cells.gain)
    with pytest.raises(
        ValueError, match=r"gain_subchannel has the shape \(2, 5\), but 5 users need \(..., 3, 5\)"
    ):
        replace(cells, gain_subchannel=np.ones((2, 5)))


@pytest.mark.parametrize("selective", [False, True])
def test_rician_fading_keeps_the_mean(selective):
    cells, k = draw_cells("paper", 2, 4000, rician_k_db=6, selective=selective), 10**0.6
    assert stats.kstest(cells.gain[:, 1] / 10 * 2 * (k + 1), stats.ncx2(2, 2 * k).cdf).pvalue > 0.01


def test_a_shared_budget_has_ten_times_the_power_unless_that_is_given():
    assert draw_cells(budget="shared", count=1).p_bs == pytest.approx(10 * draw_cells(count=1).p_bs)
    assert draw_cells(budget="shared", count=1, p_bs_dbm=30).p_bs == draw_cells(count=1).p_bs


def test_todays_sets_refuse_subchannels_that_differ():
    with pytest.raises(ValueError, match="--selective"):
        cell_set("macro-10", Split.TEST, {"selective": True})


def test_a_channel_gives_what_is_read_and_no_more():
    def draw(rng, users, count):
        named = {
            "gain": rng.random((count, users)),
            "delay": np.full((count, users), 2),
            "note": "no numbers",
        }
        return named | {"gain_subchannel": "not read", "position": np.ones((count, users, 2))}

    cells = draw_cells(draw, 6, 150, model=delayed)
    assert (cells.data["delay"].shape, cells.position.shape, cells.gain_d2d.any()) == (
        (150, 6),
        (150, 6, 2),
        False,
    )
    assert cells[7].data["delay"].tolist() == [2] * 6
    for keywords, words in (({}, "no gain_d2d"), ({"selective": True}, "no gain_subchannel")):
        with pytest.raises(ValueError, match=words):
            draw_cells(draw, 6, 3, **keywords)
    with pytest.raises(ValueError, match="no delay"):
        draw_cells(lambda rng, users, count: {"gain": np.ones((count, users))}, 6, 3, model=delayed)
    with pytest.raises(ValueError, match="--channel of your own"):
        draw_cells("macro", 6, 3, model=delayed)


def test_beside_a_model_the_links_may_be_left_out():
    assert Cell(gain=[1, 2, 3], p_bs=1, r_min=0, model=delayed, data={"delay": 1}).p_relay_max == 0
    with pytest.raises(ValueError, match=r"gain_si .* no default"):
        Cell(gain=[1, 2], p_bs=1, r_min=0)


def gains_of(direct):
    return direct, np.ones((*direct.shape, direct.shape[1])), np.ones(direct.shape)


@pytest.mark.parametrize(
    "direct",
    [
        lambda rng, shape: np.random.default_rng(3).exponential(1, shape),
        lambda rng, shape: (np.random.seed(3), np.random.exponential(1, shape))[1],
        lambda rng, shape: rng.random() * 0 + np.arange(np.prod(shape)).reshape(shape),
    ],
)
def test_a_channel_that_seeds_itself_is_refused(direct):
    with pytest.raises(ValueError, match="Draw from its argument rng"):
        draw_cells(lambda rng, users, count: gains_of(direct(rng, (count, users))), 4, 150)


@pytest.mark.parametrize("measured", [1, 2])
def test_measured_cells_may_be_resampled(measured):
    table = np.arange(4.0 * measured).reshape(measured, 4)
    cells = draw_cells(
        lambda rng, users, count: gains_of(table[rng.integers(measured, size=count)]), 4, 101
    )
    assert len(np.unique(cells.gain, axis=0)) == measured


@pytest.mark.parametrize("settings", [{}, {"csi_error": 0.1}])
def test_a_cell_depends_on_its_number_alone(settings):
    many, some = (
        draw_cells("macro", 50, 200, 7, **settings),
        draw_cells("macro", 50, 3, 7, first=79, **settings),
    )
    for name in ("gain", "gain_d2d", "gain_si"):
        assert np.array_equal(getattr(many[79:82], name), getattr(some, name))
    assert not np.array_equal(draw_cells("macro", 50, 3, 8, first=79, **settings).gain, some.gain)


def test_a_users_channel_has_the_papers_powers():
    def draw(rng, users, count):
        return rng.random((count, users)), np.ones((count, users, users)), np.zeros((count, users))

    cells = draw_cells(draw, 3, 250, r_min=2)
    assert (cells.shape, cells.p_bs, cells.p_relay_max, cells.r_min) == (
        (250,),
        approx(10**1.2),
        1,
        2,
    )
    assert len(np.unique(cells.gain)) == 750


def test_a_halfs_settings_go_to_its_ranks():
    cells = draw_cells("macro", 5, 9, r_min_weak=2, weight_strong=3)
    order = np.argsort(cells.gain)
    assert (np.take_along_axis(cells.r_min_user, order, 1) == [2, 2, 0, 0, 0]).all()
    assert (np.take_along_axis(cells.weight, order, 1) == [1, 1, 3, 3, 3]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": "paper", "radius_m": 100}, "radius_m does not apply to the channel paper"),
        ({"channel": "micro"}, "unknown channel"),
        ({"users": 0}, "users is 0"),
        ({"p_bs_dbm": "high"}, "p_bs_dbm is 'high'"),
        ({"sic_residual": 1.5}, "sic_residual is 1.5"),
        ({"channel": lambda *_: 3}, "not the three arrays"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        draw_cells(**arguments)


def test_the_layout_of_a_cell_is_a_keyword():
    layout = {"group_size": 3, "subchannels": 4, "subchannels_per_user": 2}
    cells = draw_cells("paper", 7, 2, model=example("downlink"), r_min=0, selective=True, **layout)
    assert {name: getattr(cells, name) for name in layout} == layout
    assert cells.gain_subchannel.shape == (2, 4, 7)


def test_a_model_gets_the_draws_of_our_pair():
    cells = draw_cells("macro", 7, 3, model=example("three"), budget="shared", subchannels=2)
    assert np.array_equal(cells.gain, draw_cells("macro", 7, 3).gain)


@pytest.mark.parametrize(
    ("settings", "p_circuit"),
    [
        ({}, 0.1 / 10**-13.4),
        ({"circuit_watts": 2, "noise_dbm": 0}, 2000),
        ({"circuit_watts": 0}, 0),
        ({"bandwidth_mhz": 2, "noise_dbm_hz": -170}, 0.1 / 1e-14),  # 1 MHz for each subchannel
    ],
)
def test_the_circuit_power_is_given_in_watts(settings, p_circuit):
    assert draw_cells("macro", 4, 1, **settings).p_circuit == approx(p_circuit)


def test_a_users_channel_gives_data_in_its_declared_shapes():
    @model(users=range(1, 3), data={"size": (), "noise": ("subchannels", "users")}, order_by="due")
    def queued(group):
        return Outcome(value=group.data["size"] / group.data["noise"].sum())

    def draw(rng, users, count):
        shapes = {"size": (), "noise": (3, users), "due": (users,)}
        return {name: rng.random((count, *shape)) for name, shape in shapes.items()}

    cells = draw_cells(draw, 5, 120, model=queued)
    assert (cells.data["size"].shape, cells.data["noise"].shape) == ((120,), (120, 3, 5))
    with pytest.raises(ValueError, match=r"noise.*\(100, 4, 5\)"):
        draw_cells(draw, 5, 120, model=queued, subchannels=4)
