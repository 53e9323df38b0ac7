"""Live `.m` methods, in the real Octave."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from bench.harness.execution import user_methods
from bench.harness.execution.method import Method
from bench.harness.execution.user_code import Code
from problems import Cell, Outcome, draw_cells, model
from problems.user_code.matlab import function as matlab
from problems.user_code.matlab.engine import engine_chosen
from problems.user_code.matlab.signature import OptionsForm
from solvers import solve_cell
from tests.bench.running import gone, rows_of, run, wait_for, write_pairs
from tests.problems.user_code.matlab.twins import assert_same

pytestmark = [
    pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave"),
    pytest.mark.usefixtures("octave"),
]

ROOT = Path(__file__).parents[4]
CELLS = draw_cells("paper", users=5, count=4)
FILES = {
    "pair": """function pairs = pair(c)
        [~, order] = sort(reach(c));
        pairs = reshape([order; zeros(mod(-c.users, c.group_size), 1)], c.group_size, [])';
    end""",
    "reach": "function r = reach(c), r = c.gain + 3 * sum(c.gain_d2d, 2); end",
    "plan": """function [pairs, alpha, p_relay] = plan(c, options)
        pairs = pair(c);
        alpha = options.share - 0.01 * (1:c.subchannels);
        p_relay = c.p_relay_max / 2;
    end""",
    "choose": """function [alpha, p_relay] = choose(p)
        alpha = p.gain_strong / (p.gain_strong + p.gain_weak / 4);
        p_relay = p.p_relay_max * strcmp(p.mode, 'hd');
        if p.gain_d2d < 1, alpha = []; end
    end""",
    "powers": """function [pairs, alpha, p_relay, p_bs] = powers(c)
        pairs = pair(c); alpha = []; p_relay = [];
        p_bs = c.p_bs * c.gain_subchannel(:, 2) / sum(c.gain_subchannel(:, 2));
    end""",
    "shares": "function [a, b] = shares(g), a = g.data.cost(1) / 9; b = g.options.least; end",
    "points": """function [pairs, point] = points(c)
        pairs = pair(c); point = [c.data.cost(1:2) / 9, [0.1; 0.2]];
    end""",
    "wayward": """function pairs = wayward(c)
        pairs = [1 2; 3 4];
        disp('chatter'); fclose('all');
        switch c.r_min
            case 2, error('no %s', 'luck α');
            case 3, exit(3);
            case 4, while true, end
            case 5, pairs = 1:4;
            case 6, pairs = pairs - 1;
            case 7, pairs = {1};
            case 8, pairs = reshape(randperm(4), 2, 2);
        end
    end""",
}


@model(users=3, variables={"a": (0, 1), "b": (0, 1)})
def trio(group, a, b, least=0.25):
    return Outcome(rates=[a * group.gain[0], b * group.gain[1], least * group.data["cost"][2]])


def pair(cell):
    order = np.argsort(cell.gain + 3 * cell.gain_d2d.sum(axis=1))
    return np.append(order, [-1] * (-cell.users % cell.group_size)).reshape(-1, cell.group_size)


def choose(p):
    alpha = p.gain_strong / (p.gain_strong + p.gain_weak / 4)
    return None if p.gain_d2d < 1 else (alpha, p.p_relay_max if p.mode == "hd" else 0.0)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Its name would end a string, or run a command, if it were ever taken for code."""
    folder = tmp_path_factory.mktemp("it") / "it's [1] '); exit(9); % ü"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.m").write_text(text, encoding="utf-8")
    return folder


def test_a_pairing_a_planner_and_a_solver_equal_their_twins(folder):
    cells = replace(CELLS, mode="hybrid", r_min=0.2)
    assert_same(solve_cell(cells, pairing=f"{folder}/pair.m"), solve_cell(cells, pairing=pair))
    assert_same(solve_cell(cells[1], f"{folder}/choose.m"), solve_cell(cells[1], choose))
    twin = solve_cell(
        cells, planner=lambda cell: (pair(cell), [0.89, 0.88, 0.87], cell.p_relay_max / 2)
    )
    assert_same(solve_cell(cells, planner=f"{folder}/plan.m[share=0.9]"), twin)


def test_a_planner_may_have_no_point_in_some_cells_and_work_in_single(tmp_path):
    (tmp_path / "f.m").write_text(
        """function [p, a, r, b] = f(c)
        p = [1 2; 3 4; 5 0]; [a, r, b] = deal([]);
        if c.r_min == 0, [a, r, b] = deal(single(0.5), single(c.p_relay_max), c.p_bs); end
        end"""
    )
    cells = replace(CELLS[:2], objective="min-power", r_min=[0, 1], p_relay_max=0.1)
    for plan in (
        solve_cell(cells, planner=f"{tmp_path}/f.m")[0],
        solve_cell(cells[0], planner=f"{tmp_path}/f.m"),
    ):
        assert plan.users_served == 5
    assert solve_cell(cells, planner=f"{tmp_path}/f.m").users_served[1] <= 1


