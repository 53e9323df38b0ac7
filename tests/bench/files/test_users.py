import pytest
from pytest import approx

from bench.files.tables.delimited import detect_encoding
from bench.files.users import Reading, read_users
from tests.bench.files.saving import text_file, workbook

CLEAN = "user,gain\nZoë,15.5\nBob,0.0015\nAl,7\n"
NAMES = ["Zoë", "Bob", "Al"]
GAINS = [15.5, 0.0015, 7]


def read(path, **flags):
    return read_users(path, Reading(**flags), with_si=True)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    users = read(text_file(tmp_path, CLEAN.replace("\n", end), encoding))
    assert (users.names, users.gain.tolist()) == (NAMES, GAINS)
    assert bool(users.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("encoding", "names", "flag"),
    [
        ("cp1252", ["José", "Søren", "Määttä"], None),
        ("cp1250", ["Łukasz", "Michał"], None),
        ("cp1251", ["Иван", "Мария"], None),
        ("cp932", ["田中", "ユーザー"], None),
        ("cp936", ["张伟", "王芳"], None),
        ("cp949", ["김민준", "이서연"], None),
        ("cp1250", ["Dvořák", "Jiří"], "cp1250"),
    ],
)
def test_code_pages(tmp_path, encoding, names, flag):
    text = "user,gain\n" + "".join(f"{name},1\n" for name in names)
    assert read(text_file(tmp_path, text, encoding), encoding=flag).names == names


@pytest.mark.parametrize(
    "text",
    [
        "user;gain\nZoë;15,5\nBob;1,5E-03\nAl;7\n",
        "user\tgain\nZoë\t15,5\nBob\t1.5E−03\nAl\t7".replace("1.5", "1,5"),
        'user,gain\nZoë,"15,5"\nBob,"0,0015"\nAl,7\n',
        " User , GAIN \n Zoë , 15.5\nBob,+.0015\nAl,7.\n",
        "user   gain\nZoë    15.5\nBob    0.0015\nAl     7\n",
        'Gain, by user,"March\n# gain,user\ngain,12\n\n' + CLEAN,
        "sep=,\n" + CLEAN + "# the end, at last\n",
        'user,gain,,\n,,,\nZoë,15.5,,\n\n""\nBob,0.0015,\nAl,7\n,,\n',
        ",user,gain\n0,Zoë,15.5\n1,Bob,0.0015\n2,Al,7\n",
        '"user","gain"\n"1","Zoë",15.5\n"2","Bob",0.0015\n"3","Al",7\n',
        "user\tgain\n1\tZoë\t15.5\n2\tBob\t0.0015\n3\tAl\t7\n",
        "# user,gain\nZoë,15.5\nBob,0.0015\nAl,7\n",
        "# user gain\nZoë 15.5\nBob 0.0015\nAl 7\n",
        "user,gain\nZoë,15.5\n\ufeffuser,gain\nBob,0.0015\nAl,7\n",
    ],
)
def test_layouts(tmp_path, text):
    users = read(text_file(tmp_path, text))
    assert (users.names, users.gain.tolist()) == (NAMES, GAINS)


@pytest.mark.parametrize(
    ("text", "gains"),
    [
        ("15\n7.5\n", [15, 7.5]),
        ("15,\n7.5,\n", [15, 7.5]),
        ("15\n7,5\n", [15, 7.5]),
        ("Gains of the first run\n# by row\n15\n\n7.5", [15, 7.5]),
        (",0\n0,15\n1,7.5\n", [15, 7.5]),
        ("gain\n1,5\n2,25\n", [1.5, 2.25]),
        ('"gain"\n"1",5\n"2",25\n', [5, 25]),
        ('"gain"\n"1" 5.5\n"2" 25\n', [5.5, 25]),
        ("0.0\n7.5\n", [0, 7.5]),
        ("gain;x\n1,234;a\n2,000;b\n", [1.234, 2]),
        ("gain;x\n1.234,5;a\n2 000,5;b\n", [1234.5, 2000.5]),
        ("Gain (dB)\n−10\n-inf\n", [0.1, 0]),
    ],
)
def test_users_without_names_are_numbered_from_one(tmp_path, text, gains):
    users = read(text_file(tmp_path, text))
    assert users.names == ["1", "2"]
    assert users.gain == approx(gains, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[
            (f"user,gain\na,1\n\nb,{gap}\n", "line 4, column gain: the value is missing")
            for gap in ("", "-", "NA", "NaN")
        ],
        ('gain\n1\n""\n2\n', "line 3, column gain: the value is missing"),
        ("user,gain\n,1\n", "line 2, column user: the value is missing"),
        ("gain,sector\n1,NA\n", "line 2, column sector: the value is missing"),
        ('user,gain\n"a\nb",1\nc,x\n', "line 4, column gain: 'x' is not a number"),
        ("gain\n1_5\n", "'1_5' is not a number"),
        ("gain\n10²\n", "'10²' is not a number"),
        ("user,gain\na,-80\n", "line 2, column gain: '-80' is negative, which suggests dB"),
        ("gain,gain_si\n1,-80\n", "column gain_si: '-80' is negative, which suggests dB"),
        ("gain\n1e999\n", "is not finite"),
        ("gain_db\n4000\n", "too large"),
        (
            "user,gain\na,1\nb,2\na,3\n",
            "line 4, column user: 'a' is a duplicate.*line 2",
        ),
        ("user,gain\né,1\ne\u0301,2\n", "is a duplicate"),
        ("user,gain\n1,1,5\n2,2,5\n", "line 2, column 3: the row has 3 cells"),
        ("user\tgain\na\t1,234\n", "line 2, column gain: '1,234' is ambiguous"),
        ("user;gain\na;1,5\nb;1.234\n", "line 3, column gain: '1.234' is ambiguous"),
        ("user;gain\na;1.5\nb;1,234\n", "line 3, column gain: '1,234' is ambiguous"),
        ("1,15\n2,7\n", "line 1, column 1: '1,15' is ambiguous"),
        ("gain,gain_db\n1,0\n", "pick one with --gain-column"),
        ("gain,Gain\n1,2\n", "line 1: columns 1 and 2 are both gain"),
        ("gain,sector\n1,A\n2,a\n", "line 3, column sector: 'a' is ambiguous"),
        ("user,gain\na,1\n# b,2\n", "line 3, column 1: '# b' is ambiguous"),
        ("user,gain\na,1\nb,2\nTotal,3\n", "line 4, column user: 'Total' is ambiguous"),
        ("distance\n10\n20\n", "line 1 has 'distance'; .* --gain-column"),
        ("1.2.3\n10\n", "no column gain"),
        ("# in dB\n10\n20\n", "line 1: it mentions 'dB'"),
        ('user,gain\na,1\n"b,2\n', "line 3: a quotation mark is not closed"),
        ("user,gain\n", "no users below the header"),
        ("\n \n", "the file is empty"),
    ],
)
def test_faults_name_their_place_and_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"users\.csv.*{message}"):
        read(text_file(tmp_path, text))


