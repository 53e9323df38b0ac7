"""`.m` methods for any model in any cell, each against the same method in Python."""

import shutil

import numpy as np
import pytest

from problems import Array, Cell, Outcome, draw_cells, model
from solvers import solve_cell
from tests.problems.user_code.matlab.twins import assert_same
from tests.shaped_data import draw, shaped

pytestmark = [
    pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave"),
    pytest.mark.usefixtures("octave"),
]


def shaped_cells(**changes):
    drawn = draw(np.random.default_rng(0), users=5, count=3)
    data = {name: drawn[name] for name in ("loss", "taps", "noise")}
    arguments = {"p_bs": 20, "r_min": 0.1, "p_circuit": 2, "budget": "shared"} | changes
    return Cell(drawn["gain"], model=shaped, data=data, **arguments)


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "f.m").write_text(text)
        return f"{tmp_path}/f.m"

    return write


def test_a_solver_reads_shaped_data_and_returns_an_array(written):
    def twin(group):
        share = group.data["taps"][:, 1] * group.data["loss"] + group.data["noise"]
        return share / share.sum() * 0.99

    solver = written(
        """function share = f(g)
        share = g.data.taps(:, 2) * g.data.loss + g.data.noise;
        share = share / sum(share) * 0.99; end"""
    )
    cells = shaped_cells()
    rows = lambda cell: [[0, 3], [1, 2, 4]]  # noqa: E731
    assert_same(solve_cell(cells, solver, rows), solve_cell(cells, twin, rows))


@model(users=2, variables={"beam": Array((0, 9), ("users", 3)), "level": range(1, 4)})
def beams(group, beam, level):
    return Outcome(level * group.gain * (beam @ np.array([1, 10, 100])))


@pytest.mark.parametrize(
    "text",
    [
        "function [beam, level] = f(g), beam = [1 2 3; 4 5 6]; level = 2; end",
        "function point = f(g), point = [1 2 3 4 5 6 2]; end",
    ],
)
def test_a_matrix_keeps_its_rows(written, text):
    plan = solve_cell(Cell([2, 1], p_bs=1, r_min=0, model=beams), written(text), "nested")
    assert plan.point.tolist() == [[1, 2, 3, 4, 5, 6, 2]]


@pytest.mark.parametrize("rows", ["[1 4 0; 2 0 0]", "[1 4; 2 0]", "{[1 4], 2}", "{[1; 4]; 2}"])
def test_a_pairing_may_leave_users_out(written, rows):
    cells = shaped_cells()
    twin = solve_cell(cells, pairing=lambda cell: [[0, 3], [1]])
    assert_same(solve_cell(cells, pairing=written(f"function p = f(c), p = {rows}; end")), twin)


@pytest.mark.parametrize("point", ["[]", "[0.5 0.4 NaN; 1 NaN NaN]"])
@pytest.mark.parametrize("with_powers", [False, True])
def test_a_planner_reads_the_cell_and_chooses_the_powers(written, point, with_powers):
    def twin(cell):
        points = None if point == "[]" else [[0.5, 0.4, np.nan], [1, np.nan, np.nan]]
        powers = cell.p_circuit * cell.data["noise"][:, 4] if with_powers else None
        return [[0, 3], [1]], points, powers

    powers = "c.p_circuit * c.data.noise(:, 5)" if with_powers else "[]"
    planner = written(
        f"""function [pairs, point, p_bs] = f(c)
        assert(c.subchannels == 2 && c.group_size == 3 && c.subchannels_per_user == 1);
        pairs = [1 4; 2 0]; point = {point}; p_bs = {powers}; end"""
    )
    cells = shaped_cells(objective="energy-efficiency")
    found = solve_cell(cells, planner=planner)
    assert_same(found, solve_cell(cells, planner=twin))


def test_a_user_may_stand_in_as_many_rows_as_it_may_hold(written):
    pairing = written("function p = f(c), p = [1 2; 1 0]; end")
    cells = shaped_cells(r_min=0, subchannels_per_user=2)
    twin = solve_cell(cells, pairing=lambda cell: [[0, 1], [0]])
    assert_same(solve_cell(cells, pairing=pairing), twin)
    with pytest.raises(ValueError, match="no pairing"):
        solve_cell(shaped_cells(), pairing=pairing)


@pytest.mark.parametrize(
    ("rows", "message"), [("[1 -1; 2 3]", "0 in each empty place"), ("[1; 2; 3]", "needs 2×3")]
)
def test_rows_that_are_no_groups_are_refused(written, rows, message):
    with pytest.raises(ValueError, match=message):
        solve_cell(shaped_cells(), pairing=written(f"function p = f(c), p = {rows}; end"))


@model(users=2, variables={"cube": Array((0, 99), ("users", 3, 2))}, data={"cube": ("users", 3, 2)})
def cubes(group, cube):
    return Outcome(value=(cube * group.data["cube"]).sum())


def test_an_array_of_three_axes_keeps_its_order_both_ways(written):
    cube = np.arange(12.0).reshape(2, 3, 2)
    solver = written("function c = f(g), c = g.data.cube; assert(c(2, 1, 2) == 7); end")
    plan = solve_cell(Cell([2, 1], p_bs=1, r_min=0, model=cubes, data={"cube": cube}), solver)
    assert plan.point.tolist() == [list(range(12))]


def test_a_planner_of_the_cooperative_pair_chooses_powers_for_the_efficiency(written):
    cells = draw_cells("paper", users=4, count=3, objective="energy-efficiency", r_min=0.1)
    planner = written(
        """function [pairs, alpha, p_relay, p_bs] = f(c)
        pairs = [1 2; 3 4]; alpha = 0.8; p_relay = 0; p_bs = [50 90] * c.p_circuit; end"""
    )
    twin = solve_cell(cells, planner=lambda cell: ([[0, 1], [2, 3]], 0.8, 0, [5, 9]))
    assert_same(solve_cell(cells, planner=planner), twin)
