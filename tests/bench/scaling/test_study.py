import pandas as pd
import pytest

from bench import open_run
from bench.harness.execution.method import Method
from bench.harness.verdicts import TOO_SLOW
from bench.scaling.design import Effort, cell_sizes, choose_series
from solvers.cell.pairings import PAIRINGS
from solvers.subchannel.registry import SOLVERS
from tests.bench.running import rows_of, run

pytestmark = pytest.mark.usefixtures("quick")


@pytest.mark.parametrize("most", [1, 2, 7, 50, 100, 5000])
def test_the_sizes_end_at_the_most(most):
    sizes = cell_sizes(most)
    assert sizes[-1] == most and sizes == sorted(set(sizes))


@pytest.mark.processes
def test_every_back_end_and_pairing_runs_by_default(tmp_path):
    assert run("scaling", "--max-users", 3, "--repeats", 1, "--out", tmp_path) == 0
    rows = pd.DataFrame(rows_of(tmp_path))
    assert set(zip(rows["solver"], rows["pairing"], strict=True)) == set(choose_series([], []))
    assert (set(rows["solver"]), set(rows["pairing"])) == (set(SOLVERS), set(PAIRINGS))
    assert set(rows["verdict"][~rows["solver"].str.startswith("paper")]) == {"optimal"}
    assert (rows["seconds"].astype(float) < rows["setup_seconds"].astype(float))[
        rows["solver"] == "exact"
    ].all()


@pytest.mark.usefixtures("unrendered")
def test_what_is_not_run_is_skipped_and_only_projected(mine, tmp_path):
    slow = f"{mine}:honest[pause=0.05]"
    flags = (
        "--solver",
        slow,
        "--mode",
        "hd",
        "--max-users",
        24,
        "--repeats",
        1,
        "--time-limit",
        1,
        "--out",
        tmp_path,
    )
    assert run("scaling", *flags) == 0
    rows = rows_of(tmp_path)
    assert rows[0]["verdict"] == "optimal" and float(rows[0]["seconds"]) >= 0.05
    assert (rows[-1]["verdict"], rows[-1]["seconds"]) == ("skipped", "")
    last = pd.read_csv(tmp_path / "time.csv").iloc[-1]
    assert (last["users"], last["kind"], pd.isna(last["median_seconds"])) == (24, "projected", True)
    assert last["projected_seconds"] >= 144 * 0.05


def test_gaps_between_pairings(tmp_path):
    pairings = ("--pairing", "nested", "--pairing", "blossom", "--pairing", "exhaustive")
    assert run("scaling", *pairings, "--p-bs-dbm", 30, "--max-users", 24, "--out", tmp_path) == 0
    rows = pd.read_csv(tmp_path / "results.csv")
    nested, best = (
        rows[rows["pairing"] == name].set_index("instance") for name in ("nested", "blossom")
    )
    assert nested["best_users_served"].equals(best["users_served"])
    same = nested["users_served"] == best["users_served"]
    assert 0 < same.mean() < 1 and nested["pairing_gap"].notna().equals(same)
    assert nested["pairing_gap"][same].tolist() == pytest.approx(
        (best["sum_rate"] - nested["sum_rate"])[same].tolist(), abs=1e-9
    )
    assert "limit of the pairing exhaustive is 20" in rows["message"].iloc[-1]


@pytest.mark.processes
@pytest.mark.usefixtures("unrendered")
def test_solvers_that_always_lie_raise_hang_or_crash(mine, tmp_path):
    expected = {101: "invalid", 102: "error", 104: "timeout", 105: "error"}
    solvers = [flag for trait in expected for flag in ("--solver", f"{mine}:always[trait={trait}]")]
    assert (
        run(
            "scaling",
            *solvers,
            "--max-users",
            2,
            "--repeats",
            1,
            "--time-limit",
            0.5,
            "--out",
            tmp_path,
        )
        == 0
    )
    assert [row["verdict"] for row in rows_of(tmp_path)] == list(expected.values())


