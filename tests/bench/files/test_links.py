import numpy as np
import pytest

from bench.files.sectors import read_channels
from bench.files.users import Reading
from tests.bench.files.saving import text_file, workbook

USERS = "user,gain\na,1\nb,2\nc,3\n"
MATRIX = [[0, 1.5, 2], [3, 0, 4], [5, 6, 0]]


def read(folder, links, users=USERS, **flags):
    d2d = text_file(folder, links, name="d2d.csv") if isinstance(links, str) else links
    return read_channels(text_file(folder, users), "hd", Reading(**flags), d2d)


def matrix(channels):
    return channels.links(np.arange(len(channels.names))).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,2\n3,0,4\n5,6,0\n",
        ",1.5,2\n3,,4\n5,6,\n",
        "NaN 1.5 2\n3 -9 4\n5 6 Inf\n",
        "Links, March\n# gains from row to column\n\n0;1,5;2;\n3;0;4;\n5;6;0;\n",
        ",a,b,c\na,0,1.5,2\nb,3,0,4\nc,5,6,0\n",
        "from/to,C,A,B\nb,4,3,-\nc,-,5,6\na,2,-,1.5\n",
        "c,a,b\n0,5,6\n2,0,1.5\n4,3,0\n",
        "c,0,5,6\na,2,0,1.5\nb,4,3,0\n",
        ",0,1,2\n0,0,1.5,2\n1,3,0,4\n2,5,6,0\n",
        '"V1" "V2" "V3"\n"1" 0 1.5 2\n"2" 3 0 4\n"3" 5 6 0\n',
        "From,To,Gain\na,b,1.5\nb,a,3\na,c,2\nc,a,5\nb,c,4\nc,b,6\na,a,NA\na,c,2\n",
    ],
)
def test_forms_of_one_matrix(tmp_path, text):
    assert matrix(read(tmp_path, text)) == MATRIX


def test_a_matrix_in_a_workbook_beside_the_users(tmp_path):
    path = workbook(tmp_path, users=[["user", "gain"], ["a", 1], ["b", 2], ["c", 3]], links=MATRIX)
    assert matrix(read_channels(path, "hd", Reading(), path)) == MATRIX


def test_labels_that_are_numbers_are_names_first(tmp_path):
    channels = read(tmp_path, ",1,2\n1,0,5\n2,7,0\n", users="user,gain\n2,1\n1,1\n")
    assert matrix(channels) == [[0, 7], [5, 0]]


def test_a_link_given_once_holds_both_ways_and_one_not_given_is_zero(tmp_path):
    assert matrix(read(tmp_path, "from,to,gain_db\nc,a,10\n")) == [
        [0, 0, 10],
        [0, 0, 0],
        [10, 0, 0],
    ]
    assert matrix(read(tmp_path, "from,to,gain\na,b,2\nb,a,0\n")) == [
        [0, 2, 0],
        [0, 0, 0],
        [0, 0, 0],
    ]


def test_links_between_sectors_may_be_left_empty(tmp_path):
    channels = read(tmp_path, "0,,2\n,0,\n5,,0\n", users="gain,sector\n1,A\n2,B\n3,A\n")
    assert matrix(channels) == [[0, 0, 2], [0, 0, 0], [5, 0, 0]]


def test_a_matrix_in_decibels(tmp_path):
    channels = read(tmp_path, "0,10,-inf\n20,0,0\n-10,10,0\n", d2d_unit="db")
    assert matrix(channels) == [[0, 10, 0], [100, 0, 1], [0.1, 10, 0]]


@pytest.mark.parametrize(
    ("text", "skipped"),
    [("0,NA,2\nNA,NA,NA\n5,NA,0\n", 1), ("from,to,gain\na,b,9\na,c,2\nc,a,5\nc,,1\n", 2)],
)
def test_a_skipped_user_does_not_shift_the_links(tmp_path, text, skipped):
    channels = read(tmp_path, text, users=USERS.replace("b,2", "b,NA"), skip_missing=True)
    assert (matrix(channels), channels.skipped) == ([[0, 2], [5, 0]], skipped)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,0\n", "3 rows and 3 columns.*2 rows"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", "3 users need a matrix"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n", "3 users need a matrix"),
        ("0,1,1\n1,0,1\n1,1,0\n1,1,1\n", "3 users need a matrix"),
        (",a,b,x\na,0,1,1\nb,1,0,1\nc,1,1,0\n", "line 1: .*'x' is not a user"),
        ("0,1,1\n1,0\n1,1,0\n", "line 2, column 3: '' is a missing value"),
        ("0,1,1\n1,0,1\nx,1,0\n", "line 3, column 1: 'x' is not a number"),
        ("0,1,1\n1,0,-80\n1,1,0\n", "line 2, column 3: '-80' is negative, which suggests dB"),
        ("from,to,gain\na,x,1\n", "line 2, column to: 'x' is not.*users"),
        ("from,to,gain\na,b,\n", "line 2, column gain: the value is missing"),
        ("from,to,gain\na,b,1\na,b,2\n", "line 3, column gain: '2' is ambiguous, for line 2"),
        ("from,to,gain\na,b,-80\n", "suggests dB"),
        ("from,to,rssi\na,b,1\n", "needs a column gain or gain_db"),
        ("to,gain\nb,1\n", "needs both from and to"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"d2d\.csv.*{message}"):
        read(tmp_path, text)