def test_a_guessed_encoding_is_named_and_a_given_one_is_held_to(tmp_path):
    path = tmp_path / "users.csv"
    path.write_bytes("user,gain\nZoë,1\nRenée,2\nÅsa,3\n".encode() + b"Jos\xe9,4\n")
    assert detect_encoding(path)[0] in read(path).notes[0]
    with pytest.raises(ValueError, match=r"utf-8.*--encoding"):
        read(path, encoding="utf-8")


def test_a_byte_order_mark_counts_though_an_encoding_is_given_for_another_file(tmp_path):
    path = text_file(tmp_path, "user,gain\nZoë,1\n", "utf-8-sig")
    assert read(path, encoding="cp1250").names == ["Zoë"]


def test_names_are_kept_as_typed(tmp_path):
    names = ["007", "7", "1e3", "NA", "#7", "=1+1", "'a", "<b>", "gain", "a b"]
    text = "user,gain\n" + "".join(f"{name},1\n" for name in names)
    assert read(text_file(tmp_path, text)).names == names


def test_skipped_rows_are_counted_and_the_others_keep_their_numbers(tmp_path):
    path = text_file(tmp_path, "gain,gain_si_db\n1,10\nNA,10\n3,\n4,20\n")
    users = read(path, skip_missing=True)
    assert (users.names, users.skipped, users.gain_si.tolist()) == (["1", "4"], 2, [10, 100])
    assert read_users(path, Reading(skip_missing=True), with_si=False).names == ["1", "3", "4"]


def test_a_column_of_a_log(tmp_path):
    path = text_file(tmp_path, "time,RSRP (dBm),snr,Path loss\n12:00,-90,20,100\n")
    assert read(path, gain_column="rsrp_dbm").gain == approx([1e-9], abs=0)
    assert read(path, gain_column="SNR", gain_unit="db").gain == approx([100])
    assert read(path, gain_column="path loss", gain_unit="loss-db").gain == approx([1e-10], abs=0)
    for column, unit, message in [
        ("snr", None, "its unit is ambiguous"),
        ("rsrp_dbm", "linear", "its name says dB"),
        ("path loss", "db", "--gain-unit loss-db"),
        ("rssi", "db", "no column 'rssi'; line 1 has 'time', 'RSRP"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(path, gain_column=column, gain_unit=unit)


def test_a_workbook_is_searched_for_its_table(tmp_path):
    rows = [
        ["Drive test"],
        [],
        [None, "User", "Gain"],
        [None, "Zoë", 15.5, "noisy"],
        [None, 7, "1.5E-03"],
    ]
    users = read(workbook(tmp_path, notes=[["Read me"]], data=[*rows, [None, "=A1", 7]]))
    assert (users.names, users.gain.tolist()) == (["Zoë", "7", "=A1"], GAINS)
    assert read(workbook(tmp_path, only=[[2], [3.5]])).gain.tolist() == [2, 3.5]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": [["gain"], [1]], "b": [["gain"], [2]]}, "the sheet 'b' holds such a table too"),
        (
            {"a": [["user", "gain"], [], ["x", None]]},
            "sheet 'a', row 3, column gain: the value is missing",
        ),
        (
            {"a": [["gain"], [1], ["=1+1"]]},
            "row 3, column gain: '=1\\+1' is not a number; a formula needs",
        ),
    ],
)
def test_faults_of_workbooks(tmp_path, sheets, message):
    with pytest.raises(ValueError, match=message):
        read(workbook(tmp_path, **sheets))


@pytest.mark.parametrize("other", ["north.", "ｎｏｒｔｈ"])
def test_a_stray_stop_or_wide_letters_do_not_split_a_sector(other, tmp_path):
    path = tmp_path / "users.csv"
    path.write_text(f"gain,sector\n1,north\n2,{other}\n", encoding="utf-8")
    with pytest.raises(
        ValueError, match=r"line 3, column sector: .* there is also a sector 'north'"
    ):
        read_users(path, Reading(), False)