def test_a_solver_gets_no_credit_for_the_cells_that_it_did_not_finish(tmp_path, capsys):
    assert run("scaling", "--solver", "exact", "--max-users", 8, "--out", tmp_path) == 0
    rows = pd.read_csv(tmp_path / "results.csv", dtype={"message": str})
    rows.loc[(rows["users"] == 6) & (rows["repeat"] > 0), ["verdict", "seconds"]] = "timeout", None
    rows.loc[rows["users"] == 8, ["verdict", "seconds", "message"]] = "skipped", None, TOO_SLOW
    rows.assign(seconds=rows["seconds"] * 0 + 1e-3).to_csv(tmp_path / "results.csv", index=False)
    capsys.readouterr()
    assert run("report", tmp_path) == 0
    table = open_run(tmp_path).report.brief
    assert table.header[3] == "Time at 4 users"
    assert table.rows == [["Closed form (exact)", "7 of 9", "0", "1 ms", "1×"]]
    line = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    assert (line["largest_users"], line["exponent_to_users"]) == (4, 4)
    assert line["sgm_seconds"] == pytest.approx(0.002 ** (7 / 12) * 10.001 ** (5 / 12) - 0.001)


def test_no_pairing_passes_for_optimal_unless_it_is(tmp_path, capsys):
    flags = ("--pairing", "random", "--pairing", "blossom", "--channel", "macro", "--max-users", 24)
    assert run("scaling", *flags, "--out", tmp_path) == 0
    rows = pd.read_csv(tmp_path / "results.csv").query("pairing == 'random'")
    reached = (rows["pairing_gap"] <= 1e-4).sum()
    assert set(rows["verdict"]) <= {"optimal", "infeasible"} and reached < len(rows) / 2
    out = capsys.readouterr().out
    assert f"exact / random in {reached} of 21; exact / blossom in 21 of 21" in out
    assert "optimal" not in out + (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_users_pairing_or_planner_is_held_against_the_optimum(theirs, tmp_path):
    methods = (
        "--pairing",
        f"{theirs}:nested",
        "--pairing",
        f"{theirs}:astray",
        "--planner",
        f"{theirs}:all_best",
    )
    flags = (
        "--channel",
        f"{theirs}:marked",
        "--objective",
        "min-power",
        "--max-users",
        6,
        "--repeats",
        2,
    )
    assert run("scaling", *methods, *flags, "--out", tmp_path / "out") == 0
    rows = pd.read_csv(tmp_path / "out" / "results.csv")
    nested, astray, planner = (
        part.set_index("instance") for _, part in rows.groupby("pairing", sort=False)
    )
    assert planner["verdict"].tolist() == [
        "optimal" if served else "infeasible" for served in nested["best_users_served"]
    ]
    assert (planner["p_bs_used"].dropna() < 10**1.2).all()
    assert nested["best_value"].tolist() == pytest.approx(
        planner["value"].tolist()
    ) and "suboptimal" in set(nested["verdict"])
    assert (astray["verdict"] == "invalid").tolist() == (astray["users"] == 4).tolist()


@pytest.mark.parametrize(
    ("solver", "users", "effort", "expected"),
    [
        ("ipopt", 100, Effort(3, 10, True, True), (1, 300)),
        ("ipopt", 200, Effort(3, 10, True, True), (1, 10)),
        ("ipopt", 100, Effort(3, 10), (3, 10)),
        ("scip", 8, Effort(3, 10, True, True), (3, 10)),
    ],
)
def test_slow_solvers_get_fewer_cells_and_longer_unless_told(solver, users, effort, expected):
    assert (
        effort.repeats_of(True, users),
        effort.limit_of(Method.of(solver, "hungarian"), users),
    ) == expected


def test_a_worse_solver_that_leads_a_heuristic_to_better_pairs_does_not_beat_exact(tmp_path):
    methods = ("--solver", "exact", "--solver", "paper", "--pairing", "greedy", "--pairing", "swap")
    assert (
        run(
            "scaling",
            *methods,
            "--channel",
            "macro",
            "--max-users",
            12,
            "--repeats",
            5,
            "--out",
            tmp_path,
        )
        == 0
    )
    rows = pd.read_csv(tmp_path / "results.csv").pivot(
        index=["instance", "pairing"], columns="solver"
    )
    assert (rows["users_served", "paper"] > rows["users_served", "exact"]).any()


def test_a_search_that_stops_at_its_limit_says_so(tmp_path, capsys):
    flags = (
        "--solver",
        "scip[node_limit=1]",
        "--pairing",
        "joint",
        "--max-users",
        4,
        "--repeats",
        1,
    )
    assert run("scaling", *flags, "--out", tmp_path) == 0
    assert (
        "node_limit" in rows_of(tmp_path)[-1]["message"]
        and "stopped early" in capsys.readouterr().out
    )