def test_a_planner_of_coupled_cells_equals_its_twin(folder):
    rng = np.random.default_rng(0)
    cells = replace(CELLS, budget="shared", gain_subchannel=rng.exponential(9, (4, 3, 5)))
    shares = lambda cell: cell.p_bs * cell.gain_subchannel[:, 1] / cell.gain_subchannel[:, 1].sum()  # noqa: E731
    twin = solve_cell(cells, planner=lambda cell: (pair(cell), None, None, shares(cell)))
    assert_same(solve_cell(cells, planner=f"{folder}/powers.m"), twin)


def test_the_methods_of_a_model_equal_their_twins(folder):
    rng = np.random.default_rng(0)
    cells = Cell(
        gain=rng.random((2, 6)), p_bs=1, r_min=0, model=trio, data={"cost": rng.random((2, 6))}
    )
    twin = solve_cell(cells, lambda group: (group.data["cost"][0] / 9, 0.25), "nested")
    assert_same(solve_cell(cells, f"{folder}/shares.m", "nested"), twin)
    twin = solve_cell(
        cells, planner=lambda cell: (pair(cell), np.c_[cell.data["cost"][:2] / 9, [0.1, 0.2]])
    )
    assert_same(solve_cell(cells, planner=f"{folder}/points.m"), twin)


def test_options_arrive_as_data(tmp_path):
    (tmp_path / "told.m").write_text(
        """function pairs = told(c, o)
        assert(isequal(o, struct('text', 'α''); exit(9); %', 'list', [1; 2], 'flag', true, ...
                                 'none', [], 'mix', {{1; 'a'}})));
        assert(islogical(o.flag) && iscolumn(c.gain) && iscolumn(c.weight));
        assert(isempty(c.gain_subchannel));
        pairs = [1 2; 3 4; 5 0]; end""",
        encoding="utf-8",
    )
    text = (
        f"""{tmp_path}/told.m[text="α'); exit(9); %",list=[1,2],flag=True,none=None,mix=(1,'a')]"""
    )
    assert sorted(solve_cell(CELLS[0], pairing=text).pairs.ravel()) == [-1, 0, 1, 2, 3, 4]
    assert Code.gather(text, "pairing").option_names() == ["text", "list", "flag", "none", "mix"]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("f.m", "x = 1;", "does not load.*(script|function)"),
        ("f.m", "function p = f(c)\np = [1 2;;(;\nend", "does not load: parse error near line 2"),
        ("f.m[a=1]", "function p = f(c), p = 1; end", "second argument"),
        ("my-f.m", "function p = f(c), p = 1; end", "rename the file"),
    ],
)
def test_a_file_that_is_no_method_is_refused(name, text, words, tmp_path):
    (tmp_path / name.partition("[")[0]).write_text(text)
    with pytest.raises(ValueError, match=words):
        solve_cell(CELLS, pairing=f"{tmp_path}/{name}")


def test_a_missing_engine_is_named(folder, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: "octave" if name == "octave" else None)
    with (
        engine_chosen("matlab"),
        pytest.raises(ValueError, match=r"not on the PATH.*--engine octave"),
    ):
        Code.gather(f"{folder}/pair.m", "pairing")


def test_a_namesake_in_the_current_folder_or_an_edit_is_not_missed(tmp_path, monkeypatch):
    (tmp_path / "sub").mkdir()
    monkeypatch.chdir(tmp_path)
    Path("f.m").write_text("function p = f(c), error('the other'); end")
    for lone in (1, 5):
        Path("sub/f.m").write_text(f"function p = f(c), p = [{lone} 0; 2 3; 4 {6 - lone}]; end")
        assert [lone - 1, -1] in solve_cell(CELLS[0], pairing="sub/f.m").pairs.tolist()


def test_each_mishap_costs_its_own_cell_and_no_interpreter_is_left(folder):
    cells = replace(draw_cells("paper", users=4, count=9), r_min=[1, 2, 3, 4, 5, 6, 7, 1, 1])
    answers = user_methods.ask(Method.of("exact", f"{folder}/wayward.m"), cells, 0, 0, 1)
    engines = [
        each.pid for each in psutil.Process().children(recursive=True) if "octave" in each.name()
    ]
    user_methods.close_workers()
    expected = {
        1: r"^no luck α \(wayward.m, line 5\)$",
        2: "octave.*status 3",
        3: "time limit of 1 s",
        4: "pairs.*1×4.*2×2",
        5: "no pairing.*1 to 4",
        6: "output 1 is a cell",
    }
    assert answers.failures.keys() == expected.keys()
    for cell, pattern in expected.items():
        assert re.search(pattern, answers.failures[cell].message)
    assert answers.call_cells[[0, 7, 8]].tolist() == [1, 1, 1] and len(engines) == 1
    wait_for(lambda: gone(engines[0]))


