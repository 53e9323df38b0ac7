from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from bench import run_score
from bench.files.cell_batch import read_cells
from problems.checks import BadInput
from tests.bench.files.saving import text_file

ONE_ROW_A_USER = Path(__file__).parents[2] / "cases" / "faults" / "one_row_a_user.csv"


@pytest.mark.filterwarnings("ignore:.*(not used|lacks)")
def test_a_table_with_a_user_in_each_row_is_scored(quick):
    flags = {"mode": "noma", "p_bs_dbm": 30, "noise_dbm": -70, "pairing": "nested"}
    with pytest.raises(BadInput, match=r"'ue'.*--gain-column.*--cell-column"):
        run_score(str(ONE_ROW_A_USER), **flags)
    result = run_score(str(ONE_ROW_A_USER), **flags, gain_column="channel_gain", cell_column="drop")
    rows = result.rows[result.rows.method == "exact/nested"]
    assert rows.users_served.tolist() == [4, 4]
    assert rows.sum_rate.mean() == pytest.approx(19.12, abs=0.005)


@pytest.mark.parametrize(
    ("titles", "meaning"),
    [
        ("h_near,h_far,alpha,sum_rate", "a share"),
        ("h_near,h_far,d_near,d_far", "a distance"),
        ("near,far,Distance (m),other", "a distance"),
        ("near,far,mid,SumRate", "a rate"),
        ("near,far,mid,txPower_dBm", "a power"),
        ("UE ID,near,mid,far", "an identifier"),
        ("near,far,power1,power2", "a power"),
    ],
)
def test_a_title_that_means_something_else_is_no_user(tmp_path, titles, meaning):
    with pytest.raises(BadInput, match=f"{meaning}.*--gain-column.*--cell-column"):
        read_cells(text_file(tmp_path, f"{titles}\n5,2,7,1\n6,3,8,2\n"))


@pytest.mark.parametrize(
    "titles",
    [
        "near,far",
        "ue1,ue2",
        "near user,far user",
        "p,d",
        "power_gain_near,power_gain_far",
        "Ida,Sid",
    ],
)
def test_other_titles_are_users(tmp_path, titles):
    file = read_cells(text_file(tmp_path, f"{titles}\n5,2\n6,3\n"))
    assert_array_equal(file.arguments["gain"], [[5, 2], [6, 3]])


def test_a_cells_rows_need_not_be_together_and_may_hold_the_rest_of_the_problem(tmp_path):
    text = "Site;Gain (dB);p_bs;r_min;cost;mode\nb;10;2;0,5;1;hd\na;20;3;1;2;hd\n"
    text += "b;30;2;2;3;hd\na;0;3;3;4;hd\n"
    given = {"cell_column": "site", "r_min_column": "r_min"}
    found = read_cells(text_file(tmp_path, text), given).arguments
    assert found["gain"].tolist() == [[10, 1000], [100, 1]]
    assert found["r_min_user"].tolist() == [[0.5, 2], [1, 3]]
    assert (found["p_bs"].tolist(), found["mode"]) == ([2, 3], "hd")
    assert "r_min" not in found


def test_columns_without_titles_go_by_their_numbers(tmp_path):
    path = text_file(tmp_path, "7,0.5\n7,2\n9,8\n9.0,4\n")
    found = read_cells(path, {"cell_column": 1, "gain_column": 2}).arguments
    assert found["gain"].tolist() == [[0.5, 2], [8, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drop,gain\n1,5\n1,6\n2,7\n", "line 4.*same number of users"),
        ("drop,gain\n1,5\n2,6\n", "no two rows"),
        ("drop,gain\n1,5\n,6\n", "line 3.*names no cell"),
        ("site,gain\n1,5\n1,6\n", "no column 'drop'"),
        ("drop,gain,Gain\n1,5,1\n1,6,1\n", "columns 2 and 3"),
        ("drop,gain,p_bs\n1,5,1\n1,6,2\n", "line 3, column 3"),
        ("drop,h\n1,5\n1,6\n", "--gain-column"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        read_cells(text_file(tmp_path, text), {"cell_column": "drop"})
