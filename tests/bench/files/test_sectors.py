"""Columns and variables that flags pick, and the units in which they are read."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.io import savemat

from bench.files.reading import Reading
from bench.files.sectors import read_channels
from tests.bench.files.saving import text_file, workbook


@pytest.fixture
def read(tmp_path):
    def read_files(users, links=None, mode=None, **flags):
        users = text_file(tmp_path, users) if isinstance(users, str) else users
        links = text_file(tmp_path, links, name="d2d.csv") if isinstance(links, str) else links
        return read_channels(users, mode or ("hd" if links else "noma"), Reading(**flags), links)

    return read_files


def matrix(channels):
    return channels.links(np.arange(len(channels.names))).tolist()


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        *((mark.join(["2.5", "1", "4"]), {}) for mark in (",", ";", "\t", " ", ", ", "   ")),
        ("# of one run\n2,5;1;4;\n#eof\n", {}),
        ("Gains of the first run\n2.5 1 4\n", {}),
        ("gain,2.5,1,4\n", {}),
        ("user,a,b,c\ngain,2.5,1,4\n", {}),
        ("h2;2,5;1;4\nx;1;2;3\n", {"gain_column": "h2", "gain_unit": "linear"}),
        *(
            (f"t,gain\n1,2.5\n2,1\n3,4\n{end}\n", {})
            for end in ("#eof", "%EOF,", "END", "--- end of log ---", "#a, b")
        ),
        ("user,gain\na,2.5\n#b,1\nEnd,4\n#eof\n", {}),
        ("user,gain\na,2.5\nb,1\nc,4\n#eof,\n", {}),
        ("2.5\n1\n#more\n4\nEOF\n", {}),
        ("%t snrLinear\n1 2.5\n2 1\n3 4\n", {"gain_column": "snrLinear"}),
        ("a,2.5\nb,1\nc,4\n", {"gain_column": "2", "gain_unit": "linear"}),
        ("# log\n2 2,5\n1 1\n2 4\n", {"gain_column": "2", "gain_unit": "linear"}),
        ("0,1\n7,2.5\n8,1\n9,4\n", {"gain_column": "1", "gain_unit": "linear"}),
        ("user,2020\na,2.5\nb,1\nc,4\n", {"gain_column": "2020", "gain_unit": "linear"}),
        ("1.5+0.5i\n-1\n0 - 2i\n", {"gain_unit": "amplitude"}),
        (" (1.5e+00+-5e-01j)\n1j\n(-2+0j)\n", {"gain_unit": "amplitude"}),
        ("1.5+0.5i,1i,2+0i\n", {"gain_unit": "amplitude"}),
        ("x;h\na;1,5−0,5i\nb;1\nc;2\n", {"gain_column": "h", "gain_unit": "amplitude"}),
    ],
)
def test_layouts(read, text, flags):
    assert read(text, **flags).gain.tolist() == [2.5, 1, 4]


def test_a_row_in_a_workbook(read, tmp_path):
    assert read(workbook(tmp_path, a=[[2.5, 1, 4]])).gain.tolist() == [2.5, 1, 4]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("12,250,100\n", {}, "one number or several"),
        ("# in dB\n1.5,2,3\n", {}, "it mentions 'dB'"),
        ("time,rsrp,snr\n1,2,3\n", {}, "line 1 has 'time', 'rsrp', 'snr'"),
        ("# time rsrp snr\n1 2 3\n4 5 6\n", {}, "line 1 has 'time', 'rsrp', 'snr'"),
        ("1.5,2,x\n", {}, "no column gain"),
        ("[1.5, 2, 3]\n", {}, r"no row of gains.*'\[1.5' is not a number"),
        ("1.5,-2,3\n", {}, "entry 2, column gain: '-2' is negative"),
        ("a,2\nb,3\n", {"gain_column": "2", "gain_unit": "db"}, "may be a title or a value"),
        (
            "x,y\n1,5\n2,7\n3,9\n",
            {"gain_column": "2", "gain_unit": "db"},
            "no column '2'; line 1 has 'x', 'y'",
        ),
        ("gain\n1\n#2\n", {}, "'#2' is not a number"),
        ("user,gain\na,1\n#b,\n", {}, "line 3, column gain: the value is missing"),
        (
            "gain\n1\n",
            {"sector_column": "site"},
            "no column 'site' for --sector-column; it has 'gain'",
        ),
        ("gain_db\n1\n", {"gain_unit": "amplitude"}, "its name says dB"),
        (
            "gain,w\n1,1\n1,0\n",
            {"weight_column": "w"},
            "line 3, column w: '0' .*weight must be above 0",
        ),
        ("gain,w\n1,1+2i\n", {"weight_column": "w"}, "is not a real number"),
        ("gain,r\n1,15.5\n", {"r_min_column": "r"}, "line 2, column r: '15.5' .*from 0 to 15"),
        ("gain,r\n1,\n", {"r_min_column": "r"}, "line 2, column r: the value is missing"),
    ],
)
def test_faults(read, text, flags, message):
    with pytest.raises(ValueError, match=rf"users\.csv.*{message}"):
        read(text, **flags)


PICKED = {"gain_column": "h2", "user_column": "id", "sector_column": "site", "si_column": "leak_db"}
PICKED |= {
    "r_min_column": "need",
    "weight_column": "w",
    "gain_unit": "linear",
    "skip_missing": True,
}
COLUMNS = {
    "h2": [1, np.nan, 3],
    "id": [7, 8, 9],
    "site": [2, 2, 1],
    "leak_db": [0, 0, 10],
    "need": [0, 1, 2],
}
COLUMNS |= {"w": [4, 5, 6], "gain": [9, 9, 9], "user": [1, 1, 1]}


def test_flags_pick_columns_and_variables_alike(read, saved):
    rows = [COLUMNS, *zip(*COLUMNS.values(), strict=True)]
    for users in (saved(COLUMNS), "".join(",".join(map(str, row)) + "\n" for row in rows)):
        found = read(users, "from,to,gain\n7,8,1\n", "fd", **PICKED)
        assert (found.names, found.sectors, found.skipped) == (["7", "9"], ["2", "1"], 1)
        numbers = [found.gain, found.gain_si, found.r_min_user, found.weight]
        assert np.array(numbers).tolist() == [[1, 3], [1, 10], [0, 2], [4, 6]]


def test_thresholds_and_weights_are_not_read_unasked(read, saved):
    for users in (
        "gain,r_min,Weight\n1,99,0\n2,99,0\n",
        saved({"gain": [1, 2], "r_min": [99, 99], "weight": [0, 0]}),
    ):
        found = read(users)
        assert found.r_min_user is found.weight is None
        assert "--r-min-column r_min" in found.notes[-2]
        assert "--weight-column" in found.notes[-1]


def test_a_bad_weight_in_an_array(read, saved):
    with pytest.raises(ValueError, match=r"w\[1\] is 0.0, but weight must be above 0"):
        read(saved({"gain": [1, 2], "w": [1, 0]}), weight_column="w")
    with pytest.raises(ValueError, match="a row or a column of 2 entries"):
        read(saved({"gain": [1, 2], "w": [1, 1, 1]}), weight_column="w")


def test_units_of_arrays(read, saved):
    path = saved({"gain": [1j, -2], "gain_d2d": [[np.nan, 3j], [1 + 1j, 0]], "gain_si": [2.0, 3]})
    found = read(path, mode="fd", gain_unit="amplitude")
    assert (found.gain.tolist(), matrix(found), found.gain_si.tolist()) == (
        [1, 4],
        [[0, 9], [2, 0]],
        [2, 3],
    )
    assert ["in gain_d2d and gain_si are power gains" in note for note in found.notes] == [True]
    found = read(
        saved({"gain": [10, 20], "gain_d2d": [[0, -10], [10, 0]]}),
        mode="hd",
        gain_unit="loss-db",
        d2d_unit="db",
    )
    assert (found.gain, matrix(found)) == (approx([0.1, 0.01]), [[0, 0.1], [10, 0]])


@pytest.mark.parametrize("name", ["gain_d2d", "D", "mine"])
def test_links_as_an_array(read, saved, name):
    links = saved({name: [[9, np.nan, 2], [1, 1, 1], [5, 1, 9]]})
    assert matrix(read("1\nNA\n3\n", links, skip_missing=True)) == [[0, 2], [5, 0]]
    with pytest.raises(ValueError, match=r"2 users need \(2, 2\)"):
        read("1\n3\n", links)


@pytest.mark.parametrize(
    ("links", "flags"),
    [
        ("source,target,gain\n1,2,100\n", {}),
        ("% tx rx rssi\n1 2 20\n", {"d2d_unit": "db"}),
        ("src;dst;path loss\n1;2;-20\n#eof\n", {"d2d_unit": "loss-db"}),
        (
            "t,u,v,h\n0,1,2,6+8i\n",
            {"d2d_ends": ["u", "v"], "d2d_column": "h", "d2d_unit": "amplitude"},
        ),
        (",2.0,1e0\n2.0,0,100\n１,100,0\n", {}),
        ("0,6+8i\n-10,0\n", {"gain_unit": "amplitude"}),
        ("from,to,gain\n1,2,100\n1,7,NA\n", {"skip_unknown": True}),
        ("# gains from row to column\n0 100\n100 0\n", {}),
    ],
)
def test_forms_of_links(read, links, flags):
    found = read("gain\n1\n2\n", links, **flags)
    assert matrix(found) == [[0, 100], [100, 0]]
    assert any("1 of its links" in note and "'7'" in note for note in found.notes) == (
        "skip_unknown" in flags
    )


@pytest.mark.parametrize("links", ["from,to,gain\n2,1,5\n", ",1,2,3\n1,0,1,1\n2,1,0,1\n3,1,1,0\n"])
def test_links_never_go_to_rows_when_a_column_may_name_the_users(read, links):
    for ids in ([3, 1, 2], [3.0, 1.0, 2.0], ["03", "01", "02"]):
        with pytest.raises(ValueError, match="--user-column id"):
            read("id,gain\n" + "".join(f"{name},1\n" for name in ids), links)
    harmless = ",id,floor,metres,gain\n0,1,2,50,1\n1,2,1,2,1\n2,3,1,70,1\n"
    assert read(harmless, links).names == ["1", "2", "3"]
    assert read("id,user,gain\n3,1,1\n1,2,1\n2,3,1\n", links, user_column="user").names == [
        "1",
        "2",
        "3",
    ]


@pytest.mark.parametrize(
    ("users", "links", "remedy"),
    [
        (
            "node,gain\n5,9\n1,1\n4,6\n2,1\n7,3\n",
            "5,1,5\n4,2,4\n3,1,1\n",
            "users, pass --user-column node",
        ),
        ("sector,node,gain\nA,2,9\nA,1,1\nB,1,5\nB,2,1\n", "1,2,5\n", "differ between the sectors"),
    ],
)
def test_a_column_may_name_the_users_despite_a_stranger_or_a_second_sector(
    read, users, links, remedy
):
    with pytest.raises(ValueError, match=remedy):
        read(users, f"from,to,gain\n{links}")


def test_links_that_could_mean_the_index_of_pandas_get_a_note(read):
    for links, noted in (("1,2,5", True), ("1,3,5", False)):
        found = read(",gain\n0,3\n1,9\n2,1\n", f"from,to,gain\n{links}\n")
        assert any("If they mean the index" in note for note in found.notes) == noted


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("columns", [1, 2, 3])
def test_the_titles_that_pandas_makes_up_are_never_a_user(read, columns, index):
    gains = [12.5, 0.8, 6.0]
    text = pd.DataFrame(np.tile(gains, (columns, 1)).T).to_csv(index=index)
    if (columns, index) == (1, True):
        assert read(text).gain.tolist() == gains
    else:
        with pytest.raises(
            ValueError,
            match="that pandas writes" if columns == 1 else f"--gain-column {columns - 1} ",
        ):
            read(text)
    assert read(text, gain_column=str(columns - 1), gain_unit="linear").gain.tolist() == gains
    if columns > 1 or index:
        with pytest.raises(ValueError, match="which pandas writes as titles"):
            read(text, gain_column=str(columns + index), gain_unit="linear")


def test_a_first_zero_among_whole_numbers_is_a_gain_with_a_note(read):
    found = read("0\n3\n6.5\n")
    assert found.gain.tolist() == [0, 3, 6.5] and "title that pandas writes" in found.notes[0]


def test_labels_that_are_numbers_follow_the_users_names_in_any_spelling(read):
    for first, second in (("1", "2"), ("1.0", "2.0"), ("１", "２"), ("1e+00", "2e+00")):
        assert matrix(
            read("user,gain\n2,1\n1,1\n", f",{first},{second}\n{first},0,5\n{second},7,0\n")
        ) == [
            [0, 7],
            [5, 0],
        ]
    assert matrix(read("user,gain\n1,1\n01,1\n", "from,to,gain\n01,1,5\n1,01,7\n")) == [
        [0, 7],
        [5, 0],
    ]


def test_links_that_count_from_0_are_never_skipped_into_place(read):
    with pytest.raises(ValueError, match=r"'0' is not.*add 1"):
        read("1\n2\n3\n", "from,to,gain\n0,1,5\n1,2,4\n", skip_unknown=True)


def test_a_link_has_two_ends(read):
    with pytest.raises(ValueError, match="two different columns"):
        read("1\n2\n", "a,b,gain\n1,2,5\n", d2d_ends=["a", "A"])


def test_as_many_links_as_users_without_a_header(read):
    assert "If its rows are links" in read("1\n2\n3\n", "1,2,5\n3,2,4\n1,3,1\n").notes[0]
    with pytest.raises(ValueError, match=r"it has 3 columns.*--d2d-ends 1 2"):
        read("1\n2\n3\n4\n", "1,2,5\n3,2,4\n1,3,1\n4,1,1\n")


def test_words_as_names_and_sectors_in_arrays(read, tmp_path):
    arrays = {"gain": [1, 2], "who": np.array(["Zoë", "B"]), "site": np.array(["N", "N"])}
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(ValueError, match="--user-column who"):
            read(tmp_path / name, "from,to,gain\nB,Zoë,5\n")
        found = read(
            tmp_path / name, "from,to,gain\nB,Zoë,5\n", user_column="who", sector_column="site"
        )
        assert (found.names, found.sectors, matrix(found)) == (
            ["Zoë", "B"],
            ["N", "N"],
            [[0, 5], [5, 0]],
        )


def test_a_title_in_a_remedy_is_quoted_for_any_shell(read):
    assert '--r-min-column "Min rate"' in read("gain,Min rate\n1,2\n").notes[-1]


def test_names_that_numpy_pickled_have_a_remedy_that_works(read, tmp_path):
    who = np.array(["a", "b"], dtype=object)
    np.savez(tmp_path / "a.npz", gain=[1, 2], who=who)
    with pytest.raises(ValueError, match=r"who\.astype\(str\) in NumPy"):
        read(tmp_path / "a.npz", user_column="who")
    np.savez(tmp_path / "a.npz", gain=[1, 2], who=who.astype(str))
    assert read(tmp_path / "a.npz", user_column="who").names == ["a", "b"]