def test_a_cells_seed_depends_on_its_trial_alone(folder, quick):
    cells = replace(draw_cells("paper", users=4, count=12), r_min=8)
    method = Method.of("exact", f"{folder}/wayward.m")
    whole, other = (user_methods.ask(method, cells, 0, seed, 5).plan.pairs for seed in (0, 1))
    np.testing.assert_array_equal(
        user_methods.ask(method, cells[5:], 5, 0, 5).plan.pairs, whole[5:]
    )
    assert not np.array_equal(whole, other)


def test_the_commands_take_them(folder, tmp_path, quick, capfd):
    flags = ("--input", write_pairs(tmp_path / "pairs.csv", [4]), "--out", tmp_path / "out")
    assert run("validate", "--solver", f"{folder}/choose.m", *flags) == 0
    assert float(rows_of(tmp_path / "out")[0]["alpha"]) == pytest.approx(15 / (15 + 7 / 4))
    (tmp_path / "users.csv").write_text("gain\n90\n50\n40\n30\n")
    capfd.readouterr()
    methods = ("--pairing", f"{folder}/wayward.m", "--solver", f"{folder}/choose.m")
    assert run("solve", tmp_path / "users.csv", "--mode", "noma", *methods) == 0
    printed = capfd.readouterr()
    assert "chatter" in printed.err and "chatter" not in printed.out and "wayward.m" in printed.out


def test_an_interpreter_ends_with_a_script_that_is_killed(tmp_path):
    (tmp_path / "f.m").write_text(
        "function p = f(c), m = fopen('part', 'w'); fprintf(m, '%d', getpid()); fclose(m);"
        "rename('part', 'mark');"
        "while true, end, end"
    )
    script = (
        "import problems, solvers; solvers.solve_cell(problems.draw_cells(count=1), pairing='f.m')"
    )
    line = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r}); {script}"]
    with subprocess.Popen(line, cwd=tmp_path) as process:
        try:
            wait_for((tmp_path / "mark").exists)
        finally:
            process.kill()
    wait_for(lambda: gone(int((tmp_path / "mark").read_text())))


@pytest.mark.parametrize("name", ["answer", "decode", "column", "seed"])
def test_a_file_may_have_any_name(name, tmp_path):
    (tmp_path / f"{name}.m").write_text(f"function p = {name}(c), p = [1 2; 3 4; 5 0]; end")
    assert [4, -1] in solve_cell(CELLS[0], pairing=f"{tmp_path}/{name}.m").pairs.tolist()


def test_no_options_are_an_empty_struct(tmp_path):
    (tmp_path / "f.m").write_text(
        """function p = f(c, options, varargin)
        assert(isempty(fieldnames(options)) && ~exist('weights.mat', 'file'));
        p = [1 2; 3 4; 5 0]; end"""
    )
    assert [4, -1] in solve_cell(CELLS[0], pairing=f"{tmp_path}/f.m").pairs.tolist()


def test_options_can_be_passed_as_names_and_values(tmp_path, monkeypatch):
    """Octave has no `arguments` blocks, so this function takes what such a block would."""
    monkeypatch.setattr(matlab, "options_form", lambda *_: OptionsForm.NAMES_AND_VALUES)
    (tmp_path / "f.m").write_text(
        """function p = f(c, varargin)
        assert(isequal(varargin, {'share', 0.5, 'rule', 'near'}) || nargin == 1);
        p = [1 2; 3 4; 5 0]; if nargin == 1, p = [5 2; 3 4; 1 0]; end; end"""
    )
    for options, lone in (("[share=0.5,rule=near]", 4), ("", 0)):
        plan = solve_cell(CELLS[0], pairing=f"{tmp_path}/f.m{options}")
        assert [lone, -1] in plan.pairs.tolist()


def test_a_planner_reads_its_models_options(tmp_path):
    (tmp_path / "f.m").write_text(
        "function [pairs, point] = f(c), pairs = [1 2 3]; point = [c.options.least, 1]; end"
    )
    chosen = trio.options(least=0.125)
    cell = Cell(gain=[3, 2, 1], p_bs=1, r_min=0, model=chosen, data={"cost": [1, 1, 1]})
    assert solve_cell(cell, planner=f"{tmp_path}/f.m").point.tolist() == [[0.125, 1]]
